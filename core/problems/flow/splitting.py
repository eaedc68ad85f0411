"""The three substeps into which a finite-volume step is split: drift, diffusion and the cap.

**The drift** carries a density down the potential: ∂μ/∂t = div(μ ∇potential) + forcing.
The density that crosses an edge is the tail's, corrected towards the head's to third order. Koren's
limiter keeps the correction from making a new peak or trough, so nothing ripples upstream of a
place where mass stops. Time goes by the four-stage, third-order Runge-Kutta method that preserves
strong stability, each stage of which is an Euler step of half the length.

A real mesh has some cells far smaller than the rest, which would force tiny steps. So the share of
a cell's outflow that would drain it too fast is taken implicitly instead.

**Diffusion and the cap** are implicit. The pressure that holds the cap is nowhere negative, and is
zero wherever the density ends under the cap. That is an obstacle problem, which the primal-dual
active set method solves: it finds the pressure that puts a guess at the full cells exactly at the
cap, corrects the guess, and repeats.

The full cells change with nearly every solve, so factorising must be cheap. With the cells in
reverse Cuthill-McKee order their Laplacian is a narrow band, which LAPACK factorises several times
faster than SuperLU does the same matrix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import LinearOperator, cg, splu

from ...arrays import Bools, Floats, Ints
from ...geometry.mesh import corner_matrix
from ...solver.costs import MASS_ROUNDING, with_mass
from .cells import Cells
from .energy import CAP_ROUNDING, Energy

# An Euler step drains at most this share of a cell explicitly. The limiter at most doubles the
# density that leaves, so none becomes negative.
MOST_DRAINED = 0.5

MOST_NEWTON_STEPS = 100  # One or two are usual. A front moves by one ring of cells in each.
# A linear solve also cuts its residual to this share, or a slow flow's errors would add up.
RESIDUAL_SHARE = 0.01

WIDEST_BAND = 400  # At about this width SuperLU is as fast, and it needs less memory.
# The diagonal is raised by this share, so that full cells which no edge leaves have a solution too.
REGULARISATION = 1e-11


def drain_rates(cells: Cells) -> Floats:
    """Return the share (n,) of each cell's mass that leaves it in unit time."""
    outflow = np.bincount(cells.tails, cells.weights * cells.drops, len(cells.areas))
    return np.asarray(outflow / cells.areas)


class Drift:
    """Steps of one `time_step` on some cells.

    `edge_caps` (E,) bound the density that crosses, and `energy` says how it clings and sticks.
    """

    def __init__(
        self,
        cells: Cells,
        time_step: float,
        edge_caps: Floats | None,
        energy: Energy,
        dtype: DTypeLike,
    ) -> None:
        self.time_step = time_step
        self._cells = cells
        self._energy = energy
        self._dtype = dtype
        self._edge_caps = None if edge_caps is None else edge_caps.astype(dtype)
        size = len(cells.areas)
        self._zeros = np.zeros(len(cells.tails), dtype)  # These compare faster than a scalar does.
        first, second = cells.behind_weights.T
        values = np.stack([first + second, -first, -second], axis=1, dtype=dtype)
        columns = np.column_stack([cells.tails, cells.behind])
        self._rise_behind = corner_matrix(columns, values, size)

        drained = drain_rates(cells) * (time_step / 2)
        explicit_shares = MOST_DRAINED / np.maximum(drained, MOST_DRAINED)
        swept = cells.weights * cells.drops * (time_step / 2)  # the area that crosses each edge
        explicit = swept * explicit_shares.take(cells.tails)
        ends = np.stack([cells.tails, cells.heads], axis=1)
        values = np.stack([-explicit, explicit], axis=1) / cells.areas.take(ends)
        self._explicit_change = corner_matrix(ends, values.astype(dtype), size).T.tocsr()

        self._small = np.flatnonzero(explicit_shares < 1)
        if len(self._small):
            index = np.full(size, -1)
            index[self._small] = np.arange(len(self._small))
            edges = np.flatnonzero(index.take(cells.tails) >= 0)
            rest = (swept - explicit)[edges]
            tails = cells.tails[edges]
            ends = np.r_[tails, cells.heads[edges]]
            changes = np.r_[-rest, rest] / cells.areas[ends]
            places = ends, np.tile(index[tails], 2)
            self._implicit_change = sp.csr_array((changes, places), (size, len(self._small)))
            among_small = self._implicit_change[self._small].tocsc()
            self._factor = splu(sp.eye_array(len(self._small), format="csc") - among_small)

    def step(self, density: Floats, forcing: Floats) -> Floats:
        """Return `density` (n,) one step later, with the constant rate `forcing` (n,) added."""
        start = density.astype(self._dtype)
        added = (forcing * (self.time_step / 2)).astype(self._dtype)
        stage = start
        for _ in range(3):
            stage = self._euler_step(stage, added)
        return self._euler_step((2 * start + stage) / 3, added).astype(float)

    def _euler_step(self, density: Floats, added: Floats) -> Floats:
        after: Floats = self._explicit_change @ self._crossing(self._energy.free(density))
        after += density
        after += added
        if len(self._small):
            present = after[self._small].astype(float)
            moving = self._energy.slowed(self._energy.free(after)[self._small].astype(float))
            solved = self._factor.solve(moving)
            after += self._implicit_change @ solved
            # This is without the rounding of a tiny cell's large changes.
            after[self._small] = present - moving + solved
        return after

    def _crossing(self, density: Floats) -> Floats:
        """Return the density (E,) that crosses each edge."""
        upper = density.take(self._cells.tails)
        ahead = density.take(self._cells.heads)
        ahead -= upper
        behind = self._rise_behind @ density
        # The correction is zero unless both rises have one sign, and is no larger than either.
        lowest = np.minimum(np.maximum(ahead, behind), self._zeros)
        highest = np.minimum(np.maximum(np.minimum(ahead, behind), self._zeros), upper)
        crossing: Floats = ahead / 3 + behind / 6
        np.maximum(crossing, lowest, out=crossing)
        np.minimum(crossing, highest, out=crossing)
        crossing += upper
        if self._edge_caps is not None:
            np.minimum(crossing, self._edge_caps, out=crossing)
        return self._energy.slowed(crossing)


class Diffusion:
    """Backward Euler steps of ∂μ/∂t = Δ P(μ), which is the entropy and the porous term."""

    def __init__(self, cells: Cells, energy: Energy, edge_caps: Floats | None) -> None:
        self._cells = cells
        self._energy = energy
        varies = edge_caps is not None and len(edge_caps) and edge_caps.min() < edge_caps.max()
        self._edge_caps = edge_caps if varies else None
        self._links = cells.links(cells.weights)

    def step(
        self,
        density: Floats,
        guess: Floats,
        time_step: float,
        allowed_error: float,
        max_iterations: int,
    ) -> tuple[Floats, bool]:
        """Return the ν (n,) that solves ν = `density` + `time_step` Δ P(ν), and whether it did.

        Newton's method starts from `guess`, and stops when the misplaced mass is under
        `allowed_error`. Its unknown is the change in P, which makes its matrix symmetric.
        """
        areas = self._cells.areas
        links = self._links if self._edge_caps is None else self._links_under_cap(guess)
        degrees = links @ np.ones(len(areas))
        highest = max(density.max(), 0)  # diffusion makes no new peak
        after = np.clip(guess, 0, highest)
        value, slope = (time_step * each for each in self._energy.diffused(after))
        for _ in range(MOST_NEWTON_STEPS):
            missing = areas * (density - after) + links @ value - degrees * value
            stiffness = areas + degrees * slope
            scale = np.sqrt(slope / stiffness)  # which gives the matrix a diagonal of ones
            allowed_residual = allowed_error / (float(np.linalg.norm(degrees * scale)) + 1e-300)
            rise, converged = _solved(links, scale, missing, allowed_residual, max_iterations)
            # Each cell's own equation, with its neighbours' rises known, holds in a dry cell too.
            change = (missing + links @ rise) / stiffness
            expected = value + slope * change
            solution = after + change
            after = np.clip(solution, 0, highest)
            value, slope = (time_step * each for each in self._energy.diffused(after))
            errors = degrees * abs(value - np.maximum(expected, 0)) / (areas + degrees * slope)
            if not converged or areas @ errors <= allowed_error:
                return solution, converged
        return solution, False

    def _links_under_cap(self, density: Floats) -> sp.csr_array:
        """Return the edges' weights, lowered so that no density above the cap crosses one."""
        cells = self._cells
        caps = self._edge_caps
        assert caps is not None
        density = np.maximum(density, 1e-30)
        # The density that crosses is the difference in P, over that in the energy's derivative.
        wanted = abs(cells.differences(self._energy.diffused(density)[0]))
        drops = abs(cells.differences(self._energy.pressure(density)))
        allowed = np.multiply(caps, drops, out=wanted.copy(), where=np.isfinite(caps))
        shares = np.divide(allowed, wanted, out=np.ones(len(caps)), where=allowed < wanted)
        return cells.links(cells.weights * shares)


def _solved(
    links: sp.csr_array, scale: Floats, masses: Floats, residual: float, max_iterations: int
) -> tuple[Floats, bool]:
    """Return the x that solves (1 / scale² - links) x = masses, by conjugate gradients."""
    matrix = LinearOperator(links.shape, lambda x: x - scale * (links @ (scale * x)), dtype=float)
    wanted = scale * masses
    residual = float(np.clip(RESIDUAL_SHARE * np.linalg.norm(wanted), 1e-3 * residual, residual))
    scaled, failure = cg(matrix, wanted, rtol=1e-12, atol=residual, maxiter=max_iterations)
    return scale * scaled, not failure


class Pressed(NamedTuple):
    """A `density` (n,) under its cap, and the `pressure` (n,), times the step, that moved it."""

    density: Floats
    pressure: Floats
    converged: bool


class Cap:
    """The `cap` (n,) of some cells. `mobilities` (E,) are the densities that a pressure moves."""

    def __init__(self, cells: Cells, cap: Floats, mobilities: Floats | float) -> None:
        self._cells = cells
        self._cap = cap
        self._weights = cells.weights * mobilities
        self._links = cells.links(self._weights)
        self._degrees = self._links @ np.ones(len(cap))

    def press(
        self, density: Floats, full: Bools, allowed_error: float, max_iterations: int
    ) -> Pressed:
        """Push out what `density` (n,) has above the cap, from a guess at the `full` cells.

        It stops once the mass that breaks the problem's conditions is under `allowed_error`.
        """
        areas = self._cells.areas
        cap = self._cap
        highest = cap * (1 + CAP_ROUNDING)
        full = full | (density > highest)
        for _ in range(max_iterations):
            pressure = np.maximum(self._pressure(full, areas[full] * (density - cap)[full]), 0)
            after = density + (self._links @ pressure - self._degrees * pressure) / areas
            pressed = (pressure > 0) | (after > highest)
            error = areas[pressed] @ abs(after[pressed] - cap[pressed])
            if error <= allowed_error or np.array_equal(pressed, full):
                return Pressed(after, pressure, converged=True)
            full = pressed
        return Pressed(after, pressure, converged=False)

    def held(self, density: Floats, chambers: Ints) -> Floats:
        """Return `density` (n,) without the excess that `press` may leave above the cap.

        The cells that have each of the labels `chambers` (n,) keep their mass.
        """
        held = np.minimum(density, self._cap)
        for chamber in np.unique(chambers[density > self._cap * (1 + MASS_ROUNDING)]):
            inside = np.flatnonzero(chambers == chamber)
            areas = self._cells.areas[inside]
            shares = areas / (areas @ density[inside])
            held[inside] = with_mass(held[inside, None], shares, self._cap[inside, None])[:, 0]
        return held

    def _pressure(self, full: Bools, masses: Floats) -> Floats:
        """Return the pressure (n,) in the `full` cells that drives `masses` out of them."""
        cells = self._cells
        pressure = np.zeros(len(full))
        size = len(masses)
        diagonal = self._degrees[full] * (1 + REGULARISATION) + np.finfo(np.float32).tiny
        edges = np.flatnonzero(full.take(cells.tails) & full.take(cells.heads))
        index = np.cumsum(full) - 1
        tails = index.take(cells.tails.take(edges))
        heads = index.take(cells.heads.take(edges))
        values = -self._weights.take(edges)
        offsets = abs(tails - heads)
        if not len(edges):
            pressure[full] = masses / diagonal
        elif offsets.max() > WIDEST_BAND:
            half = sp.csc_array((values, (tails, heads)), (size, size))
            matrix = (half + half.T + sp.diags_array(diagonal)).tocsc()
            factor = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            pressure[full] = factor.solve(masses)
        else:
            band = np.zeros((offsets.max() + 1, size), order="F")
            band[0] = diagonal
            band[offsets, np.minimum(tails, heads)] = values
            pressure[full] = solveh_banded(
                band, masses, overwrite_ab=True, lower=True, check_finite=False
            )
        return pressure
