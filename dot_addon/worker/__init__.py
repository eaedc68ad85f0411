"""The half of the add-on that never imports `bpy`, and so can run in the worker process.

Blender's half imports it too, for the settings, the modes and the types of a request.
"""
