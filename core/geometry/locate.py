"""Find points on a mesh by walking from face to face, so that near sheets are never confused."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from . import topology
from .mesh import Mesh
from .vectors import dot, norm, rows

_WALK = 12


def locate(mesh: Mesh, points: Floats, near: Ints) -> tuple[Ints, Floats]:
    """The face under each point and its weights there (n, 3), searching from a `near` vertex."""
    corners = rows(mesh.points, mesh.triangles)
    frames, twin = _frames(corners), topology.twins(mesh.triangles)
    faces = _nearest_face_round(mesh, corners.mean(axis=1), points, near)
    origins = corners[:, 0].copy()
    weights = _weights(frames, origins, faces, points)
    walkers = np.flatnonzero(_outside(weights))
    here, there, behind = faces[walkers], rows(weights, walkers), np.full(len(walkers), -1)
    misses = np.full(len(points), np.inf)
    for _ in range(_WALK):
        # On a ridge or beyond the rim no face is under a point: it takes the nearest that it met.
        targets, clamped = rows(points, walkers), np.maximum(there, 0)
        clamped /= np.einsum("ni->n", clamped)[:, None]
        miss = norm(np.einsum("nk,nki->ni", clamped, rows(corners, here)) - targets)
        better = np.flatnonzero(miss < misses[walkers])
        best = walkers[better]
        faces[best], weights[best], misses[best] = here[better], clamped[better], miss[better]
        ahead = twin[3 * here + (there.argmin(axis=1) + 1) % 3] // 3
        going = np.flatnonzero(_outside(there) & (ahead >= 0) & (ahead != behind))
        if not len(going):
            break
        walkers, behind, here = walkers[going], here[going], ahead[going]
        there = _weights(frames, origins, here, rows(targets, going))
    return faces, np.maximum(weights, 0, out=weights)


def _outside(weights: Floats) -> Bools:
    return np.minimum(np.minimum(weights[:, 0], weights[:, 1]), weights[:, 2]) < -1e-12


def _frames(corners: Floats) -> Floats:
    """(2, F, 3): the gradients of the second and third corners' weights."""
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    uu, uv, vv = dot(u, u)[:, None], dot(u, v)[:, None], dot(v, v)[:, None]
    normal = np.cross(u, v)
    frames: Floats = np.stack([vv * u - uv * v, uu * v - uv * u]) / dot(normal, normal)[:, None]
    return frames


def _weights(frames: Floats, origins: Floats, faces: Ints, points: Floats) -> Floats:
    offsets = points - rows(origins, faces)
    second, third = (dot(rows(frame, faces), offsets) for frame in frames)
    return np.stack([1 - second - third, second, third], axis=1)


def _nearest_face_round(mesh: Mesh, centres: Floats, points: Floats, vertices: Ints) -> Ints:
    """Among the faces round each point's vertex, the one that lies most in its direction."""
    owner = mesh.triangles.ravel()
    order = np.argsort(owner, kind="stable")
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
