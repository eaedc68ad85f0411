"""The ways in which paint can move. Nothing here imports `bpy`."""
