"""Gives a working copy a mesh with no edge longer than its Detail Size."""

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ...core.surfaces import refine, refined_count
from ..blender import meshes, weights
from ..blender.fine_meshes import fine_mesh
from ..blender.meshes import MeshObject
from . import layers

MAX_VERTICES = 3_000_000


def refine_copy(copy: MeshObject, shapes: list[Floats], size: float, world: Floats) -> list[Floats]:
    """Replace the object's mesh with one that has no edge over `size` under the matrix `world`.

    `shapes` holds (V, 3) positions for each shape key. They are returned on the new vertices.
    """
    mesh = copy.data
    points = meshes.positions(mesh) @ world[:3, :3].T
    triangles = meshes.triangles(mesh)
    sides = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    too_long = sides.max(axis=1) > size
    if not too_long.any():
        return shapes
    length = np.where(too_long, size / 2, np.inf)  # No edge comes out twice as long as is asked.
    count = refined_count(points, triangles, length)
    if count > MAX_VERTICES:
        raise TransportError(
            f"A Detail Size of {size:g} would make about {count:,.0f} vertices, and the limit "
            f"is {MAX_VERTICES:,}. Raise Detail Size"
        )
    fine = refine(points, triangles, length)
    groups = weights.read_groups(copy, copy.vertex_groups.keys())
    copy.data = fine_mesh(mesh, fine)
    for name, values in groups.items():
        layers.replace_group(copy, name, fine.interpolation @ values)
    return [fine.interpolation @ shape for shape in shapes]
