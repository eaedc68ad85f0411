"""Writes a glTF file in which the paint plays by itself, as morph targets of the vertex colour.

Blender's exporter writes a copy of the object (`file`). Then `paint` adds to that file (`glb`) the
layers of those frames that `keyframes` has chosen. `hooks` are for Blender's own export.
"""
