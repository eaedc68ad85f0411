"""A bake's velocities, kept in a mesh that no object uses: a vertex for each."""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats, Ints
from ..settings.transports import Transport
from . import attributes, meshes


def fill(mesh: Any, vertices: Ints, velocities: Floats) -> None:
    mesh.vertices.add(len(vertices))
    if len(vertices):
        attributes.write(mesh, "position", velocities)
        attributes.create(mesh, "vertex", "INT", vertices)


def read(mesh: Any) -> tuple[Ints, Floats]:
    if not mesh.vertices:
        return np.empty(0, np.int32), np.empty((0, 3), np.float32)
    return attributes.read(mesh, "vertex"), meshes.positions(mesh)


def replace(transport: Transport, mesh: Any) -> None:
    old, transport.motion = transport.motion, mesh
    if old is not None and old.users == 0:
        bpy.data.meshes.remove(old)
