"""The worker process that solves, and its messages.

Blender's side is `baking/worker_client.py`. The worker's is `boot` and `serve`.
Both sides use `exchange`.
"""
