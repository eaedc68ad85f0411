"""What the worker does: from arrays and settings to frames. Nothing here imports `bpy`."""
