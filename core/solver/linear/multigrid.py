"""One V-cycle for size · (Laplacian + shift · mass), all shifts in the same sparse products."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Floats
from ...geometry.mesh import recast
from ..kernels.blocks import add_product, product, sweep
from ..kernels.dense import transform
from .hierarchy import Level

SMOOTH = 0.56  # Jacobi's diagonal over the row's absolute sum: stable above a half


class Operator:
    """size · (Laplacian + shift · mass), on arrays (V, shifts)."""

    def __init__(self, level: Level, size: float, shifts: Floats, dtype: DTypeLike) -> None:
        self._laplacian = recast(level.laplacian, dtype, -size)
        self.diagonal = np.multiply.outer((-size * level.mass).astype(dtype), shifts.astype(dtype))

    def negated(self, rows: slice, x: Floats) -> Floats:
        """Some rows of minus the operator applied to `x`."""
        return add_product(self.diagonal[rows] * x[rows], self._laplacian, rows, x)


class Multigrid:
    """A symmetric V-cycle. It never overshoots, which the outer iteration relies on."""

    def __init__(self, level: Level, size: float, shifts: Floats, dtype: DTypeLike) -> None:
        self.operator = Operator(level, size, shifts, dtype)
        self._coarse: Multigrid | None = None
        if level.spectrum:
            values, vectors = level.spectrum
            spectrum = size * (values[:, None] + shifts)
            # Constants are the kernel of every unshifted mode: none, one or many.
            inverse = np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum > 0)
            self._vectors, self._inverse = vectors.astype(dtype), inverse.astype(dtype)
        if level.coarser:
            up, down, coarse = level.coarser
            self._up, self._down = recast(up, dtype), recast(down, dtype)
            diagonal = (SMOOTH * size * level.row_sum[:, None]).astype(dtype)
            self._jacobi = 1 / (diagonal - self.operator.diagonal)
            self._x, self._left = np.empty_like(self._jacobi), np.empty_like(self._jacobi)
            self._coarse = Multigrid(coarse, size, shifts, dtype)

    def solve(
        self, supply: Callable[[slice], Floats], deliver: Callable[[slice, Floats], None]
    ) -> None:
        """Take the right-hand side from `supply` and give the answer to `deliver`, by blocks.

        The caller's work on a block thus happens while the block is in the cache. Every block is
        supplied before any is delivered.
        """
        if self._coarse is None:
            everything = slice(0, len(self._vectors))
            spectrum = transform(self._vectors.T, supply(everything))
            deliver(everything, transform(self._vectors, spectrum * self._inverse))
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
