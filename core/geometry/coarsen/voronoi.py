"""Divide a mesh's vertices into Voronoi cells of about even size, measured along its edges."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from .. import topology
from ..indexing import least, ranges, without_gaps
from ..mesh import Mesh
from ..vectors import dot, norm, rows, sums

# The lattice that spreads the seeds is narrowed until it gives `_ENOUGH_SEEDS` of those wanted.
_LATTICE_ATTEMPTS = 4
_ENOUGH_SEEDS = 0.8
# Its width is multiplied by the share that it gave, to this power. The power would be 1/2 on an
# even mesh, but faces that are wider than a cube gain no seeds, and leave more for the others.
_NARROWING = 0.75
_LATTICE_SHIFT = 0.01  # This share of a cube keeps the first vertex's planes off the cubes' walls.


def voronoi_labels(mesh: Mesh, edges: sp.csr_array, count: int) -> Ints:
    """Return (V,): which of about `count` connected cells each vertex is in.

    `edges` (V, V) has one entry for each edge of the mesh.
    """
    first, second = edges.tocoo(copy=False).row, edges.indices
    lengths = norm(rows(mesh.points, first) - rows(mesh.points, second)).astype(np.float32)
    graph = sp.csr_array((lengths, edges.indices, edges.indptr), shape=edges.shape)
    owner = _nearest_seeds(graph + graph.T, _seeds(mesh, first, second, count))
    missed = owner < 0
    if missed.any():  # A part that is too small to have a seed becomes one cell.
        links = missed[first]
        owner[missed] = topology.merged(mesh.size, first[links], second[links])[missed]
    return without_gaps(owner, np.int32)


def middles(points: Floats, weights: Floats, labels: Ints) -> Ints:
    """Return, for each label, which of its `points` (n, 3) is nearest to its weighted centroid."""
    totals = np.bincount(labels, weights)
    centroids = sums((points.T * weights).T, labels, len(totals)) / totals[:, None]
    offsets = points - rows(centroids, labels)
    return least(dot(offsets, offsets), labels)


def _seeds(mesh: Mesh, first: Ints, second: Ints, count: int) -> Ints:
    """Return the middle vertices of the `count` largest connected pieces that a lattice cuts."""
    points = mesh.points
    width = np.sqrt(mesh.areas.sum() / count)
    for _ in range(_LATTICE_ATTEMPTS):
        x, y, z = np.floor((points - points[0]) / width + _LATTICE_SHIFT).astype(np.int64).T
        cubes = (x << 42) + (y << 21) + z  # Each coordinate has 21 bits of one key.
        inside = np.flatnonzero(cubes[first] == cubes[second])
        pieces = topology.components(mesh.size, first[inside], second[inside])
        share = (pieces.max() + 1) / count
        if share > _ENOUGH_SEEDS:
            break
        width *= share**_NARROWING
    largest = np.argsort(-np.bincount(pieces, mesh.areas))[:count]
    return middles(points, mesh.areas, pieces).take(largest)


def _nearest_seeds(graph: sp.csr_array, seeds: Ints) -> Ints:
    """Return (V,): the seed with the shortest path to each node, or -1 if none has a path.

    This is the Bellman-Ford method, relaxing only the edges of the nodes that just came nearer.
    With this many seeds it takes few rounds, and is several times as fast as scipy's `dijkstra`.
    """
    size = graph.shape[0]
    degrees = np.diff(graph.indptr)
    distance = np.full(size, np.inf, graph.dtype)
    distance[seeds] = 0
    parent = np.full(size + 1, -1)  # The spare entry at the end makes -1 its own parent.
    parent[seeds] = seeds
    front = seeds
    while len(front):
        front = np.sort(front)  # Memory is read faster in order.
        edges, owner = ranges(graph.indptr.take(front), degrees.take(front))
        ends = graph.indices.take(edges)
        offers = distance.take(front).take(owner)
        offers += graph.data.take(edges)
        better = np.flatnonzero(offers < distance.take(ends))
        ends = ends.take(better)
        offers = offers.take(better)
        np.minimum.at(distance, ends, offers)
        best = np.flatnonzero(offers == distance.take(ends))
        ends = ends.take(best)
        starts = front.take(owner.take(better.take(best)))
        parent[ends] = starts
        front = ends[parent.take(ends) == starts]  # Of equal offers to a node, one is kept.
    # Pointer jumping takes each node to the root of its tree, which is its seed.
    while not np.array_equal(parent, grandparent := parent.take(parent)):
        parent = grandparent
    return parent[:-1]
