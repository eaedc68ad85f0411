"""Questions about a mesh that need only its indices. `size` is the number of vertices.

Half-edge `3 f + k` runs from corner `k` of face `f` to the next corner. Its apex is the third
corner. The faces may have any orientation, so the two half-edges of an edge may run the same way.
An edge with one face is open, and the open edges are the boundary.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Ints
from .indexing import by_label, entries, first_equal_rows, firsts

# Taking these columns of an array (F, 3) on corners gives its values for each half-edge.
AT_END = [1, 2, 0]
AT_APEX = [2, 0, 1]


def components(size: int, first: Ints, second: Ints) -> Ints:
    """Return a label from 0 for each of `size` nodes, equal for those that links connect.

    Link i joins the nodes `first[i]` and `second[i]`.
    """
    links = sp.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
    labels: Ints = connected_components(links, directed=False)[1]
    return labels


def merged(size: int, first: Ints, second: Ints) -> Ints:
    """Return (size,): the lowest node that each is connected to, by links as in `components`."""
    labels = components(size, first, second)
    return firsts(labels)[labels]


def parts(size: int, triangles: Ints) -> Ints:
    """Return (size,): each vertex's connected part. One that is on no face is a part by itself."""
    return components(size, triangles[:, :2].ravel(), triangles[:, 1:].ravel())


def half_edge_ends(triangles: Ints) -> tuple[Ints, Ints]:
    """Return the vertex (3 F,) at which each half-edge starts, and the one at which it ends."""
    return triangles.ravel(), triangles.take(AT_END, axis=1).ravel()


def next_in_face(half_edges: Ints, count: Ints | int = 1) -> Ints:
    """Return the half-edges, or the corners, that come `count` after these in their faces."""
    return np.asarray(half_edges - half_edges % 3 + (half_edges + count) % 3)


def edge_keys(first: Ints, second: Ints) -> Ints:
    """Return one integer for each pair of vertices, which is the same in either order."""
    keys: Ints = (np.minimum(first, second).astype(np.int64) << 32) | np.maximum(first, second)
    return keys


def edge_counts(size: int, triangles: Ints) -> sp.csr_array:
    """Return an upper triangular matrix (size, size) of how many faces each edge has."""
    start, end = half_edge_ends(triangles)
    places = np.minimum(start, end), np.maximum(start, end)
    return sp.csr_array((np.ones(len(start), np.int32), places), shape=(size, size))


def open_edges(counts: sp.csr_array) -> Ints:
    """Return (E, 2): the vertices of the edges with one face, given the mesh's `edge_counts`."""
    return entries(counts, counts.data == 1)


def twins(triangles: Ints) -> Ints:
    """Return (3 F,): the other half-edge on each one's edge, or -1 unless it has exactly two."""
    start, end = half_edge_ends(triangles)
    low = np.minimum(start, end)
    high = np.maximum(start, end)
    size = start.max(initial=0) + 1
    # A radix sort by (low, high) brings the half-edges of each edge together.
    order = by_label(high, size)
    order = order.take(by_label(low.take(order), size))
    as_previous = np.zeros(len(order) + 1, bool)
    as_previous[1:-1] = (np.diff(low.take(order)) == 0) & (np.diff(high.take(order)) == 0)
    runs_of_two = np.flatnonzero(~as_previous[:-2] & as_previous[1:-1] & ~as_previous[2:])
    one = order.take(runs_of_two)
    other = order.take(runs_of_two + 1)
    twin = np.full(len(order), -1)
    twin[one] = other
    twin[other] = one
    return twin


def first_equal_faces(triangles: Ints) -> Ints:
    """Return (F,): for each face, the first face that has the same corners in any order."""
    a, b, c = triangles.T
    low = np.minimum(np.minimum(a, b), c)
    high = np.maximum(np.maximum(a, b), c)
    middle = a ^ b ^ c ^ low ^ high  # The lowest and the highest cancel.
    return first_equal_rows(np.stack([low, middle, high]).T)


def used(size: int, triangles: Ints) -> Bools:
    """Return (size,): which vertices are on a face."""
    marked = np.zeros(size, bool)
    marked[triangles.ravel()] = True
    return marked


def touching(marked: Bools, triangles: Ints) -> Bools:
    """Return (F,): which faces have a corner among the `marked` (V,) vertices."""
    return any_corner(marked.take(triangles))


def any_corner(corners: Bools) -> Bools:
    """Return `corners.any(axis=1)` for an array (F, 3), several times as fast."""
    a, b, c = corners.T
    faces: Bools = a | b | c
    return faces
