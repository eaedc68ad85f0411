"""Find points on a mesh by walking from face to face, so that near sheets are never confused."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from . import topology
from .mesh import Mesh
from .vectors import dot, norm, rows

_WALK = 12


class Locator:
    """Finds the face under a point, and the point's weights (n, 3) on that face's corners."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        corners = rows(mesh.points, mesh.triangles)
        gradients = weight_gradients(corners)
        self._maps = np.concatenate([gradients, corners[:, :1]], axis=1).reshape(-1, 9).T.copy()
        self._centres = corners.mean(axis=1)
        self._facing = (topology.twins(mesh.triangles) // 3).reshape(-1, 3)[:, [1, 2, 0]].ravel()

    def near(self, points: Floats, vertices: Ints) -> tuple[Ints, Floats]:
        """Search from a vertex near each point."""
        return self.walk(points, _nearest_face_round(self._mesh, self._centres, points, vertices))

    def walk(self, points: Floats, faces: Ints, reach: int = _WALK) -> tuple[Ints, Floats]:
        """Search from a face near each point. One that is over no face goes to an edge."""
        faces, weights = faces.copy(), np.empty((3, len(points)))
        walkers, here, behind = np.arange(len(points)), faces, np.full(len(points), -1)
        targets = np.ascontiguousarray(points.T)
        for _ in range(reach):
            maps = self._maps.take(here, axis=1).reshape(3, 3, -1)
            second, third = np.einsum("kin,in->kn", maps[:2], targets - maps[2])
            first = 1 - second - third
            faces[walkers] = here
            for row, values in zip(weights, (first, second, third), strict=True):
                row[walkers] = values
            lowest = np.minimum(np.minimum(first, second), third)
            ahead = self._facing[3 * here + (first != lowest) * (1 + (second != lowest))]
            going = np.flatnonzero((lowest < -1e-12) & (ahead >= 0) & (ahead != behind))
            if not len(going):
                break
            walkers, behind, here = walkers[going], here[going], ahead[going]
            targets = targets.take(going, axis=1)
        np.maximum(weights, 0, out=weights)
        return faces, (weights / weights.sum(axis=0)).T


def weight_gradients(corners: Floats) -> Floats:
    """(F, 2, 3): the gradients of the second and third weights, from `corners` (F, 3, 3)."""
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    normal = np.cross(u, v)
    normal /= dot(normal, normal)[:, None]
    return np.stack([np.cross(v, normal), np.cross(normal, u)], axis=1)


def _nearest_face_round(mesh: Mesh, centres: Floats, points: Floats, vertices: Ints) -> Ints:
    """Among the faces round each point's vertex, the one that lies most in its direction."""
    owner = mesh.triangles.ravel()
    order = topology.by_label(owner, mesh.size)
    owner, counts = owner[order], np.bincount(owner)
    towards = rows(centres, order // 3) - rows(mesh.points, owner)
    towards = (towards / norm(towards)[:, None]).astype(np.float32)
    offsets = (points - rows(mesh.points, vertices)).astype(np.float32)
    slot, left = (np.cumsum(counts) - counts)[vertices], counts[vertices]
    best, score = slot.copy(), dot(rows(towards, slot), offsets)
    last = slot + left - 1
    # Most vertices have six faces: the points of those with more go on alone.
    for _ in range(min(counts.max(), 6) - 1):
        np.minimum(slot + 1, last, out=slot)
        value = dot(rows(towards, slot), offsets)
        np.copyto(best, slot, where=value > score)
        np.maximum(score, value, out=score)
    rest = np.flatnonzero(slot < last)
    while len(rest):
        slot[rest] += 1
        value = dot(rows(towards, slot[rest]), rows(offsets, rest))
        better = value > score[rest]
        best[rest[better]], score[rest[better]] = slot[rest[better]], value[better]
        rest = rest[slot[rest] < last[rest]]
    faces: Ints = order[best] // 3
    return faces
