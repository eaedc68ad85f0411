"""One step of the finite-volume scheme, on a window: the cells near the mass.

A step drifts explicitly, then diffuses and holds the cap implicitly. Done plainly, that would heap
mass against a wall and spread it back in every step, with an error of the order of the step. So
the drift is told the rates that the other two parts had in the step before, and they then only
correct those. A density at rest stays at rest, however long the step is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ....arrays import Bools, Floats, Ints
from ....solver.stopping import precision
from ..energy import Energy
from .cells import Cells
from .drift import MOST_DRAINED, Drift, drain_rates
from .implicit import Cap, Diffusion

EXPLICIT_SHARE = 0.95  # The drift's step is explicit for this share of the flux.
SOLVE_TOLERANCE = 0.05  # An implicit part may be off by this share of the tolerance.


@dataclass(frozen=True, eq=False)
class State:
    """What one step hands to the next. Each array has a value for each cell.

    Attributes:
        diffusion_rate, cap_rate: how fast those parts changed the density in the last step.
        pressure: what held the cap in the last step, as a potential.
    """

    density: Floats
    diffusion_rate: Floats
    cap_rate: Floats
    pressure: Floats

    @classmethod
    def at_rest(cls, density: Floats) -> State:
        """Return the state of a flow that has taken no step yet."""
        return cls(density.copy(), *np.zeros((3, len(density))))

    def restricted(self, vertices: Ints) -> State:
        """Return a copy of the state of some cells."""
        return State(*(values.take(vertices) for values in vars(self).values()))

    def update(self, vertices: Ints, part: State) -> None:
        """Write `part`, the state of some cells, into this one."""
        for name, values in vars(self).items():
            values[vertices] = getattr(part, name)


@dataclass(frozen=True, eq=False)
class Step:
    """A step on a window, with the masses by which it is judged.

    Attributes:
        splitting_error: the mass of the correction which diffusion made to its rate. It goes as the
            square of the step.
        rim_mass: the mass that reached the window's rim, and might have gone farther.
    """

    state: State
    converged: bool
    splitting_error: float
    rim_mass: float


class Window:
    """The cells that are `wet` (V,), with a margin of so many `rings`. No flux leaves them.

    `chambers` (V,) labels the sets of cells that can trade mass. If the `reverse` of the `whole` is
    given, the edges are turned to run down the energy's present potential.

    Attributes:
        vertices: the index in the whole of each of its cells.
    """

    def __init__(
        self,
        whole: Cells,
        reverse: Cells | None,
        energy: Energy,
        chambers: Ints,
        wet: Bools,
        *,
        rings: int,
    ) -> None:
        inner = wet
        for _ in range(rings - 1):
            inner = inner | (whole.neighbours @ inner > 0)
        vertices = np.flatnonzero(inner | (whole.neighbours @ inner > 0))
        if energy.cap is not None:  # see `implicit`
            joined = whole.neighbours[vertices][:, vertices]
            vertices = vertices[reverse_cuthill_mckee(joined, symmetric_mode=True)]
        cells = whole.restricted(vertices)
        energy = energy.on(vertices)
        if reverse is not None:
            cells = cells.under(energy.potential, reverse.restricted(vertices))
        self.vertices = vertices
        self._cells = cells
        self._rim = np.flatnonzero(~inner[vertices])
        self._chambers = chambers[vertices]
        self._drain_rates = drain_rates(cells)
        self._energy = energy
        self._drift: Drift | None = None
        self._cap: Cap | None = None
        self._edge_caps = None
        if energy.cap is not None:
            caps = energy.cap
            self._edge_caps = np.minimum(caps[cells.tails], caps[cells.heads])
            # An edge with no cap at either end never has a pressure across it.
            self._cap = Cap(cells, caps, np.nan_to_num(self._edge_caps, posinf=0))
        self._diffusion = Diffusion(cells, energy, self._edge_caps) if energy.diffuses else None

    def crossing_time(self, density: Floats) -> float:
        """Return the longest step in which most of `density` (n,) drifts explicitly."""
        rates = self._drain_rates
        order = np.argsort(rates)
        fluxes = np.cumsum((self._cells.areas * density * rates)[order])
        if not fluxes[-1] > 0:
            return math.inf
        rate = rates[order[np.searchsorted(fluxes, EXPLICIT_SHARE * fluxes[-1])]]
        return float(2 * MOST_DRAINED / rate)

    def step(
        self,
        state: State,
        added: Floats,
        time_step: float,
        *,
        drift_steps: int,
        growth: float,
        tolerance: float,
        max_iterations: int,
    ) -> Step:
        """Take a step from `state`, during which the density `added` (n,) comes from the source.

        The drift takes `drift_steps` steps within it. `growth` is its length over that of the step
        before, or 0 for the first.
        """
        areas = self._cells.areas
        masses = np.bincount(self._chambers, areas * (state.density + added))
        allowed_error = SOLVE_TOLERANCE * tolerance * masses.sum()
        forcing = added / time_step + state.diffusion_rate + state.cap_rate
        density = self._drifted(state.density, forcing, time_step, drift_steps, tolerance)
        after = state
        converged = True
        splitting_error = 0.0

        if self._diffusion is not None:
            # Keeping some of the last rate makes this BDF2, which is of second order.
            implicit_time = time_step * (1 + growth) / (1 + 2 * growth)
            target = density - implicit_time * state.diffusion_rate
            diffused, converged = self._diffusion.step(
                target, density, implicit_time, allowed_error, max_iterations
            )
            correction = diffused - density
            splitting_error = float(areas @ abs(correction))
            after = replace(after, diffusion_rate=state.diffusion_rate + correction / time_step)
            density = diffused

        if self._cap is not None:
            target = density - time_step * state.cap_rate
            pressed = self._cap.press(target, state.pressure > 0, allowed_error, max_iterations)
            cap_rate = (pressed.density - target) / time_step
            after = replace(after, cap_rate=cap_rate, pressure=pressed.pressure / time_step)
            density = pressed.density
            converged &= pressed.converged

        # A rate that was carried over may have taken a trace more from a cell than it held.
        density = np.maximum(density, 0)
        present = np.bincount(self._chambers, areas * density)
        density *= (masses / np.where(present > 0, present, 1)).take(self._chambers)
        change = density - state.density
        return Step(
            replace(after, density=density),
            converged,
            splitting_error=splitting_error,
            rim_mass=float(areas[self._rim] @ np.maximum(change[self._rim], 0)),
        )

    def under_cap(self, density: Floats) -> Floats:
        """Return `density` (n,) without the excess that a step's tolerance leaves above the cap."""
        return density if self._cap is None else self._cap.held(density, self._chambers)

    def _drifted(
        self, density: Floats, forcing: Floats, time_step: float, steps: int, tolerance: float
    ) -> Floats:
        if not self._drain_rates.any():
            return density + time_step * forcing
        if self._drift is None or not math.isclose(self._drift.time_step, time_step / steps):
            dtype = precision(tolerance / 10)  # rounding builds up over the steps
            self._drift = Drift(
                self._cells, time_step / steps, self._edge_caps, self._energy, dtype
            )
        for _ in range(steps):
            density = self._drift.step(density, forcing)
        return density
