"""The worker process that solves, and its messages.

Blender's side is `process`. The worker's is `boot`, `serve` and `run`, which never import `bpy`.
Both sides use `exchange`.
"""
