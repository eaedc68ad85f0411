"""The worker process and its messages. Nothing here imports `bpy`."""
