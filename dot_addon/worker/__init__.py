"""The worker process that solves, and its messages. Nothing here imports `bpy`.

Blender's side is `process`; the worker's is `boot`, `serve` and `run`; both use `exchange`.
"""
