"""A bake's velocities, kept in pieces of equal length on a mesh that no object uses."""

from collections.abc import Iterable
from typing import Any

import bpy

from ...core.arrays import Floats, Ints
from ..blender import attributes
from .transports import Transport


def write(mesh: Any, piece: int, vertices: Ints, velocities: Floats) -> None:
    if not mesh.vertices:
        mesh.vertices.add(len(vertices))
    attributes.create(mesh, f"vertices_{piece}", "INT", vertices)
    attributes.create(mesh, f"velocities_{piece}", "FLOAT_VECTOR", velocities)


def read(mesh: Any, piece: int) -> tuple[Ints, Floats]:
    return attributes.read(mesh, f"vertices_{piece}"), attributes.read(mesh, f"velocities_{piece}")


def replace(transport: Transport, mesh: Any) -> None:
    remove_objects([transport])
    old, transport.motion = transport.motion, mesh
    if old is not None and old.users == 0:
        bpy.data.meshes.remove(old)


def remove_objects(owners: Iterable[Transport]) -> None:
    """Blender gives an object to each mesh that it appends or links, even to these."""
    kept = {each.motion for each in owners} - {None}
    given = [obj for obj in bpy.data.objects if obj.data in kept and not obj.library]
    for obj in [obj for obj in given if not (obj.modifiers or obj.children)]:
        bpy.data.objects.remove(obj)
