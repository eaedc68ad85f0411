"""Questions and edits that need only a mesh's indices.

Side `3 f + k` of a mesh runs from corner `k` of face `f` to the next corner.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints


def components(size: int, first: Ints, second: Ints) -> Ints:
    """A label from 0 for each of `size` nodes, equal for those that the links join."""
    links = sp.csr_matrix((np.ones(len(first)), (first, second)), shape=(size, size))
    labels: Ints = connected_components(links, directed=False)[1]
    return labels


def parts(size: int, triangles: Ints) -> Ints:
    """The connected part of each vertex."""
    return components(size, triangles[:, :2].ravel(), triangles[:, 1:].ravel())


def merged(size: int, first: Ints, second: Ints) -> Ints:
    """For each node, the lowest node that the links join it to."""
    labels = components(size, first, second)
    return firsts(labels)[labels]


def firsts(labels: Ints) -> Ints:
    """Where each of the labels 0, 1, ... first occurs."""
    where = np.full(labels.max(initial=-1) + 1, len(labels))
    np.minimum.at(where, labels, np.arange(len(labels)))
    return where


def without_gaps(labels: Ints, dtype: DTypeLike = None) -> Ints:
    """Return the labels renumbered 0, 1, ... in the same order, with no number left out."""
    numbers: Ints = np.cumsum(np.bincount(labels) > 0, dtype=dtype) - 1
    return numbers[labels]


def by_label(labels: Ints, count: int) -> Ints:
    """A stable `argsort` of labels below `count`, in linear time."""
    if count <= 1 << 16:  # numpy sorts these by counting
        return np.argsort(labels.astype(np.uint16), kind="stable")
    table = np.ones(len(labels), bool), labels, np.arange(len(labels) + 1, dtype=np.int32)
    order: Ints = sp.csr_matrix(table, shape=(len(labels), count)).tocsc().indices
    return order


def least(values: Floats, labels: Ints) -> Ints:
    """Where the least value is, for each of the labels 0, 1, ..."""
    lowest = np.full(labels.max(initial=-1) + 1, np.inf, values.dtype)
    np.minimum.at(lowest, labels, values)
    winners = np.flatnonzero(values == lowest[labels])
    return winners[firsts(labels[winners])]


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Many `arange(start, start + count)` end to end, and the range that each entry is from."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (starts + counts - np.cumsum(counts))[owner], owner


def matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, j) with `keys[i] == wanted[j]`."""
    order = np.argsort(keys, kind="stable")
    starts, ends = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    found, asked = ranges(starts, ends - starts)
    return order[found], asked


def side_ends(triangles: Ints) -> tuple[Ints, Ints]:
    """(3 F,) each: where every side starts and ends."""
    return triangles.ravel(), triangles.take([1, 2, 0], axis=1).ravel()


def edge_keys(first: Ints, second: Ints) -> Ints:
    """One integer for each unordered pair."""
    keys: Ints = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    return keys


def edge_counts(size: int, triangles: Ints) -> sp.csr_matrix:
    """(V, V), upper triangular: how many faces each edge has."""
    first, second = side_ends(triangles)
    ones = np.ones(len(first), np.int32), (np.minimum(first, second), np.maximum(first, second))
    return sp.csr_matrix(ones, shape=(size, size))


def open_edges(counts: sp.csr_matrix) -> Ints:
    """(E, 2): the edges with one face, from `edge_counts`."""
    return entries(counts, counts.data == 1)


def entries(matrix: sp.csr_matrix, marked: Bools) -> Ints:
    """(n, 2): the row and column of some of a matrix's stored values."""
    places = np.flatnonzero(marked)
    return np.stack([matrix.indptr.searchsorted(places, "right") - 1, matrix.indices[places]], 1)


def twins(triangles: Ints) -> Ints:
    """(3 F,): the other side on each side's edge, or -1 unless the edge has exactly two."""
    first, second = side_ends(triangles)
    low, high, size = np.minimum(first, second), np.maximum(first, second), first.max(initial=0) + 1
    order = by_label(high, size)
    order = order.take(by_label(low.take(order), size))
    same = np.zeros(len(order) + 1, bool)
    same[1:-1] = (np.diff(low.take(order)) == 0) & (np.diff(high.take(order)) == 0)
    pairs = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    one, other, twin = order.take(pairs), order.take(pairs + 1), np.full(len(order), -1)
    twin[one], twin[other] = other, one
    return twin


def first_equal_rows(rows: Ints) -> Ints:
    """For each row of integers, the first row that equals it."""
    # Sorting one hash is many times faster than sorting rows.
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes = (hashes ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    if np.diff(np.sort(hashes)).all():
        return np.arange(len(rows))
    labels = np.unique(hashes, return_inverse=True)[1]
    first = firsts(labels)[labels]
    clashes = np.flatnonzero((rows[first] != rows).any(axis=1))
    if len(clashes):
        first[clashes] = clashes[first_equal_rows(rows[clashes])]
    return first


def first_equal_faces(triangles: Ints) -> Ints:
    """For each face, the first face with the same corners in any order."""
    a, b, c = triangles.T
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    return first_equal_rows(np.stack([low, a ^ b ^ c ^ low ^ high, high]).T)


def used(size: int, triangles: Ints) -> Bools:
    """(V,): the vertices that are on a face."""
    marked = np.zeros(size, bool)
    marked[triangles.ravel()] = True
    return marked


def touching(marked: Bools, triangles: Ints) -> Bools:
    """(F,): the faces with a marked corner."""
    return anywhere(marked.take(triangles))


def anywhere(corners: Bools) -> Bools:
    """(F,): `corners.any(axis=1)`, several times as fast."""
    a, b, c = corners.T
    faces: Bools = a | b | c
    return faces


def split_edges(triangles: Ints, edges: Ints, vertices: Ints, along: Floats) -> tuple[Ints, Ints]:
    """Put each vertex into its edge (n, 2), a fraction `along` it, cutting faces into fans.

    Returns the faces, and the old face that each is from.
    """
    keys = edge_keys(*edges.T)
    order = np.lexsort((np.where(edges[:, 0] < edges[:, 1], along, 1 - along), keys))
    keys, vertices = keys[order], vertices[order]
    origin = np.arange(len(triangles))
    # A fan's outer faces inherit the other two sides, so three rounds reach every side.
    for _ in range(3):
        cut = np.isin(edge_keys(*side_ends(triangles)), keys).reshape(-1, 3)
        whole, faces = ~cut.any(axis=1), np.flatnonzero(cut.any(axis=1))
        if not len(faces):
            break
        corners = (cut[faces].argmax(axis=1)[:, None] + np.arange(3)) % 3
        fans, owner = _fans(triangles[faces[:, None], corners], keys, vertices)
        triangles = np.concatenate([triangles[whole], fans])
        origin = np.concatenate([origin[whole], origin[faces[owner]]])
    return triangles, origin


def _fans(triangles: Ints, keys: Ints, vertices: Ints) -> tuple[Ints, Ints]:
    """Cut each face's first side at the vertices listed for it, which run from its lower end."""
    a, b, apex = triangles.T
    start, end = (np.searchsorted(keys, edge_keys(a, b), side) for side in ("left", "right"))
    slot, owner = ranges(start, end - start + 1)
    low = np.where(slot == start[owner], np.minimum(a, b)[owner], vertices[slot - 1])
    high = np.where(slot == end[owner], np.maximum(a, b)[owner], vertices[slot % len(keys)])
    ends = np.where((a < b)[owner], [low, high], [high, low])
    return np.stack([*ends, apex[owner]], axis=1).astype(triangles.dtype), owner
