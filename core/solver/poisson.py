"""The projection's linear solve, the paper's (21): multigrid, or factorisations where it stalls.

In the basis of `Modes` it is one problem size · (L + shift · M) x = b for each mode. L is the
Laplacian and M the vertex areas, both weighted by the penalty's shape.

The multigrid is by smoothed aggregation, and treats all shifts at once. Strongly tied vertices are
grouped into aggregates, which are the next grid's vertices. The prolongation P is their indicator
functions after one Jacobi step. The coarse Laplacian is the Galerkin product Pᵀ L P, and the coarse
mass is lumped.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Floats, Ints
from ..errors import Message, Remedy, TransportError
from ..geometry.mesh import recast, scaled
from .kernels import add_product, eigh, product, sweep, transform

DENSE_MESH = 250  # up to this many vertices a whole mesh is diagonalised, and the solve is exact
DENSE_GRID = 100  # a larger mesh is coarsened until a grid has at most this many
# The strength of a tie that is worth aggregating along, on the mesh and on the coarser grids,
# whose rows have more entries. Each of a regular vertex's six ties has a strength of 1/6.
STRONG_ON_MESH = 0.14
STRONG_ON_COARSE = 0.07
PROLONGATION_STEP = 1.5  # of the Jacobi step that smooths P, over the row's absolute sum

# The Jacobi smoother's diagonal, over the absolute sum of the Laplacian's row. By Gershgorin's
# theorem the smoother is stable on any mesh if this is above a half.
JACOBI_DIAGONAL = 0.56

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


@dataclass(frozen=True, eq=False)
class Grid:
    """One grid of n vertices. The coarsest has a `spectrum`, and each other has `coarser`.

    Attributes:
        laplacian: (n, n) L.
        mass: (n,) the diagonal of M.
        row_sum: (n,) the sum of the absolute values in each row of L.
        coarser: the prolongation P, the restriction Pᵀ, and the next grid.
        spectrum: the values (n,) and the M-orthonormal vectors (n, n) of L x = value · M x.
    """

    laplacian: sp.csr_array
    mass: Floats
    row_sum: Floats
    coarser: tuple[sp.csr_array, sp.csr_array, Grid] | None = None
    spectrum: tuple[Floats, Floats] | None = None


def hierarchy(
    laplacian: sp.csr_array, mass: Floats, aggregates: list[Ints], depth: int = 0
) -> Grid:
    """Return the finest grid for a connected mesh, which leads to the others.

    `aggregates` has each grid's labels. An empty list is filled in, and can be passed again with
    other weights on the same mesh, which saves finding them.
    """
    count = len(mass)
    row_sum = np.add.reduceat(abs(laplacian.data), laplacian.indptr[:-1])
    if count <= (DENSE_GRID if depth else DENSE_MESH):
        return Grid(laplacian, mass, row_sum, spectrum=_spectrum(laplacian, mass))
    if depth == len(aggregates):
        aggregates.append(aggregate(laplacian, STRONG_ON_COARSE if depth else STRONG_ON_MESH))
    labels = aggregates[depth]
    indicators = sp.csr_array((np.ones(count), labels, np.arange(count + 1, dtype=labels.dtype)))
    prolongation = indicators - scaled(laplacian @ indicators, PROLONGATION_STEP / row_sum)
    restriction = prolongation.T.tocsr()
    # P can have negative entries, so the lumped mass needs a floor to stay positive.
    coarse_mass = np.maximum(restriction @ mass, np.bincount(labels, mass) / 2)
    coarse = hierarchy(restriction @ (laplacian @ prolongation), coarse_mass, aggregates, depth + 1)
    return Grid(laplacian, mass, row_sum, coarser=(prolongation, restriction, coarse))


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
    # Each vertex keeps its best tie however weak, so that every grid shrinks.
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
    """Return a grid's `spectrum`. Its first value, that of the constants, is exactly zero."""
    scale = mass[:, None] ** -0.5
    values, vectors = eigh(laplacian.toarray() * scale * scale.T)
    values[0] = 0
    return np.maximum(values, 0), vectors * scale


class Operator:
    """A = size · (L + shift · M), on arrays (V, shifts) that have a column for each shift."""

    def __init__(self, grid: Grid, size: float, shifts: Floats, dtype: DTypeLike) -> None:
        # Both terms are kept negated, so that a residual b - Ax takes only additions.
        self._negated_laplacian = recast(grid.laplacian, dtype, -size)
        self.negated_mass = np.outer((-size * grid.mass).astype(dtype), shifts.astype(dtype))

    def negated(self, rows: slice, x: Floats) -> Floats:
        """Return some `rows` of -Ax."""
        return add_product(self.negated_mass[rows] * x[rows], self._negated_laplacian, rows, x)


class Multigrid:
    """A symmetric V-cycle B ≈ A⁻¹, with one Jacobi step before and after each coarse correction.

    The outer iteration relies on its not overshooting: the eigenvalues of BA lie between 0 and 1.
    With a shift, the lumped coarse mass can put the largest slightly above 1 on a very bad mesh:
    1.0002 on random triangles squashed 30 to 1.
    """

    def __init__(self, grid: Grid, size: float, shifts: Floats, dtype: DTypeLike) -> None:
        self.operator = Operator(grid, size, shifts, dtype)
        self._coarse: Multigrid | None = None
        if grid.spectrum:
            values, vectors = grid.spectrum
            spectrum = size * (values[:, None] + shifts)
            # Constants are the kernel of every unshifted mode: none, one or many.
            inverse = np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum > 0)
            self._vectors = vectors.astype(dtype)
            self._inverse_spectrum = inverse.astype(dtype)
        if grid.coarser:
            prolongation, restriction, coarse = grid.coarser
            self._prolongation = recast(prolongation, dtype)
            self._restriction = recast(restriction, dtype)
            diagonal = (JACOBI_DIAGONAL * size * grid.row_sum[:, None]).astype(dtype)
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
        self._grid = hierarchy(laplacian, mass, self._aggregates)
        self._factors = {}

    def contraction(self, points: Floats) -> float:
        """Return the share of its slowest error that a V-cycle leaves, or 0 for exact solves.

        It is measured with no shift, in the energy norm, by power iteration. That starts from a
        ramp along the mesh's `points` (V, 3), since noise has too little of the smooth errors.
        """
        if self._exact or not self._grid.coarser:
            return 0.0
        cycle = Multigrid(self._grid, size=1.0, shifts=np.zeros(1), dtype=float)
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
        # A grid with none coarser is diagonalised, so there `Multigrid` is exact already.
        if self._exact and self._grid.coarser and len(self._grid.mass) <= MOST_FACTORISED:
            return Factorised(self._grid, size, shifts, dtype, self._factors)
        return Multigrid(self._grid, size, shifts, dtype)


class Factorised:
    """Sparse LU solves, with one factorisation for each band of similar shifts.

    A band uses its largest shift, so that like the V-cycle the solve never overshoots. `factors`
    holds the factorisations by shift. It is updated in place, for the next solver to use again.
    """

    def __init__(
        self,
        grid: Grid,
        size: float,
        shifts: Floats,
        dtype: DTypeLike,
        factors: dict[float, SuperLU],
    ) -> None:
        self.operator = Operator(grid, size, shifts, dtype)
        self._size = size
        self._mass_shares = grid.mass / grid.mass.sum()
        self._bands = _bands(shifts)
        for shift in factors.keys() - self._bands.keys():
            del factors[shift]
        for shift in self._bands:
            if shift not in factors:
                factors[shift] = factorise(grid.laplacian + sp.diags_array(shift * grid.mass))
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
