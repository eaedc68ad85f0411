"""A bake's velocities, kept in pieces of equal length on a mesh that no object uses."""

from typing import Any

import bpy

from ...core.arrays import Floats, Ints
from ..settings.transports import Transport
from . import attributes


def write(mesh: Any, piece: int, vertices: Ints, velocities: Floats) -> None:
    if not mesh.vertices:
        mesh.vertices.add(len(vertices))
    attributes.create(mesh, f"vertices_{piece}", "INT", vertices)
    attributes.create(mesh, f"velocities_{piece}", "FLOAT_VECTOR", velocities)


def read(mesh: Any, piece: int) -> tuple[Ints, Floats]:
    return attributes.read(mesh, f"vertices_{piece}"), attributes.read(mesh, f"velocities_{piece}")


def replace(transport: Transport, mesh: Any) -> None:
    old, transport.motion = transport.motion, mesh
    if old is not None and old.users == 0:
        bpy.data.meshes.remove(old)
