"""The finite-volume scheme, which sizes its own steps and takes them on a patch round the mass.

A step drifts explicitly, then diffuses and holds the cap implicitly. Done plainly, that would heap
mass against a wall and spread it back in every step, with an error of the order of the step. So
the drift is told the rates that the other substeps had in the step before, and they then only
correct those. A density at rest stays at rest, however long the step is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...arrays import Bools, Floats, Ints
from ...geometry import topology
from ...geometry.vectors import quantile
from ...progress import Reporter
from ...solver.convergence import precision
from .cells import Cells
from .energy import TRACE_MASS, Energy, FlowProblem, check_room
from .splitting import MOST_DRAINED, Cap, Diffusion, Drift, drain_rates

STEPS_PER_PATCH = 12  # The patch is chosen again after at most these. It costs about two steps.
FEWEST_RINGS = 6  # A patch has at least this many rings of dry cells round its mass.
DRY = 0.1  # A cell is dry under this share of the mean density, times the tolerance.
AT_REST = 0.3  # The flow ends early if it would change by less than this share of the tolerance.
REST_SPACING = 1.25  # That is judged each time the flow has run for this many times as long.

USUAL_TOLERANCE = 0.01
FEWEST_STEPS = 24  # At the usual tolerance, no step is longer than the duration over this.
MANY_STEPS = 20_000  # After these, the steps are made long enough to end in as many again.
CAPPED_CROSSING = 0.7  # Under a cap, a step is this share of the longest that is explicit.
MOST_DRIFT_STEPS = 3  # With diffusion and no cap, a step may hold so many of the drift's.
ALLOWED_SPLITTING_ERROR = 1.5  # A step's `splitting_error` is steered to this times the tolerance.
MOST_GROWTH = 2.0  # BDF2 is stable while no step is over 2.4 times the one before.
KEPT_LENGTH = 0.75, 1.1  # A step that is too long by a factor in this range keeps its operators.

EXPLICIT_SHARE = 0.95  # The drift's step is explicit for this share of the flux.
SOLVE_TOLERANCE = 0.05  # An implicit substep may be off by this share of the tolerance.


class VolumeStepper:
    """Takes the finite-volume steps of one flow.

    Attributes:
        converged: whether the implicit substeps of all the steps so far converged.
    """

    def __init__(self, problem: FlowProblem, reporter: Reporter) -> None:
        self.converged = True
        self._problem = problem
        self._reporter = reporter
        clean = problem.clean
        energy = problem.energy
        density = problem.start
        areas = clean.mesh.areas
        cells = Cells.of(clean.mesh, energy.at(0).potential)
        if energy.cap is not None:
            if energy.excess(areas, density):  # That mass needs a way out, even through a wall.
                cap = Cap(cells, energy.cap, mobilities=1.0)
                pressed = cap.press(density, density >= energy.cap, 0, problem.max_iterations)
                density = cap.held(pressed.density, clean.parts)
                self.converged = pressed.converged
            is_open = energy.cap > 0
            is_passable = is_open[cells.tails] & is_open[cells.heads]
            cells = replace(cells, weights=cells.weights * is_passable)
        self._cells = cells
        self._reverse = cells.reversed(clean.mesh) if energy.potential.ndim > 1 else None

        # A chamber is a set of cells that can trade mass: a part, or less where the cap is zero.
        joined = cells.weights > 0
        self._chambers = topology.components(len(areas), cells.tails[joined], cells.heads[joined])
        final = density + problem.source.between(0, 1)
        if energy.cap is not None:
            check_room(self._chambers, areas, energy.cap, final)
        means = np.bincount(self._chambers, areas * final) / np.bincount(self._chambers, areas)
        self._dry_densities = DRY * problem.tolerance * means[self._chambers]

        self._state = State.at_rest(density)
        self._lengths = StepLengths(energy, problem.tolerance)
        self._rings = FEWEST_RINGS
        self._done = 0.0  # the share of the duration that has passed
        self._last_length = np.inf

    @property
    def pressure(self) -> Floats:
        """The potential (V,) that held the cap in the last step."""
        return self._state.pressure

    def over(self, duration: float) -> Iterator[tuple[float, Floats]]:
        """Yield the share of `duration` that has passed, and the density, after each step."""
        earlier = 0.0, self._state.density.copy()
        changes = self._problem.energy.changes()
        while self._done < 1:
            coming = self._state.density + self._problem.source.between(self._done, 1)
            wet = coming > self._dry_densities
            energy = self._problem.energy.at(self._done)
            until = float(changes[changes.searchsorted(self._done, "right")])
            patch = CellPatch(
                self._cells, self._reverse, energy, self._chambers, wet, rings=self._rings
            )
            crossing = patch.crossing_time(coming[patch.vertices]) / duration
            for state in self._steps_on(patch, duration, crossing, until):
                self._state.update(patch.vertices, state)
                density = self._state.density.copy()
                density[patch.vertices] = patch.under_cap(state.density)
                yield self._done, density
            if until < 1:  # What is at rest now may move under a later potential.
                earlier = self._done, self._state.density.copy()
            elif REST_SPACING * earlier[0] < self._done < 1:
                if self._rests_since(*earlier):
                    yield 1.0, density
                    return
                earlier = self._done, self._state.density.copy()

    def _rests_since(self, time: float, density: Floats) -> bool:
        """Return whether the flow would stay as it is, at the pace since it had `density`."""
        areas = self._cells.areas
        pace = areas @ abs(self._state.density - density) / (self._done - time)
        to_come = pace * (1 - self._done) + areas @ self._problem.source.between(self._done, 1)
        return bool(to_come < AT_REST * self._problem.tolerance)

    def _steps_on(
        self, patch: CellPatch, duration: float, crossing: float, until: float
    ) -> Iterator[State]:
        """Yield the state of `patch` after each step, up to the share `until` at most."""
        state = self._state.restricted(patch.vertices)
        taken = 0
        while taken < STEPS_PER_PATCH and self._done < until:
            stop = min(self._problem.source.next_change(self._done), until)
            left = stop - self._done
            length, drift_steps = self._lengths.next(1 - self._done, crossing)
            if stop < 1:  # equal steps lead up to the change
                length = left / math.ceil(left / length - 1e-9)
            end = stop if length == left else self._done + length
            step = patch.step(
                state,
                self._problem.source.between(self._done, end)[patch.vertices],
                length * duration,
                drift_steps=drift_steps,
                growth=length / self._last_length,
                tolerance=self._problem.tolerance,
                max_iterations=self._problem.max_iterations,
            )
            self._reporter.tick(self._done)
            if not self._lengths.accepts(step, length):
                continue
            if step.rim_mass > TRACE_MASS * self._problem.tolerance:
                # A margin that a single step crosses is far too thin.
                self._rings += 1 if taken else self._rings
                return
            state = step.state
            self.converged &= step.converged
            self._done = end
            self._last_length = length
            taken += 1
            yield state


class StepLengths:
    """Sizes the steps of one flow by its drift, and by the error that its diffusion shows.

    Lengths are shares of the flow's duration. The constants were set on six real meshes and a grid,
    so that the worst frame at the usual tolerance is within 2% of a run at a twentieth of it. The
    scheme is of second order in time, so every length goes as the root of the tolerance.
    """

    def __init__(self, energy: Energy, tolerance: float) -> None:
        self._tolerance = tolerance
        fineness = math.sqrt(tolerance / USUAL_TOLERANCE)
        is_capped = energy.cap is not None
        self._longest = min(fineness, 1) / FEWEST_STEPS
        self._share_of_crossing = min(fineness * (CAPPED_CROSSING if is_capped else 1), 1)
        self._most_drift_steps = MOST_DRIFT_STEPS if energy.diffuses and not is_capped else 1
        self._steps = 0
        self._accurate = math.inf  # the length that diffusion allows

    def next(self, left: float, crossing: float) -> tuple[float, int]:
        """Return the next step's length, and how many steps the drift takes in it.

        `left` is the time that remains, and `crossing` the longest explicit step of the drift.
        """
        drift = self._share_of_crossing * crossing
        length = min(self._accurate, self._longest)
        drift_steps = min(max(int(length / drift), 1), self._most_drift_steps)
        length = min(length, drift_steps * drift)
        if self._steps > MANY_STEPS:
            length = max(length, left / max(2 * MANY_STEPS - self._steps, 1))
        return (left if length > left * (1 - 1e-9) else length), drift_steps

    def accepts(self, step: VolumeStep, length: float) -> bool:
        """Learn from a `step` of this `length`, and return whether it is good enough to keep."""
        too_long = math.sqrt(step.splitting_error / (ALLOWED_SPLITTING_ERROR * self._tolerance))
        if too_long > MOST_GROWTH and self._steps <= MANY_STEPS:
            self._accurate = length / too_long**2  # after a sudden change it is of first order
            return False
        if not KEPT_LENGTH[0] < too_long < KEPT_LENGTH[1]:
            self._accurate = length / max(too_long, 1 / MOST_GROWTH)
        self._steps += 1
        return True


@dataclass(frozen=True, eq=False)
class State:
    """What one step hands to the next. Each array has a value for each cell.

    Attributes:
        diffusion_rate, cap_rate: how fast those substeps changed the density in the last step.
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

    def update(self, vertices: Ints, some: State) -> None:
        """Write `some`, the state of some cells, into this one."""
        for name, values in vars(self).items():
            values[vertices] = getattr(some, name)


@dataclass(frozen=True, eq=False)
class VolumeStep:
    """A step on a patch, with the masses by which it is judged.

    Attributes:
        splitting_error: the mass of the correction which diffusion made to its rate. It goes as the
            square of the step.
        rim_mass: the mass that reached the patch's rim, and might have gone farther.
    """

    state: State
    converged: bool
    splitting_error: float
    rim_mass: float


class CellPatch:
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
        if energy.cap is not None:  # see `splitting`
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
        fluxes = self._cells.areas * density * self._drain_rates
        if not fluxes.sum() > 0:
            return math.inf
        return 2 * MOST_DRAINED / quantile(self._drain_rates, fluxes, EXPLICIT_SHARE)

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
    ) -> VolumeStep:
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
        return VolumeStep(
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
