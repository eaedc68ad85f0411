"""The worker process that solves, and its messages.

Blender's side is `baking/worker_client.py`. The worker's is `boot`, `serve` and `run`.
Both sides use `exchange`.
"""
