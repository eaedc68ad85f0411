"""Smoothed-aggregation multigrid for (Laplacian + shift · mass), all shifts at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Floats, Ints
from ..geometry.mesh import scaled
from .blocks import add_product, product, sweep

DENSE_MESH = 250  # up to here a whole mesh is diagonalised, and the solve is exact
DENSE_LEVEL = 130  # the coarsest level of a larger one
STRONG = 0.14  # a tie worth clustering along; each of a regular vertex's six has 1/6
SMOOTH = 0.56  # of the row's absolute sum: Jacobi's diagonal, stable above a half
PROLONG = 1.5


class Operator:
    """Laplacian + shift · mass on arrays (V, shifts)."""

    def __init__(
        self, laplacian: sp.csr_matrix, mass: Floats, shifts: Floats, dtype: DTypeLike
    ) -> None:
        self._stiffness = (-laplacian).astype(dtype)
        self._shifted = np.multiply.outer(-mass.astype(dtype), shifts.astype(dtype))

    def negated(self, rows: slice, x: Floats) -> Floats:
        """Some rows of minus the operator applied to `x`."""
        return add_product(self._shifted[rows] * x[rows], self._stiffness, rows, x)


class Multigrid:
    """One symmetric V-cycle. It never overshoots, which the outer iteration relies on.

    `clusters` caches each level's aggregates between penalties, and is filled on first use.
    """

    def __init__(
        self,
        laplacian: sp.csr_matrix,
        mass: Floats,
        shifts: Floats,
        clusters: list[Ints],
        dtype: DTypeLike,
        depth: int = 0,
    ) -> None:
        self.operator = Operator(laplacian, mass, shifts, dtype)
        self._coarse: Multigrid | None = None
        count = len(mass)
        if count <= (DENSE_LEVEL if depth else DENSE_MESH):
            self._vectors, self._inverse = _diagonalise(laplacian, mass, shifts, dtype)
            return
        if depth == len(clusters):
            clusters.append(aggregate(laplacian))
        labels = clusters[depth]
        row_sum = np.add.reduceat(abs(laplacian.data), laplacian.indptr[:-1])
        up = sp.csr_matrix((np.ones(count), labels, np.arange(count + 1)))
        up = up - scaled(laplacian @ up, PROLONG / row_sum)
        down = up.T.tocsr()
        self._up, self._down = up.astype(dtype), down.astype(dtype)
        self._jacobi = 1 / ((SMOOTH * row_sum[:, None]).astype(dtype) - self.operator._shifted)
        self._x, self._left = np.empty_like(self._jacobi), np.empty_like(self._jacobi)
        coarse_mass = np.maximum(down @ mass, np.bincount(labels, mass) / 2)
        self._coarse = Multigrid(
            down @ (laplacian @ up), coarse_mass, shifts, clusters, dtype, depth + 1
        )

    def solve(
        self, supply: Callable[[slice], Floats], deliver: Callable[[slice, Floats], None]
    ) -> None:
        """Take the right-hand side from `supply` and give the answer to `deliver`, by blocks.

        The caller's work on a block thus happens while the block is in the cache. Every block is
        supplied before any is delivered.
        """
        if self._coarse is None:
            everything = slice(0, len(self._vectors))
            spectrum = self._vectors.T @ supply(everything)
            deliver(everything, self._vectors @ (spectrum * self._inverse))
            return
        x, left, jacobi, operator = self._x, self._left, self._jacobi, self.operator
        given: dict[int, Floats] = {}
        correction = np.empty((self._down.shape[0], x.shape[1]), x.dtype)

        def smooth(rows: slice) -> None:
            given[rows.start] = supply(rows)
            np.multiply(given[rows.start], jacobi[rows], out=x[rows])

        def residual(rows: slice) -> None:
            np.add(operator.negated(rows, x), given[rows.start], out=left[rows])

        def correct(rows: slice) -> None:
            add_product(x[rows], self._up, rows, correction)

        def smooth_again(rows: slice) -> None:
            answer = operator.negated(rows, x)
            answer += given[rows.start]
            answer *= jacobi[rows]
            answer += x[rows]
            deliver(rows, answer)

        sweep(smooth, *x.shape)
        sweep(residual, *x.shape)
        self._coarse.solve(lambda rows: product(self._down, rows, left), correction.__setitem__)
        sweep(correct, *x.shape)
        sweep(smooth_again, *x.shape)


def _diagonalise(
    laplacian: sp.csr_matrix, mass: Floats, shifts: Floats, dtype: DTypeLike
) -> tuple[Floats, Floats]:
    root = mass[:, None] ** -0.5
    values, vectors = np.linalg.eigh(laplacian.toarray() * root * root.T)
    # Constants on each connected part are the kernel of every unshifted mode.
    values[values < 1e-13 * values[-1]] = 0
    values[0] = 0
    spectrum = values[:, None] + shifts
    inverse = np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum > 0)
    return (vectors * root).astype(dtype), inverse.astype(dtype)


def aggregate(laplacian: sp.csr_matrix) -> Ints:
    """Label each vertex with a cluster of strongly tied vertices, at most half as many."""
    count, columns = laplacian.shape[0], laplacian.indices
    rows = np.repeat(np.arange(count), np.diff(laplacian.indptr))
    scale = np.sqrt(laplacian.diagonal())
    strength = -laplacian.data / (scale[rows] * scale[columns])
    # Each vertex keeps its best tie however weak, so that every level shrinks.
    best = np.maximum.reduceat(strength, laplacian.indptr[:-1]) * (1 - 1e-9)
    keep = strength >= np.minimum(np.minimum(best[rows], best[columns]), STRONG)
    keep |= rows == columns
    neighbours, starts = columns[keep], np.searchsorted(rows[keep], np.arange(count))

    def reach(values: Ints) -> Ints:
        return np.maximum.reduceat(values[neighbours], starts)

    # Roots are a distance-2 independent set, and every other vertex joins one nearby.
    priority = (np.random.default_rng(0).permutation(count) + 1).astype(np.int32)
    roots = np.zeros(count, bool)
    while priority.any():
        chosen = (reach(reach(priority)) == priority) & (priority > 0)
        roots |= chosen
        priority *= reach(reach(chosen)) == 0
    labels = np.where(roots, np.cumsum(roots), 0)
    for _ in range(2):
        labels = np.where(labels > 0, labels, reach(labels))
    return np.asarray(labels - 1)
