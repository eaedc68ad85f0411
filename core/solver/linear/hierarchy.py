"""The levels of smoothed-aggregation multigrid, for one Laplacian and mass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ...geometry.mesh import scaled
from ..kernels.dense import eigh

DENSE_MESH = 250  # up to here a whole mesh is diagonalised, and the solve is exact
DENSE_LEVEL = 100  # the coarsest level of a larger one
# A tie worth clustering along, on the mesh and on the denser levels above it. Each of a regular
# vertex's six has 1/6.
STRONG = 0.14, 0.07
PROLONG = 1.5  # Jacobi's step in smoothing the clusters, over the row's absolute sum


@dataclass(frozen=True, eq=False)
class Level:
    """A Laplacian and a mass, with the way to a coarser level or else their eigenvectors."""

    laplacian: sp.csr_matrix
    mass: Floats
    row_sum: Floats
    coarser: tuple[sp.csr_matrix, sp.csr_matrix, Level] | None = None  # up, down, the level
    spectrum: tuple[Floats, Floats] | None = None  # values, vectors


def hierarchy(
    laplacian: sp.csr_matrix, mass: Floats, clusters: list[Ints], depth: int = 0
) -> Level:
    """The finest level, on a connected mesh. `clusters` keeps the aggregates for the next call."""
    count, row_sum = len(mass), np.add.reduceat(abs(laplacian.data), laplacian.indptr[:-1])
    if count <= (DENSE_LEVEL if depth else DENSE_MESH):
        root = mass[:, None] ** -0.5
        values, vectors = eigh(laplacian.toarray() * root * root.T)
        values[0] = 0  # the constants
        return Level(laplacian, mass, row_sum, spectrum=(np.maximum(values, 0), vectors * root))
    if depth == len(clusters):
        clusters.append(aggregate(laplacian, STRONG[min(depth, 1)]))
    labels = clusters[depth]
    up = sp.csr_matrix((np.ones(count), labels, np.arange(count + 1, dtype=labels.dtype)))
    up = up - scaled(laplacian @ up, PROLONG / row_sum)
    down = up.T.tocsr()
    coarse_mass = np.maximum(down @ mass, np.bincount(labels, mass) / 2)
    coarse = hierarchy(down @ (laplacian @ up), coarse_mass, clusters, depth + 1)
    return Level(laplacian, mass, row_sum, coarser=(up, down, coarse))


def aggregate(laplacian: sp.csr_matrix, strong: float) -> Ints:
    """Label each vertex with a cluster of strongly tied vertices, at most half as many."""
    count, columns = laplacian.shape[0], laplacian.indices
    rows = np.repeat(np.arange(count), np.diff(laplacian.indptr))
    scale = np.sqrt(laplacian.diagonal())
    strength = -laplacian.data / (scale[rows] * scale[columns])
    # Each vertex keeps its best tie however weak, so that every level shrinks.
    best = np.maximum.reduceat(strength, laplacian.indptr[:-1]) * (1 - 1e-9)
    keep = strength >= np.minimum(np.minimum(best[rows], best[columns]), strong)
    keep |= rows == columns
    neighbours = columns[keep].astype(np.intp)
    starts = np.searchsorted(rows[keep], np.arange(count))

    def reach(values: Ints) -> Ints:
        return np.maximum.reduceat(values[neighbours], starts)

    # Roots are a distance-2 independent set, and every other vertex joins one nearby.
    priority = (np.random.default_rng(0).permutation(count) + 1).astype(np.int32)
    roots = np.zeros(count, bool)
    while priority.any():
        chosen = (reach(reach(priority)) == priority) & (priority > 0)
        roots |= chosen
        priority *= reach(reach(chosen)) == 0
    labels = np.where(roots, np.cumsum(roots, dtype=np.int32), 0)
    for _ in range(2):
        labels = np.where(labels > 0, labels, reach(labels))
    return np.asarray(labels - 1)
