"""The levels of smoothed-aggregation multigrid, for one Laplacian and one diagonal mass matrix.

Strongly tied vertices are grouped into aggregates, which are the next level's vertices. The
prolongation P is their indicator functions after one Jacobi step. The coarse Laplacian is the
Galerkin product Pᵀ L P, and the coarse mass is lumped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ...geometry.mesh import scaled
from ..kernels.dense import eigh

DENSE_MESH = 250  # up to this many vertices a whole mesh is diagonalised, and the solve is exact
DENSE_LEVEL = 100  # a larger mesh is coarsened until a level has at most this many
# The strength of a tie that is worth aggregating along, on the mesh and on the coarser levels,
# whose rows have more entries. Each of a regular vertex's six ties has a strength of 1/6.
STRONG_ON_MESH = 0.14
STRONG_ON_COARSE = 0.07
PROLONGATION_STEP = 1.5  # of the Jacobi step that smooths P, over the row's absolute sum


@dataclass(frozen=True, eq=False)
class Level:
    """One level of n vertices. The coarsest has a `spectrum`, and each other has `coarser`.

    Attributes:
        laplacian: (n, n) L.
        mass: (n,) the diagonal of M.
        row_sum: (n,) the sum of the absolute values in each row of L.
        coarser: the prolongation P, the restriction Pᵀ, and the next level.
        spectrum: the values (n,) and the M-orthonormal vectors (n, n) of L x = value · M x.
    """

    laplacian: sp.csr_matrix
    mass: Floats
    row_sum: Floats
    coarser: tuple[sp.csr_matrix, sp.csr_matrix, Level] | None = None
    spectrum: tuple[Floats, Floats] | None = None


def hierarchy(
    laplacian: sp.csr_matrix, mass: Floats, aggregates: list[Ints], depth: int = 0
) -> Level:
    """Return the finest level for a connected mesh, which leads to the others.

    `aggregates` has each level's labels. An empty list is filled in, and can be passed again with
    other weights on the same mesh, which saves finding them.
    """
    count = len(mass)
    row_sum = np.add.reduceat(abs(laplacian.data), laplacian.indptr[:-1])
    if count <= (DENSE_LEVEL if depth else DENSE_MESH):
        return Level(laplacian, mass, row_sum, spectrum=_spectrum(laplacian, mass))
    if depth == len(aggregates):
        aggregates.append(aggregate(laplacian, STRONG_ON_COARSE if depth else STRONG_ON_MESH))
    labels = aggregates[depth]
    indicators = sp.csr_matrix((np.ones(count), labels, np.arange(count + 1, dtype=labels.dtype)))
    prolongation = indicators - scaled(laplacian @ indicators, PROLONGATION_STEP / row_sum)
    restriction = prolongation.T.tocsr()
    # P can have negative entries, so the lumped mass needs a floor to stay positive.
    coarse_mass = np.maximum(restriction @ mass, np.bincount(labels, mass) / 2)
    coarse = hierarchy(restriction @ (laplacian @ prolongation), coarse_mass, aggregates, depth + 1)
    return Level(laplacian, mass, row_sum, coarser=(prolongation, restriction, coarse))


def aggregate(laplacian: sp.csr_matrix, strong: float) -> Ints:
    """Return each vertex's aggregate, numbered from 0. There are at most half as many of those.

    The tie between i and j has the strength -L[i, j] / √(L[i, i] L[j, j]). An aggregate is a root
    and vertices that are one or two ties from it, each of at least the strength `strong`.
    """
    count = laplacian.shape[0]
    rows = np.repeat(np.arange(count), np.diff(laplacian.indptr))
    columns = laplacian.indices
    scale = np.sqrt(laplacian.diagonal())
    strength = -laplacian.data / (scale[rows] * scale[columns])
    # Each vertex keeps its best tie however weak, so that every level shrinks.
    best = np.maximum.reduceat(strength, laplacian.indptr[:-1]) * (1 - 1e-9)
    keep = strength >= np.minimum(np.minimum(best[rows], best[columns]), strong)
    keep |= rows == columns
    neighbours = columns[keep].astype(np.intp)
    starts = np.searchsorted(rows[keep], np.arange(count))

    def largest_nearby(values: Ints) -> Ints:
        """Return the largest of `values` at each vertex and those that it is tied to."""
        return np.maximum.reduceat(values[neighbours], starts)

    # Luby's method finds the roots, a maximal set with no two within two ties of each other.
    # A vertex that is a root or near one has its priority set to zero.
    priority = (np.random.default_rng(0).permutation(count) + 1).astype(np.int32)
    roots = np.zeros(count, bool)
    while priority.any():
        chosen = (largest_nearby(largest_nearby(priority)) == priority) & (priority > 0)
        roots |= chosen
        priority *= largest_nearby(largest_nearby(chosen)) == 0
    labels = np.where(roots, np.cumsum(roots, dtype=np.int32), 0)  # 0 means none yet
    for _ in range(2):
        labels = np.where(labels > 0, labels, largest_nearby(labels))
    return np.asarray(labels - 1)


def _spectrum(laplacian: sp.csr_matrix, mass: Floats) -> tuple[Floats, Floats]:
    """Return a level's `spectrum`. Its first value, that of the constants, is exactly zero."""
    scale = mass[:, None] ** -0.5
    values, vectors = eigh(laplacian.toarray() * scale * scale.T)
    values[0] = 0
    return np.maximum(values, 0), vectors * scale
