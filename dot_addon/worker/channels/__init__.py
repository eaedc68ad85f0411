"""What a bake stores for each vertex. Nothing here imports `bpy`."""
