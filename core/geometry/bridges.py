"""Faces that join the parts of a mesh where they come close."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints
from .topology import first_equal_faces, first_equal_rows, least
from .vectors import dot, face_measures, foot, norm

_CANDIDATES = 6  # faces of each size tried for each vertex
_SOUND = 0.05  # height over length of a face that the solver takes in its stride


def bridges(points: Floats, triangles: Ints, parts: Ints, distance: float) -> Ints:
    """(n, 3): faces from a vertex to an edge of a face of another part within `distance`."""
    found = list(_close_faces(points, triangles, parts, distance))
    if not found:
        return triangles[:0]
    vertex, face, gap = (np.concatenate(column) for column in zip(*found, strict=True))
    # One face for each vertex and part in reach, and then one vertex for each landing place:
    # so a generous distance adds no more area than a tight one.
    best = _least_for_pairs(gap, vertex, parts[triangles[face, 0]])
    vertex, corners, gap = vertex[best], triangles[face[best]], gap[best]
    nearest = norm(points[corners] - points[vertex, None]).argmin(axis=1)
    best = _least_for_pairs(gap, corners[np.arange(len(corners)), nearest], parts[vertex])
    faces = _spans(points, vertex[best], corners[best]).astype(triangles.dtype)
    return faces.compress(first_equal_faces(faces) == np.arange(len(faces)), axis=0)


def _least_for_pairs(values: Floats, first: Ints, second: Ints) -> Ints:
    groups = first_equal_rows(np.stack([first, second], axis=1))
    return least(values, np.unique(groups, return_inverse=True)[1])


def _close_faces(
    points: Floats, triangles: Ints, parts: Ints, distance: float
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Vertices, faces of other parts within `distance` of them, and how far those are."""
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    labels = np.zeros(len(points), int)
    labels[used] = np.unique(parts[used], return_inverse=True)[1]
    centres = points[triangles].mean(axis=1)
    radii = face_measures(points, triangles)[1] * 2 / 3
    # Faces are searched by centre, so large ones get trees of their own.
    sizes = np.log2(radii.max() / radii).astype(int) // 2
    # Any two labels differ in some bit, so a few searches serve all pairs of parts.
    for bit in range(int(labels.max()).bit_length()):
        halves = labels >> bit & 1
        for half in (0, 1):
            askers, other = used[halves[used] == half], halves[triangles[:, 0]] != half
            for size in np.unique(sizes[other]):
                faces = np.flatnonzero(other & (sizes == size))
                reach = distance + radii[faces].max()
                tree = KDTree(centres[faces], balanced_tree=False)
                nearest = tree.query(points[askers], _CANDIDATES, distance_upper_bound=reach)[1]
                for column in nearest.T:
                    vertex, face = askers[column < len(faces)], faces[column[column < len(faces)]]
                    gap = _distance_to_faces(points[vertex], points[triangles[face]])
                    close = gap <= distance
                    if close.any():
                        yield vertex[close], face[close], gap[close]


def _distance_to_faces(points: Floats, corners: Floats) -> Floats:
    sides, offsets = np.roll(corners, -1, axis=1) - corners, points[:, None] - corners
    along = foot(points[:, None], corners, sides).clip(0, 1)
    to_sides = norm(offsets - along[..., None] * sides).min(axis=1)
    normal = np.cross(sides[:, 0], sides[:, 1])
    over = (dot(np.cross(sides, offsets), normal[:, None]) >= 0).all(axis=1)
    return np.where(over, abs(dot(offsets[:, 0], normal)) / norm(normal), to_sides)


def _spans(points: Floats, vertex: Ints, corners: Ints) -> Ints:
    """From each vertex to the nearest side of its face that makes a sound triangle with it."""
    options = np.stack(np.broadcast_arrays(vertex[:, None], corners, np.roll(corners, -1, 1)), 2)
    areas, longest = face_measures(points, options.reshape(-1, 3))
    shape = (2 * areas / longest**2).reshape(-1, 3)
    reach = norm(points[corners] - points[vertex, None])
    sound = shape >= np.minimum(_SOUND, shape.max(axis=1, keepdims=True) / 2)
    choice = np.where(sound, reach + np.roll(reach, -1, 1), np.inf).argmin(axis=1)
    faces: Ints = options[np.arange(len(vertex)), choice]
    return faces
