"""The projection's linear solve, the paper's (21): multigrid, or factorisations where it stalls.

In the basis of `Modes` it is one problem size · (L + shift · M) x = b for each mode. L is the
Laplacian and M the vertex areas, both weighted by the penalty's shape.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Floats, Ints
from ..errors import Message, Remedy, TransportError
from .multigrid import Level, Multigrid, Operator, hierarchy

PROBE_CYCLES = 8  # of the power iteration that measures the V-cycle's contraction
MOST_FACTORISED = 300_000  # vertices: beyond this the factors would take gigabytes
BAND_RATIO = 2.0  # shifts within this factor of each other share a factorisation
REGULARISATION = 1e-13  # the share of its diagonal that is added to a matrix to factorise it
BREAKDOWN = Message(
    "The solve broke down: its numbers span too many orders of magnitude.",
    Remedy.LESS_SPREAD,
    Remedy.EVENER_SPEED,
    "tidy very thin triangles",
)


class Poisson:
    """Makes the linear solvers for one connected mesh, and keeps what they can share.

    If `exact`, they are factorisations, unless the mesh is too large for those.
    """

    def __init__(self, *, exact: bool) -> None:
        self._exact = exact
        self._aggregates: list[Ints] = []
        self._factors: dict[float, SuperLU] = {}

    def prepare(self, laplacian: sp.csr_array, mass: Floats) -> None:
        """Take L (V, V) and the diagonal of M (V,), for a new shape of the penalty."""
        self._level = hierarchy(laplacian, mass, self._aggregates)
        self._factors = {}

    def contraction(self, points: Floats) -> float:
        """Return the share of its slowest error that a V-cycle leaves, or 0 for exact solves.

        It is measured with no shift, in the energy norm, by power iteration. That starts from a
        ramp along the mesh's `points` (V, 3), since noise has too little of the smooth errors.
        """
        if self._exact or not self._level.coarser:
            return 0.0
        cycle = Multigrid(self._level, size=1.0, shifts=np.zeros(1), dtype=float)
        offsets = points - points.mean(axis=0)
        _, principal_axes = np.linalg.eigh(offsets.T @ offsets)
        error = offsets @ principal_axes[:, -1:]  # along the longest
        energies = []
        for _ in range(PROBE_CYCLES):
            residual = cycle.operator.negated(slice(0, len(points)), error)
            energies.append(abs(np.sum(error * residual)))
            error += apply(cycle, residual)
        return float(np.sqrt(energies[-1] / energies[-2]))

    def solver(self, size: float, shifts: Floats, dtype: DTypeLike) -> Solver:
        """Return a solver of size · (L + shift · M), for each of the rising `shifts`."""
        # A level with none coarser is diagonalised, so there `Multigrid` is exact already.
        if self._exact and self._level.coarser and len(self._level.mass) <= MOST_FACTORISED:
            return Factorised(self._level, size, shifts, dtype, self._factors)
        return Multigrid(self._level, size, shifts, dtype)


class Factorised:
    """Sparse LU solves, with one factorisation for each band of similar shifts.

    A band uses its largest shift, so that like the V-cycle the solve never overshoots. `factors`
    holds the factorisations by shift. It is updated in place, for the next solver to use again.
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
        self._size = size
        self._mass_shares = level.mass / level.mass.sum()
        self._bands = _bands(shifts)
        for shift in factors.keys() - self._bands.keys():
            del factors[shift]
        for shift in self._bands:
            if shift not in factors:
                factors[shift] = factorise(level.laplacian + sp.diags_array(shift * level.mass))
        self._factors = factors

    def solve(
        self, read: Callable[[slice], Floats], write: Callable[[slice, Floats], None]
    ) -> None:
        """Solve as `Multigrid.solve` does, with all rows in one block, which is overwritten."""
        everything = slice(0, len(self._mass_shares))
        values = read(everything)
        for shift, columns in self._bands.items():
            right_side = values[:, columns].astype(float) / self._size
            factors = self._factors[shift]
            if shift:
                values[:, columns] = factors.solve(right_side)
            else:
                # Constants are the kernel: take the sum out of b, and the mean out of x.
                right_side -= np.outer(self._mass_shares, right_side.sum(axis=0))
                answer = factors.solve(right_side)
                values[:, columns] = answer - self._mass_shares @ answer
        write(everything, values)


Solver: TypeAlias = Multigrid | Factorised


def factorise(matrix: sp.csr_array, regularisation: float = REGULARISATION) -> SuperLU:
    """Return the factors of a symmetric positive semi-definite `matrix`, made just definite.

    The share `regularisation` of each diagonal entry is added to it.
    """
    definite = (matrix + sp.diags_array(regularisation * matrix.diagonal())).tocsc()
    try:
        return splu(
            definite,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:  # singular all the same
        raise TransportError(BREAKDOWN) from error


def apply(solver: Solver, right_side: Floats) -> Floats:
    """Return the solver's answer for a whole `right_side` (V, shifts), which is left as it is."""
    answer = np.empty_like(right_side)
    solver.solve(lambda rows: right_side[rows].copy(), answer.__setitem__)
    return answer


def _bands(shifts: Floats) -> dict[float, slice]:
    """Split rising `shifts` into bands, and return each band's slice under its largest shift."""
    bands = {}
    start = 0
    while start < len(shifts):
        stop = int(np.searchsorted(shifts, BAND_RATIO * shifts[start], side="right"))
        bands[float(shifts[stop - 1])] = slice(start, stop)
        start = stop
    return bands
