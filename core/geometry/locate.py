"""Find points on a mesh by walking from face to face.

A search in space, as with a `KDTree`, would confuse sheets that lie close together.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from . import topology
from .indexing import by_label
from .mesh import Mesh
from .vectors import dot, norm, rows

_MOST_FACES = 12  # A walk visits this many faces, unless it is told otherwise.
_OUTSIDE = -1e-12  # A barycentric weight below this is negative by more than rounding.
_USUAL_VALENCE = 6  # Most vertices have no more faces than this.


class Locator:
    """Finds points on `mesh`.

    A search returns the face (n,) under each of the `points` (n, 3), and the point's barycentric
    weights (n, 3) there. A point that is over no face is put on an edge of the last one visited.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        corners = rows(mesh.points, mesh.triangles)
        self._centres = corners.mean(axis=1)
        # A face's column holds the gradients of its second and third weights, and its first corner.
        affine_maps = np.concatenate([weight_gradients(corners), corners[:, :1]], axis=1)
        self._affine_maps = affine_maps.reshape(-1, 9).T.copy()
        # Entry 3 f + k is the face beyond the edge that is opposite corner k of face f, or -1.
        beyond_half_edges = (topology.twins(mesh.triangles) // 3).reshape(-1, 3)
        self._opposite_faces = beyond_half_edges[:, [1, 2, 0]].ravel()

    def near(self, points: Floats, vertices: Ints) -> tuple[Ints, Floats]:
        """Search for each point from one of the `vertices` (n,), which is near it."""
        return self.walk(points, _faces_towards(self._mesh, self._centres, points, vertices))

    def walk(self, points: Floats, faces: Ints, reach: int = _MOST_FACES) -> tuple[Ints, Floats]:
        """Search for each point from one of the `faces` (n,), through at most `reach` faces."""
        faces = faces.copy()
        weights = np.empty((3, len(points)))
        # These four have an entry for each point that is still walking.
        walkers = np.arange(len(points))
        targets = np.ascontiguousarray(points.T)
        here = faces
        behind = np.full(len(points), -1)
        for _ in range(reach):
            maps = self._affine_maps.take(here, axis=1).reshape(3, 3, -1)
            gradients, first_corners = maps[:2], maps[2]
            second, third = np.einsum("kin,in->kn", gradients, targets - first_corners)
            first = 1 - second - third
            faces[walkers] = here
            for row, values in zip(weights, (first, second, third), strict=True):
                row[walkers] = values
            # A walk goes on across the edge that is opposite the corner with the lowest weight.
            lowest = np.minimum(np.minimum(first, second), third)
            corner = (first != lowest) * (1 + (second != lowest))  # This is a quick argmin.
            ahead = self._opposite_faces[3 * here + corner]
            going = np.flatnonzero((lowest < _OUTSIDE) & (ahead >= 0) & (ahead != behind))
            if not len(going):
                break
            walkers = walkers[going]
            targets = targets.take(going, axis=1)
            behind = here[going]
            here = ahead[going]
        np.maximum(weights, 0, out=weights)
        return faces, (weights / weights.sum(axis=0)).T


def weight_gradients(corners: Floats) -> Floats:
    """Return (F, 2, 3): the gradients of the second and third barycentric weights of triangles.

    `corners` (F, 3, 3) has the positions of each triangle's corners in its rows.
    """
    u = corners[:, 1] - corners[:, 0]
    v = corners[:, 2] - corners[:, 0]
    normal = np.cross(u, v)
    normal /= dot(normal, normal)[:, None]
    return np.stack([np.cross(v, normal), np.cross(normal, u)], axis=1)


def _faces_towards(mesh: Mesh, centres: Floats, points: Floats, vertices: Ints) -> Ints:
    """Return (n,): the face round each vertex whose centre lies most nearly towards its point."""
    # The corners are sorted by vertex, so each vertex's faces are in a run of slots.
    corner_vertices = mesh.triangles.ravel()
    order = by_label(corner_vertices, mesh.size)
    slot_faces: Ints = order // 3
    valences = np.bincount(corner_vertices)
    directions = rows(centres, slot_faces) - rows(mesh.points, corner_vertices[order])
    directions = (directions / norm(directions)[:, None]).astype(np.float32)
    offsets = (points - rows(mesh.points, vertices)).astype(np.float32)

    slot = (np.cumsum(valences) - valences)[vertices]
    last_slot = slot + valences[vertices] - 1
    best_slot = slot.copy()
    best_score = dot(rows(directions, slot), offsets)
    # All the points try their first few slots together, which needs no indexing.
    for _ in range(min(valences.max(), _USUAL_VALENCE) - 1):
        np.minimum(slot + 1, last_slot, out=slot)
        score = dot(rows(directions, slot), offsets)
        np.copyto(best_slot, slot, where=score > best_score)
        np.maximum(best_score, score, out=best_score)
    rest = np.flatnonzero(slot < last_slot)
    while len(rest):
        slot[rest] += 1
        score = dot(rows(directions, slot[rest]), rows(offsets, rest))
        better = score > best_score[rest]
        best_slot[rest[better]] = slot[rest[better]]
        best_score[rest[better]] = score[better]
        rest = rest[slot[rest] < last_slot[rest]]
    return rows(slot_faces, best_slot)
