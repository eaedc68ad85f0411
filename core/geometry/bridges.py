"""Faces that join the parts of a mesh where they come close."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints
from .indexing import first_equal_rows, is_repeat, least
from .topology import first_equal_faces, half_edge_ends
from .vectors import dot, face_measures, foot, norm

_CANDIDATES = 6  # Each vertex tries this many of the nearest faces in each class of size.
_WELL_SHAPED = 0.05  # A face with this ratio of height to length does not trouble the solver.


def bridges(points: Floats, triangles: Ints, parts: Ints, distance: float | Floats) -> Ints:
    """Return (n, 3): new faces, each from a vertex to a side of a face of another part.

    That face is within `distance` of the vertex, which is one number or (V,). `parts` (V,) labels
    the vertices' parts.
    """
    found = list(_close_faces(points, triangles, parts, np.broadcast_to(distance, len(points))))
    if not found:
        return triangles[:0]
    vertex, face, gap = (np.concatenate(column) for column in zip(*found, strict=True))
    # Each vertex keeps its nearest face in each other part. Then each corner where they land keeps
    # its nearest vertex from each part. So a generous distance adds no more area than a tight one.
    best = _least_for_pairs(gap, vertex, parts[triangles[face, 0]])
    vertex, face, gap = vertex[best], face[best], gap[best]
    corners = triangles[face]
    nearest = norm(points[corners] - points[vertex, None]).argmin(axis=1)
    landing = corners[np.arange(len(corners)), nearest]
    best = _least_for_pairs(gap, landing, parts[vertex])
    faces = _bridge_faces(points, vertex[best], corners[best]).astype(triangles.dtype)
    return faces.compress(~is_repeat(first_equal_faces(faces)), axis=0)


def touching_distance(points: Floats, triangles: Ints) -> Floats:
    """Return (V,): how near another part is to each vertex if the two touch, or nearly do.

    An edge that passes through another part has an end within half its length of that part. So
    this is a little over half of the longest edge at the vertex, or 1% of the mesh's extent.
    """
    first, second = half_edge_ends(triangles)
    lengths = norm(points[first] - points[second])
    longest = np.zeros(len(points))
    np.maximum.at(longest, first, lengths)
    np.maximum.at(longest, second, lengths)
    return np.asarray(np.maximum(0.55 * longest, 0.01 * np.ptp(points[first], axis=0).max()))


def _least_for_pairs(values: Floats, first: Ints, second: Ints) -> Ints:
    """Return where the least of the `values` is, for each distinct pair of `first` and `second`."""
    groups = first_equal_rows(np.stack([first, second], axis=1))
    _, labels = np.unique(groups, return_inverse=True)
    return least(values, labels)


def _close_faces(
    points: Floats, triangles: Ints, parts: Ints, distance: Floats
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield batches of vertices, a face of another part within `distance` of each, and the gaps."""
    centres = points[triangles].mean(axis=1)
    _, longest = face_measures(points, triangles)
    radii = longest * 2 / 3  # No corner is farther from the centre.
    # Faces are searched by their centres, so each factor of 4 in size gets a tree of its own.
    size_classes = np.log2(radii.max() / radii).astype(int) // 2
    for vertices, other_faces in _opposite_halves(triangles, parts):
        for size_class in np.unique(size_classes[other_faces]):
            faces = other_faces[size_classes[other_faces] == size_class]
            reach = distance[vertices].max() + radii[faces].max()
            tree = KDTree(centres[faces], balanced_tree=False)
            _, nearest = tree.query(points[vertices], _CANDIDATES, distance_upper_bound=reach)
            for candidate in nearest.T:
                in_reach = candidate < len(faces)
                vertex = vertices[in_reach]
                face = faces[candidate[in_reach]]
                gap = _distance_to_faces(points[vertex], points[triangles[face]])
                close = gap <= distance[vertex]
                if close.any():
                    yield vertex[close], face[close], gap[close]


def _opposite_halves(triangles: Ints, parts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield the vertices of some parts and the faces of the rest, until each part has met all.

    Any two parts' numbers differ in some bit, so two divisions for each bit serve all the pairs.
    """
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    numbers = np.zeros(len(parts), int)
    _, numbers[used] = np.unique(parts[used], return_inverse=True)
    for bit in range(int(numbers.max()).bit_length()):
        halves = (numbers >> bit) & 1
        for half in (0, 1):
            yield used[halves[used] == half], np.flatnonzero(halves[triangles[:, 0]] != half)


def _distance_to_faces(points: Floats, corners: Floats) -> Floats:
    """Return (n,): the distance from each of the `points` (n, 3) to its triangle (n, 3, 3)."""
    sides = np.roll(corners, -1, axis=1) - corners
    offsets = points[:, None] - corners
    along = foot(points[:, None], corners, sides).clip(0, 1)
    to_sides = norm(offsets - along[..., None] * sides).min(axis=1)
    normal = np.cross(sides[:, 0], sides[:, 1])
    to_plane = abs(dot(offsets[:, 0], normal)) / norm(normal)
    over_face = (dot(np.cross(sides, offsets), normal[:, None]) >= 0).all(axis=1)
    return np.where(over_face, to_plane, to_sides)


def _bridge_faces(points: Floats, vertex: Ints, corners: Ints) -> Ints:
    """Return (n, 3): a face from each `vertex` (n,) to a side of the face with its `corners`.

    The side is the nearest one that makes a well-shaped face. If none does, it is the nearest that
    makes a face at least half as good as the best.
    """
    next_corners = np.roll(corners, -1, axis=1)
    options = np.stack(np.broadcast_arrays(vertex[:, None], corners, next_corners), axis=2)
    areas, longest = face_measures(points, options.reshape(-1, 3))
    shape = (2 * areas / longest**2).reshape(-1, 3)
    acceptable = shape >= np.minimum(_WELL_SHAPED, shape.max(axis=1, keepdims=True) / 2)
    to_corners = norm(points[corners] - points[vertex, None])
    to_both_ends = to_corners + np.roll(to_corners, -1, axis=1)
    choice = np.where(acceptable, to_both_ends, np.inf).argmin(axis=1)
    faces: Ints = options[np.arange(len(vertex)), choice]
    return faces
