"""Smoothed-aggregation multigrid for A = size · (L + shift · M), with all shifts at once.

L is a Laplacian and M a diagonal mass matrix. Strongly tied vertices are grouped into aggregates,
which are the next level's vertices. The prolongation P is their indicator functions after one
Jacobi step. The coarse Laplacian is the Galerkin product Pᵀ L P, and the coarse mass is lumped.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Floats, Ints
from ..geometry.mesh import recast, scaled
from .kernels import add_product, eigh, product, sweep, transform

DENSE_MESH = 250  # up to this many vertices a whole mesh is diagonalised, and the solve is exact
DENSE_LEVEL = 100  # a larger mesh is coarsened until a level has at most this many
# The strength of a tie that is worth aggregating along, on the mesh and on the coarser levels,
# whose rows have more entries. Each of a regular vertex's six ties has a strength of 1/6.
STRONG_ON_MESH = 0.14
STRONG_ON_COARSE = 0.07
PROLONGATION_STEP = 1.5  # of the Jacobi step that smooths P, over the row's absolute sum

# The Jacobi smoother's diagonal, over the absolute sum of the Laplacian's row. By Gershgorin's
# theorem the smoother is stable on any mesh if this is above a half.
JACOBI_DIAGONAL = 0.56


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

    laplacian: sp.csr_array
    mass: Floats
    row_sum: Floats
    coarser: tuple[sp.csr_array, sp.csr_array, Level] | None = None
    spectrum: tuple[Floats, Floats] | None = None


def hierarchy(
    laplacian: sp.csr_array, mass: Floats, aggregates: list[Ints], depth: int = 0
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
    indicators = sp.csr_array((np.ones(count), labels, np.arange(count + 1, dtype=labels.dtype)))
    prolongation = indicators - scaled(laplacian @ indicators, PROLONGATION_STEP / row_sum)
    restriction = prolongation.T.tocsr()
    # P can have negative entries, so the lumped mass needs a floor to stay positive.
    coarse_mass = np.maximum(restriction @ mass, np.bincount(labels, mass) / 2)
    coarse = hierarchy(restriction @ (laplacian @ prolongation), coarse_mass, aggregates, depth + 1)
    return Level(laplacian, mass, row_sum, coarser=(prolongation, restriction, coarse))


def aggregate(laplacian: sp.csr_array, strong: float) -> Ints:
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


def _spectrum(laplacian: sp.csr_array, mass: Floats) -> tuple[Floats, Floats]:
    """Return a level's `spectrum`. Its first value, that of the constants, is exactly zero."""
    scale = mass[:, None] ** -0.5
    values, vectors = eigh(laplacian.toarray() * scale * scale.T)
    values[0] = 0
    return np.maximum(values, 0), vectors * scale


class Operator:
    """A = size · (L + shift · M), on arrays (V, shifts) that have a column for each shift."""

    def __init__(self, level: Level, size: float, shifts: Floats, dtype: DTypeLike) -> None:
        # Both terms are kept negated, so that a residual b - Ax takes only additions.
        self._negated_laplacian = recast(level.laplacian, dtype, -size)
        self.negated_mass = np.outer((-size * level.mass).astype(dtype), shifts.astype(dtype))

    def negated(self, rows: slice, x: Floats) -> Floats:
        """Return some `rows` of -Ax."""
        return add_product(self.negated_mass[rows] * x[rows], self._negated_laplacian, rows, x)


class Multigrid:
    """A symmetric V-cycle B ≈ A⁻¹, with one Jacobi step before and after each coarse correction.

    The outer iteration relies on its not overshooting: the eigenvalues of BA lie between 0 and 1.
    With a shift, the lumped coarse mass can put the largest slightly above 1 on a very bad mesh:
    1.0002 on random triangles squashed 30 to 1.
    """

    def __init__(self, level: Level, size: float, shifts: Floats, dtype: DTypeLike) -> None:
        self.operator = Operator(level, size, shifts, dtype)
        self._coarse: Multigrid | None = None
        if level.spectrum:
            values, vectors = level.spectrum
            spectrum = size * (values[:, None] + shifts)
            # Constants are the kernel of every unshifted mode: none, one or many.
            inverse = np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum > 0)
            self._vectors = vectors.astype(dtype)
            self._inverse_spectrum = inverse.astype(dtype)
        if level.coarser:
            prolongation, restriction, coarse = level.coarser
            self._prolongation = recast(prolongation, dtype)
            self._restriction = recast(restriction, dtype)
            diagonal = (JACOBI_DIAGONAL * size * level.row_sum[:, None]).astype(dtype)
            self._jacobi = 1 / (diagonal - self.operator.negated_mass)
            self._x = np.empty_like(self._jacobi)
            self._residual = np.empty_like(self._jacobi)
            self._coarse = Multigrid(coarse, size, shifts, dtype)

    def solve(
        self, read: Callable[[slice], Floats], write: Callable[[slice, Floats], None]
    ) -> None:
        """Solve Ax = b roughly, from x = 0. `read(rows)` gives b, and `write(rows, x)` takes x.

        The caller's work on a block of rows thus happens while the block is in the cache. Every
        block is read before any is written.
        """
        if self._coarse is None:
            everything = slice(0, len(self._vectors))
            coefficients = transform(self._vectors.T, read(everything))
            write(everything, transform(self._vectors, coefficients * self._inverse_spectrum))
            return
        x = self._x
        right_sides: dict[int, Floats] = {}  # by first row: every sweep below has the same blocks
        correction = np.empty((self._restriction.shape[0], x.shape[1]), x.dtype)

        def presmooth(rows: slice) -> None:
            right_sides[rows.start] = read(rows)
            np.multiply(right_sides[rows.start], self._jacobi[rows], out=x[rows])

        def find_residual(rows: slice) -> None:
            negated = self.operator.negated(rows, x)
            np.add(negated, right_sides[rows.start], out=self._residual[rows])

        def restrict(coarse_rows: slice) -> Floats:
            return product(self._restriction, coarse_rows, self._residual)

        def prolong(rows: slice) -> None:
            add_product(x[rows], self._prolongation, rows, correction)

        def postsmooth(rows: slice) -> None:
            answer = self.operator.negated(rows, x)
            answer += right_sides[rows.start]
            answer *= self._jacobi[rows]
            answer += x[rows]
            write(rows, answer)

        sweep(presmooth, *x.shape)
        sweep(find_residual, *x.shape)
        self._coarse.solve(restrict, correction.__setitem__)
        sweep(prolong, *x.shape)
        sweep(postsmooth, *x.shape)
