"""The faces of a repaired mesh that a mask leaves, with the bridges between their parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import TransportError
from . import topology
from .arguments import ALL_MASKED
from .bridges import bridges, touching_distance
from .repair.given import UnitMesh
from .vectors import face_measures


@dataclass(frozen=True, eq=False)
class Cut:
    """The faces of a surface, still on the caller's vertices and at unit extent.

    Attributes:
        triangles: (F, 3) the faces. The bridges come last.
        face_areas: (F,) their areas.
        parts: (V,) a label for each vertex, equal for those that the faces connect.
        bridge_count: how many of the faces are bridges.
        origin: for each face but the bridges, the given face that it is, or was split from.
    """

    triangles: Ints
    face_areas: Floats
    parts: Ints
    bridge_count: int
    origin: Ints


def cut_faces(mesh: UnitMesh, kept: Bools, bridge: float, *, touching: bool = False) -> Cut:
    """Return the faces whose corners are all `kept` (V,), and bridges up to `bridge` long.

    `bridge` is in the caller's units. Seams are sewn before the mask cuts, so that a wall on one
    side of a seam holds for both. Bridges join only parts that were apart before the mask cut, so
    that none crosses a wall within a part. With `touching`, parts that touch are bridged too.
    """
    triangles = mesh.repair.triangles
    face_areas = mesh.repair.face_areas
    parts = mesh.repair.parts
    origin = mesh.repair.origin
    if not kept.all():
        left = _unmasked_faces(mesh, kept)
        triangles = triangles[left]
        face_areas = face_areas[left]
        origin = origin[left]
    bridge_count = 0
    if bridge or touching:
        least = touching_distance(mesh.points, triangles) if touching else 0.0
        added = bridges(mesh.points, triangles, parts, np.maximum(bridge / mesh.extent, least))
        bridge_count = len(added)
        triangles = np.concatenate([triangles, added])
        face_areas = np.concatenate([face_areas, face_measures(mesh.points, added)[0]])
    if bridge_count or not kept.all():
        parts = topology.parts(len(mesh.points), triangles)
    return Cut(triangles, face_areas, parts, bridge_count, origin)


def given_corners(mesh: UnitMesh, cut: Cut) -> Ints:
    """Return the faces of `cut` but the bridges, with each corner as it was before any welding."""
    welded = cut.triangles[: len(cut.origin)]
    corners = welded
    for given in mesh.triangles[cut.origin].T[:, :, None]:
        corners = np.where(mesh.repair.welded[given] == welded, given, corners)
    return corners


def _unmasked_faces(mesh: UnitMesh, kept: Bools) -> Bools:
    """Return which repaired faces touch neither a masked vertex nor one welded to it."""
    repair = mesh.repair
    masked = np.zeros(len(kept), bool)
    masked[repair.welded[~kept]] = True
    left = ~topology.touching(masked, repair.triangles)
    # A piece of a face that was split at a T-junction goes with the whole face.
    left &= ~topology.touching(masked[repair.welded], mesh.triangles)[repair.origin]
    if not left.any():
        raise TransportError(ALL_MASKED)
    return left
