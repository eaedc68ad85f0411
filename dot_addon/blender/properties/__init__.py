"""Turns the declared settings into Blender properties, and reads and writes their values."""
