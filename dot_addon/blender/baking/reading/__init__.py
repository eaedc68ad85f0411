"""Reads from the scene what a solve depends on, as arrays that hold no Blender data."""
