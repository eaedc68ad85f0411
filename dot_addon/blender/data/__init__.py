"""Helpers for Blender's own data. Nothing here knows about transports or bakes."""
