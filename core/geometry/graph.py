"""A mesh as a graph: the lengths of its edges, rings of neighbours, and vertices far apart."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ..arrays import Bools, Floats, Ints
from .mesh import Mesh
from .topology import edge_counts, touching
from .vectors import TINY, norm, rows


def edge_lengths(points: Floats, triangles: Ints) -> sp.coo_array:
    """Return the upper triangular matrix (V, V) of the lengths of the faces' edges."""
    edges = edge_counts(len(points), triangles).tocoo()
    edges.data = norm(rows(points, edges.row) - rows(points, edges.col)) + TINY  # 0 is no edge.
    return edges


def widened(mesh: Mesh, marked: Bools, *, rings: int) -> Bools:
    """Return the mask (V,) of the `marked` vertices and so many `rings` of their neighbours."""
    marked = marked.copy()
    for _ in range(rings):
        marked[mesh.triangles.compress(touching(marked, mesh.triangles), axis=0)] = True
    return marked


class Rings(NamedTuple):
    """How far each vertex of a graph is from some sources, and its way there.

    Attributes:
        number: (N,) how many edges it is to the nearest source, or infinity.
        inward: (N,) the next vertex on that way.
        nearest: (N,) the source at its end, or a negative number if there is none.
    """

    number: Floats
    inward: Ints
    nearest: Ints

    @classmethod
    def round(cls, graph: sp.csr_array, sources: Ints, most: float = np.inf) -> Rings:
        """Return the rings round the `sources` (n,). None is farther out than `most`."""
        options = {"unweighted": True, "min_only": True, "return_predecessors": True}
        return cls(*dijkstra(graph, indices=sources, limit=most, **options))


def farthest_points(points: Floats, turns: Iterable[Floats | Bools]) -> Ints:
    """Return the rising indices of some `points` (n, 3) that lie far from each other in space.

    Each of the `turns` is weights (n,). It takes the point whose weight, times its distance from
    those taken before, is greatest. The first turn takes the first point that has any weight.
    """
    gaps = np.full(len(points), np.inf)
    is_taken = np.zeros(len(points), bool)
    for weights in turns:
        farthest = (np.where(weights > 0, gaps, 0) * weights).argmax()
        is_taken[farthest] = True
        gaps = np.minimum(gaps, norm(points - points[farthest]))
    return np.flatnonzero(is_taken)
