"""The first step to a working copy: the original's mesh with its modifiers applied.

A draft is enough to tell whether an existing working copy is up to date, with no refining.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import bpy
import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats
from ...worker import digests
from ..baking.storing import disown
from ..data import attributes, meshes
from ..data.meshes import MeshObject
from ..paints.lookup import attribute_names
from . import applying, changes, layers, walls
from .changes import Changes, Parts


@dataclass(frozen=True)
class Draft:
    """The original as it is now, with its modifiers applied but not yet refined."""

    original: MeshObject
    detail_size: float
    mesh: bpy.types.Mesh
    shapes: list[Floats]  # the (V, 3) positions under each shape key after the basis
    applied_modifiers: list[str]
    warning: str  # about modifiers that could not be applied, or ""
    wall_layers: list[str]  # the layers that `walls.mark` has marked on the mesh
    parts: Parts  # the original's description
    digest: str  # of all that decides the working copy's mesh and paint

    def changes_since(self, copy: MeshObject) -> Changes:
        """Return what has changed on the original and on its `copy` since that was made."""
        with scratch_copy(copy) as scratch:
            described = changes.describe(scratch, layers.read(scratch))
        return changes.since_made(copy, self.parts, described, self.digest)


@contextmanager
def drafted(original: MeshObject, detail_size: float) -> Iterator[Draft]:
    """Yield a draft. Its mesh is removed afterwards, unless an object has come to use it."""
    applied, warning = applying.to_apply(original, refining=detail_size > 0)
    with scratch_copy(original) as scratch:
        paint = layers.read(scratch)
        with scratch_copy(original) as described:
            # The copy will lack these modifiers, which must not count as a difference.
            applying.remove_modifiers(described, applied)
            description = changes.describe(described, paint)
        paint_arrays = _paint_arrays(scratch, paint)
        wall_layers = walls.mark(scratch, paint)
        mesh, shapes = applying.apply(scratch, applied)
    try:
        sizes = _sizes(original, detail_size)
        geometry = (meshes.positions(mesh), meshes.triangles(mesh), *shapes)
        description["applied"] = changes.mesh_digest(mesh)
        yield Draft(
            original=original,
            detail_size=detail_size,
            mesh=mesh,
            shapes=shapes,
            applied_modifiers=applied,
            warning=warning,
            wall_layers=wall_layers,
            parts=description,
            digest=digests.digest(sizes, *geometry, *paint_arrays),
        )
    finally:
        if not mesh.users:
            bpy.data.meshes.remove(mesh)


@contextmanager
def scratch_copy(obj: MeshObject) -> Iterator[MeshObject]:
    """Yield a throwaway copy that can be edited, with a mesh of its own and no bake."""
    scratch = meshes.local_copy(obj)
    mesh = meshes.local_copy(obj.data)
    try:
        scratch.data = mesh
        disown(scratch)
        yield scratch
    finally:
        bpy.data.objects.remove(scratch)
        bpy.data.meshes.remove(mesh)


def _sizes(original: MeshObject, detail_size: float) -> Floats:
    """Return the detail size and the object's three scales, which matter only when refining."""
    world = meshes.world_matrix(original)
    scale = np.linalg.norm(world[:3, :3], axis=0).round(4) if detail_size else np.ones(3)
    return np.array([detail_size, *scale], np.float32)


def _paint_arrays(obj: MeshObject, paint: dict[str, Floats]) -> list[NDArray[np.generic]]:
    """Return all that paint can be read from on the mesh: the layers' names, then their values."""
    values = {group.name: paint[group.name] for group in obj.vertex_groups}
    for name in (*attribute_names(obj), *obj.data.uv_layers.keys()):
        values[name] = attributes.read(obj.data, name)
    names = np.frombuffer(repr(list(values)).encode(), np.uint8)
    return [names, *values.values()]
