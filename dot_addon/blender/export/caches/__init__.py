"""Writes USD and Alembic files, through Blender's own exporters."""
