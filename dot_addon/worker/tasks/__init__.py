"""What a mode's solve is given and gives back. Nothing here imports `bpy`."""
