"""The Empties that place paint on an object: projectors and spots.

A projector casts a picture. A spot is soft round paint on the place nearest to its Empty, whose
scale is its radius.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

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

_SIZE = 0.5  # a new picture's longer side, as a share of the object's narrower side in the view
_DEPTH = 0.05  # the Empty's cube is flattened to this, so that it shows the square that is cast

_RADIUS_SHARE = 0.08  # a new spot's radius, as a share of the diagonal of the objects' bounds


@dataclass(frozen=True)
class Aim:
    """How a new projector looks at an object, in the world's space.

    Attributes:
        rotation: (3, 3), whose columns are the picture's right, its up, and the way back from it.
        through: a point (3,) on the line to the picture's middle, or None for the object's middle.
        size: the length of the picture's longer side, or None to take it from the object.
    """

    rotation: Floats
    through: Floats | None = None
    size: float | None = None


def add_projector(obj: MeshObject, name: str, aim: Aim) -> Object:
    """Add a projector just outside the object, as its child, and return it."""
    transform = _transform(obj, aim)
    empty = bpy.data.objects.new(f"{name} Projector", None)
    meshes.link(empty, obj.users_collection)
    empty.empty_display_type = "CUBE"
    empty.parent = obj
    empty.matrix_parent_inverse = Matrix(meshes.world_matrix(obj).tolist()).inverted_safe()
    empty.matrix_basis = Matrix(transform.tolist())
    return empty


def first_in_the_way(objects: list[MeshObject], aim: Aim) -> tuple[MeshObject, Aim]:
    """Return which of the objects a new projector would hit, and its aim at them all."""
    if len(objects) == 1:
        return objects[0], aim
    seen = [_seen(each, aim.rotation) for each in objects]
    starts = np.cumsum([0, *map(len, seen)])
    triangles = []
    for obj, start in zip(objects, starts, strict=False):
        with meshes.outside_edit_mode(obj.data):
            triangles.append(meshes.triangles(obj.data) + start)
    points = np.vstack(seen)
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2 if aim.through is None else aim.through @ aim.rotation
    matrix = np.eye(4)
    matrix[:3, 3] = (*middle[:2], high[2])
    beam = frames.Label(matrix, np.outer((-1, 1), (high - low)[:2]))
    landing = beam.landing(points, np.vstack(triangles))
    if landing is None:
        return objects[0], aim
    if aim.through is None:
        aim = replace(aim, through=aim.rotation @ (landing.weights @ points[landing.corners]))
    return objects[starts.searchsorted(landing.vertex, "right") - 1], aim


def is_on_surface(obj: MeshObject, rotation: Floats, through: Floats) -> bool:
    """Return whether a projector with this rotation, aimed through this point, hits the object."""
    return _covers(obj, _seen(obj, rotation), (through @ rotation)[:2])


def projected_source(obj: Object, name: str) -> PaintSource | None:
    """Return the paint source of this name if a projector casts it, or else None."""
    source = sources_of(obj).get(name)
    if source is None or source.projector is None:
        return None
    return source if source.kind in ("PROJECTED_IMAGE", "PROJECTED_SHAPE") else None


def targets(projector: Object) -> list[MeshObject]:
    """Return the objects that have a paint source with this projector."""
    return [
        obj
        for obj in bpy.data.objects
        # Reading the list of an object that has none would add it to the file.
        if obj.is_property_set("surface_transport_paints")
        and meshes.is_mesh_object(obj)
        and any(source.projector == projector for source in sources_of(obj))
    ]


def _transform(obj: MeshObject, aim: Aim) -> Floats:
    """Return a new projector's world matrix (4, 4)."""
    points = _seen(obj, aim.rotation)
    width, height, _ = np.ptp(points, axis=0)
    size = aim.size or _SIZE * (min(width, height) or max(width, height)) or 1.0
    middle = _middle(obj, points) if aim.through is None else (aim.through @ aim.rotation)[:2]
    transform = np.eye(4)
    transform[:3, :3] = aim.rotation * size / 2 * (1, 1, _DEPTH)
    transform[:3, 3] = aim.rotation @ (*middle, points[:, 2].max() + size / 4)
    return transform


def _seen(obj: MeshObject, rotation: Floats) -> Floats:
    """Return the vertices (V, 3) that a picture is cast on, along the axes of a projector."""
    to_world = meshes.world_matrix(obj)
    with meshes.outside_edit_mode(obj.data):
        points = poses.positions(obj)
    return np.asarray(transformed(points, to_world) @ rotation)


def _middle(obj: MeshObject, points: Floats) -> Floats:
    """Return the middle (2,) of the object as seen, or the nearest vertex if a hole is there."""
    across = points[:, :2]
    middle: Floats = (across.min(0) + across.max(0)) / 2
    if _covers(obj, points, middle):
        return middle
    return np.asarray(across[np.linalg.norm(across - middle, axis=1).argmin()])


def _covers(obj: MeshObject, points: Floats, place: Floats) -> bool:
    """Return whether some face, with its vertices as seen (V, 3), lies over a place (2,)."""
    with meshes.outside_edit_mode(obj.data):
        corners = points[meshes.triangles(obj.data), :2] - place
    following = np.roll(corners, -1, axis=1)
    sides = corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]
    is_inside = (sides >= 0).all(1) | (sides <= 0).all(1)
    return bool((is_inside & sides.any(1)).any())


def place_spot(obj: MeshObject, name: str, location: Floats, radius: float) -> Object:
    """Put the object's spot of this name at a location in the world, and return its Empty.

    A spot that exists is moved. Otherwise its Empty is added, as a child of the object.
    """
    source = find_spot([obj], name)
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
    source = find_spot(objects, name)
    if source is not None and source.projector is not None:
        return radius_of(source.projector)
    corners = []
    for obj in objects:
        matrix = meshes.world_matrix(obj)
        corners.append(transformed(np.array(obj.bound_box), matrix))
    return _RADIUS_SHARE * float(np.linalg.norm(np.ptp(np.vstack(corners), axis=0))) or 1.0


def spots_of(objects: Iterable[Object]) -> dict[str, PaintSource]:
    """Return the objects' spots by their names. Of two with one name, the first object's counts."""
    found: dict[str, PaintSource] = {}
    for obj in objects:
        found = {each.name: each for each in sources_of(obj) if each.kind == "SPOT"} | found
    return found


def find_spot(objects: Iterable[Object], name: str) -> PaintSource | None:
    """Return the spot of this name that one of the objects has, or None."""
    return spots_of(objects).get(name)


def radius_of(empty: Object) -> float:
    """Return a spot's radius in the world, which is the mean of its Empty's scales."""
    return float(np.linalg.norm(meshes.world_matrix(empty)[:3, :3], axis=0).mean())


def spot_weights(obj: MeshObject, empty: Object) -> Floats:
    """Return a spot's paint (V,) on one posed object, as if there were no other."""
    matrix = meshes.world_matrix(obj)
    surface = Surface(poses.positions(obj) @ matrix[:3, :3].T, meshes.triangles(obj.data))
    point = meshes.world_matrix(empty)[:3, 3] - matrix[:3, 3]
    return frames.spot_paint(surface, point, radius_of(empty))
