"""The projection's linear solve: multigrid, or factorisations where multigrid stalls."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import SuperLU, splu

from ...arrays import Floats, Ints
from ...errors import TransportError
from .hierarchy import Level, hierarchy
from .multigrid import Multigrid, Operator

PROBE_CYCLES = 8
MOST_FACTORISED = 300_000  # vertices: beyond this the factors would take gigabytes
BAND = 2.0  # shifts within this factor share a factorisation
BREAKDOWN = (
    "The solve broke down: its numbers span too many orders of magnitude. Bring the congestion, "
    "the speeds or the other terms nearer to the mesh's own scale."
)


class Poisson:
    """The linear solves on one connected mesh, as the penalty on it changes."""

    def __init__(self, *, exact: bool) -> None:
        self._exact = exact
        self._clusters: list[Ints] = []
        self._factors: dict[float, SuperLU] = {}

    def prepare(self, laplacian: sp.csr_matrix, mass: Floats) -> None:
        """Take the matrices of a new shape of penalty."""
        self._level, self._factors = hierarchy(laplacian, mass, self._clusters), {}

    def contraction(self, points: Floats) -> float:
        """The share of its slowest error that a V-cycle leaves, in energy, by power iteration.

        It starts from a ramp across the mesh's `points`: noise has too little of the smooth errors.
        """
        if self._exact or not self._level.coarser:
            return 0.0
        cycle, count = Multigrid(self._level, 1.0, np.zeros(1), float), len(points)
        offsets = points - points.mean(axis=0)
        error, energies = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1:], []
        for _ in range(PROBE_CYCLES):
            residual = cycle.operator.negated(slice(0, count), error)
            energies.append(abs(np.sum(error * residual)))
            error += apply(cycle, residual)
        return float(np.sqrt(energies[-1] / energies[-2]))

    def solver(self, size: float, shifts: Floats, dtype: DTypeLike) -> Solver:
        """A solver of size · (Laplacian + shift · mass), for each of the rising `shifts`."""
        if self._exact and self._level.coarser and len(self._level.mass) <= MOST_FACTORISED:
            return Factorised(self._level, size, shifts, dtype, self._factors)
        return Multigrid(self._level, size, shifts, dtype)


class Factorised:
    """Sparse LU solves, one for each band of shifts. `factors` keeps them for the next time.

    A band uses its largest shift, so that like the V-cycle the solve never overshoots.
    """

    def __init__(
        self,
        level: Level,
        size: float,
        shifts: Floats,
        dtype: DTypeLike,
        factors: dict[float, SuperLU],
    ) -> None:
        self.operator = Operator(level, size, shifts, dtype)
        self._size, self._share = size, level.mass / level.mass.sum()
        self._bands: list[tuple[slice, float]] = []
        start = 0
        while start < len(shifts):
            stop = int(np.searchsorted(shifts, BAND * shifts[start], side="right"))
            self._bands.append((slice(start, stop), float(shifts[stop - 1])))
            start = stop
        for shift in factors.keys() - {shift for _, shift in self._bands}:
            del factors[shift]
        for _, shift in self._bands:
            if shift not in factors:
                factors[shift] = factorise(level.laplacian + sp.diags(shift * level.mass))
        self._factors = factors

    def solve(
        self, supply: Callable[[slice], Floats], deliver: Callable[[slice, Floats], None]
    ) -> None:
        """As `Multigrid.solve`."""
        everything = slice(0, len(self._share))
        values = supply(everything)
        for band, shift in self._bands:
            given, solve = values[:, band].astype(float) / self._size, self._factors[shift].solve
            if shift:
                values[:, band] = solve(given)
            else:  # constants are the kernel
                answer = solve(given - np.outer(self._share, given.sum(axis=0)))
                values[:, band] = answer - self._share @ answer
        deliver(everything, values)


Solver: TypeAlias = Multigrid | Factorised


def factorise(matrix: sp.csr_matrix) -> SuperLU:
    """The factors of a symmetric positive semi-definite `matrix`, nudged off being singular."""
    nudged = (matrix + sp.diags(1e-13 * matrix.diagonal())).tocsc()
    try:
        return splu(nudged, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:  # singular all the same
        raise TransportError(BREAKDOWN) from error


def apply(solver: Solver, given: Floats) -> Floats:
    """The solver's answer for a whole right-hand side."""
    answer = np.empty_like(given)
    solver.solve(lambda rows: given[rows].copy(), answer.__setitem__)
    return answer
