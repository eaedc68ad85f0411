"""A spot: soft round paint on the place nearest to an Empty, whose scale is its radius."""

from collections.abc import Iterable

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ....core import Surface, frames
from ....core.arrays import Floats
from ...worker.geometry import transformed
from ..data import meshes, poses
from ..data.meshes import MeshObject
from .sources import PaintSource, add_paint, sources_of

_RADIUS_SHARE = 0.08  # a new spot's radius, as a share of the diagonal of the objects' bounds


def place(obj: MeshObject, name: str, location: Floats, radius: float) -> Object:
    """Put the object's spot of this name at a location in the world, and return its Empty.

    A spot that exists is moved. Otherwise its Empty is added, as a child of the object.
    """
    source = find([obj], name)
    empty = source.projector if source else None
    if empty is None:
        empty = bpy.data.objects.new(f"{name} Spot", None)
        try:
            add_paint(obj, name, spot=empty)
        except BaseException:
            bpy.data.objects.remove(empty)
            raise
        meshes.link(empty, obj.users_collection)
        empty.empty_display_type = "SPHERE"
        empty.parent = obj
    if empty.parent is not None:
        parent_matrix = Matrix(meshes.world_matrix(empty.parent).tolist())
        empty.matrix_parent_inverse = parent_matrix.inverted_safe()
    empty.matrix_basis = Matrix.LocRotScale(location.tolist(), None, (radius,) * 3)
    return empty


def usual_radius(objects: list[MeshObject], name: str) -> float:
    """Return the radius of the spot of this name, or else one that suits the objects."""
    source = find(objects, name)
    if source is not None and source.projector is not None:
        return radius_of(source.projector)
    corners = []
    for obj in objects:
        matrix = meshes.world_matrix(obj)
        corners.append(transformed(np.array(obj.bound_box), matrix))
    return _RADIUS_SHARE * float(np.linalg.norm(np.ptp(np.vstack(corners), axis=0))) or 1.0


def of(objects: Iterable[Object]) -> dict[str, PaintSource]:
    """Return the objects' spots by their names. Of two with one name, the first object's counts."""
    found: dict[str, PaintSource] = {}
    for obj in objects:
        found = {each.name: each for each in sources_of(obj) if each.kind == "SPOT"} | found
    return found


def find(objects: Iterable[Object], name: str) -> PaintSource | None:
    """Return the spot of this name that one of the objects has, or None."""
    return of(objects).get(name)


def radius_of(empty: Object) -> float:
    """Return a spot's radius in the world, which is the mean of its Empty's scales."""
    return float(np.linalg.norm(meshes.world_matrix(empty)[:3, :3], axis=0).mean())


def weights(obj: MeshObject, empty: Object) -> Floats:
    """Return a spot's paint (V,) on one posed object, as if there were no other."""
    matrix = meshes.world_matrix(obj)
    surface = Surface(poses.positions(obj) @ matrix[:3, :3].T, meshes.triangles(obj.data))
    point = meshes.world_matrix(empty)[:3, 3] - matrix[:3, 3]
    return frames.spot_paint(surface, point, radius_of(empty))
