"""The projection's linear solve: multigrid, or factorisations where multigrid stalls."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Floats, Ints
from .multigrid import DENSE_MESH, Multigrid, Operator

STALLED = 0.9  # share of the slowest error that one V-cycle may leave
PROBE_CYCLES = 8
BAND = 2.0  # shifts within this factor share a factorisation


class Factorised:
    """Sparse LU solves, one for each band of shifts.

    A band uses its largest shift, so that like the V-cycle the solve never overshoots.
    """

    def __init__(
        self, laplacian: sp.csr_matrix, mass: Floats, shifts: Floats, dtype: DTypeLike
    ) -> None:
        self.operator, self._mass = Operator(laplacian, mass, shifts, dtype), mass
        self._bands: list[tuple[slice, float, SuperLU]] = []
        start = 0
        while start < len(shifts):
            stop = int(np.searchsorted(shifts, BAND * shifts[start], side="right"))
            shift = shifts[stop - 1]
            matrix = laplacian + sp.diags(shift * mass + 1e-13 * laplacian.diagonal())
            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            self._bands.append((slice(start, stop), shift, factors))
            start = stop

    def solve(
        self, supply: Callable[[slice], Floats], deliver: Callable[[slice, Floats], None]
    ) -> None:
        """As `Multigrid.solve`."""
        everything, share = slice(0, len(self._mass)), self._mass / self._mass.sum()
        values = supply(everything)
        for band, shift, factors in self._bands:
            given = values[:, band].astype(float)
            if shift:
                values[:, band] = factors.solve(given)
            else:  # constants are the kernel
                answer = factors.solve(given - np.outer(share, given.sum(axis=0)))
                values[:, band] = answer - share @ answer
        deliver(everything, values)


class Poisson:
    """Builds the linear solver for each penalty on one connected mesh."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.factorised = False
        self._dtype = dtype
        self._clusters: list[Ints] = []

    def build(self, laplacian: sp.csr_matrix, mass: Floats, shifts: Floats) -> Solver:
        """A solver of (laplacian + shift · mass) for each of the rising `shifts`."""
        if not self.factorised:
            first = not self._clusters
            solver = Multigrid(laplacian, mass, shifts, self._clusters, self._dtype)
            if not first or not self._stalls(laplacian, mass, shifts[:1]):
                return solver
            self.factorised = True
        return Factorised(laplacian, mass, shifts, self._dtype)

    def _stalls(self, laplacian: sp.csr_matrix, mass: Floats, shift: Floats) -> bool:
        if len(mass) <= DENSE_MESH:
            return False
        self.rate = contraction(Multigrid(laplacian, mass, shift, self._clusters, float), len(mass))
        return self.rate > STALLED


Solver = Multigrid | Factorised


def apply(solver: Solver, given: Floats) -> Floats:
    """The solver's answer for a whole right-hand side."""
    answer = np.empty_like(given)
    solver.solve(lambda rows: given[rows].copy(), answer.__setitem__)
    return answer


def contraction(solver: Solver, count: int) -> float:
    """The share of its slowest error that `solver` leaves, in energy, by power iteration."""
    error, energies = np.random.default_rng(0).standard_normal((count, 1)), []
    for _ in range(PROBE_CYCLES):
        residual = solver.operator.negated(slice(0, count), error)
        energies.append(abs(np.sum(error * residual)))
        error += apply(solver, residual)
    return float(np.sqrt(energies[-1] / energies[-2]))
