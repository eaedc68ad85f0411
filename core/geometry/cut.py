"""The faces of a repaired mesh that a mask leaves, with the bridges between their parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import TransportError
from . import bridges, cover, topology
from .arguments import ALL_MASKED
from .bridges import Contacts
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
        stand_ins: (V,) each vertex itself, or a shown one if it was left out for being hidden.
    """

    triangles: Ints
    face_areas: Floats
    parts: Ints
    bridge_count: int
    origin: Ints
    stand_ins: Ints


def cut_faces(
    mesh: UnitMesh,
    kept: Bools,
    bridge: float,
    *,
    touching: bool = False,
    skips_hidden: bool = False,
) -> Cut:
    """Return the faces whose corners are all `kept` (V,), and bridges up to `bridge` long.

    `bridge` is in the caller's units. Seams are sewn before the mask cuts, so that a wall on one
    side of a seam holds for both. Bridges join only parts that were apart before the mask cut, so
    that none crosses a wall within a part. With `touching`, parts that touch are bridged too.
    With `skips_hidden`, the faces that a bridged part hides are left out.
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
    points = mesh.points
    contacts = Contacts.joined()
    if bridge:
        contacts = bridges.within(points, triangles, parts, bridge / mesh.extent)
    if touching:
        touches = bridges.touching(points, triangles, parts, mesh.repair.pieces)
        contacts = Contacts.joined(contacts, touches)
    stand_ins: Ints = np.arange(len(points))
    added = triangles[:0]
    if len(contacts.face):
        is_left = np.ones(len(triangles), bool)
        if skips_hidden:
            hidden = cover.hidden_faces(points, triangles, parts)
            is_left = ~cover.dispensable(len(points), triangles, hidden, contacts)
        if not is_left.all():
            stand_ins = cover.nearest_shown(points, triangles, ~is_left)
            is_shown = stand_ins[contacts.vertex] == contacts.vertex
            contacts = contacts.where(is_shown & is_left[contacts.face])
            parts = topology.parts(len(points), triangles[is_left])
        added = bridges.bridges(points, triangles, parts, contacts)
        triangles = np.concatenate([triangles[is_left], added])
        face_areas = np.concatenate([face_areas[is_left], face_measures(points, added)[0]])
        origin = origin[is_left]
    if len(contacts.face) or not kept.all():
        parts = topology.parts(len(points), triangles)
    return Cut(triangles, face_areas, parts, len(added), origin, stand_ins)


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
