"""A painted mesh to try things on."""

from typing import Any

import bmesh
import bpy
import numpy as np

from ...blender import meshes, weights

# Centres on Suzanne's head, clear of her loose eyes.
_SPOTS = {"Source": (-0.5, -0.2, 0.82), "Target": (0.25, -0.62, -0.72)}
_RADIUS = 0.42
_ROOM = 1.2  # that she needs to each side
_DEFAULT_VIEW = (7.0, -7.0, 5.0)


def add(context: Any) -> Any:
    """Add Suzanne near the 3D cursor, with a Source and a Target."""
    obj: Any = bpy.data.objects.new("Transport Example", bpy.data.meshes.new("Transport Example"))
    shape = bmesh.new()
    shape.loops.layers.uv.new("UVMap")
    bmesh.ops.create_monkey(shape, calc_uvs=True)
    shape.to_mesh(obj.data)
    shape.free()
    meshes.link(obj, [context.collection])
    _subdivide(obj, context)
    _place(obj, context)
    points = meshes.positions(obj.data)
    for name, centre in _SPOTS.items():
        nearness = 1 - (np.linalg.norm(points - centre, axis=1) / _RADIUS) ** 2
        setattr(obj.surface_transport, name.lower(), weights.new_group(obj, name, _soft(nearness)))
    return obj


def _place(obj: Any, context: Any) -> None:
    """Face the camera, and step toward it until clear of the default cube or anything else."""
    cursor, camera = np.array(context.scene.cursor.location), context.scene.camera
    toward = meshes.world_matrix(camera)[:3, 3] - cursor if camera else np.array(_DEFAULT_VIEW)
    others = (each for each in context.visible_objects if each.type == "MESH" and each != obj)
    boxes = [
        np.insert(each.bound_box, 3, 1, 1) @ meshes.world_matrix(each)[:3].T for each in others
    ]

    def is_clear(place: Any) -> bool:
        apart = ((place < box.min(0) - _ROOM) | (place > box.max(0) + _ROOM) for box in boxes)
        return all(each.any() for each in apart)

    obj.location = next(
        filter(is_clear, cursor + np.outer(np.linspace(0, 0.5, 11), toward)), cursor
    )
    obj.rotation_euler.z = np.arctan2(toward[0], -toward[1])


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
