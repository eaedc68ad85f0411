"""Reads paint by its name: a vertex group, an attribute, or a paint source such as an image."""
