"""A painted mesh to try things on."""

from typing import Any

import bmesh
import bpy
import numpy as np

from . import meshes, weights

# Centres on Suzanne's head, clear of her loose eyes.
_SPOTS = {"Source": (-0.55, -0.35, 0.72), "Target": (0.25, -0.62, -0.72)}
_RADIUS = 0.42


def add(context: Any) -> Any:
    """Add Suzanne at the 3D cursor, with a Source and a Target."""
    obj: Any = bpy.data.objects.new("Transport Example", bpy.data.meshes.new("Transport Example"))
    shape = bmesh.new()
    bmesh.ops.create_monkey(shape)
    shape.to_mesh(obj.data)
    shape.free()
    context.collection.objects.link(obj)
    obj.location = context.scene.cursor.location
    _subdivide(obj, context)
    points = meshes.positions(obj.data)
    for name, centre in _SPOTS.items():
        nearness = 1 - (np.linalg.norm(points - centre, axis=1) / _RADIUS) ** 2
        setattr(obj.surface_transport, name.lower(), weights.new_group(obj, name, _soft(nearness)))
    return obj


def _soft(nearness: Any) -> Any:
    return np.clip(1.5 * nearness, 0, 1) ** 2


def _subdivide(obj: Any, context: Any) -> None:
    obj.modifiers.new("Subdivision", "SUBSURF").levels = 2
    coarse = obj.data
    obj.data = bpy.data.meshes.new_from_object(obj.evaluated_get(context.evaluated_depsgraph_get()))
    obj.modifiers.clear()
    bpy.data.meshes.remove(coarse)
    obj.data.name = obj.name
    obj.data.shade_smooth()
