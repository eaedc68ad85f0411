"""One V-cycle for A = size · (L + shift · M), with all shifts in the same sparse products."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Floats
from ...geometry.mesh import recast
from ..kernels.blocks import add_product, product, sweep
from ..kernels.dense import transform
from .hierarchy import Level

# The Jacobi smoother's diagonal, over the absolute sum of the Laplacian's row. By Gershgorin's
# theorem the smoother is stable on any mesh if this is above a half.
JACOBI_DIAGONAL = 0.56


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
