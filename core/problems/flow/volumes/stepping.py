"""A flow's series of finite-volume steps: how long each is, and when its window is chosen again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....geometry import topology
from ....geometry.surface import Prepared
from ....progress import Reporter
from ..energy import TRACE_MASS, Energy, check_room
from ..source import Source
from .cells import Cells
from .implicit import Cap
from .window import State, Step, Window

STEPS_PER_WINDOW = 12  # The window is chosen again after at most these. It costs about two steps.
FEWEST_RINGS = 6  # A window has at least this many rings of dry cells round its mass.
DRY = 0.1  # A cell is dry under this share of the mean density, times the tolerance.
AT_REST = 0.3  # The flow ends early if it would change by less than this share of the tolerance.
REST_SPACING = 1.25  # That is judged each time the flow has run for this many times as long.

USUAL_TOLERANCE = 0.01
FEWEST_STEPS = 24  # At the usual tolerance, no step is longer than the duration over this.
MANY_STEPS = 20_000  # After these, the steps are made long enough to end in as many again.
CAPPED_CROSSING = 0.7  # Under a cap, a step is this share of the longest that is explicit.
MOST_DRIFT_STEPS = 3  # With diffusion and no cap, a step may hold so many of the drift's.
ALLOWED_SPLITTING_ERROR = 1.5  # A `Step.splitting_error` is steered to this times the tolerance.
MOST_GROWTH = 2.0  # BDF2 is stable while no step is over 2.4 times the one before.
KEPT_LENGTH = 0.75, 1.1  # A step that is too long by a factor in this range keeps its operators.


class VolumeStepper:
    """Takes the finite-volume steps of one flow from `density`, on the clean mesh.

    Attributes:
        converged: whether the implicit parts of all the steps so far converged.
    """

    def __init__(
        self,
        clean: Prepared,
        energy: Energy,
        density: Floats,
        source: Source,
        tolerance: float,
        max_iterations: int,
        reporter: Reporter,
    ) -> None:
        self.converged = True
        self._energy = energy
        self._source = source
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._reporter = reporter
        areas = clean.mesh.areas
        cells = Cells.of(clean.mesh, energy.at(0).potential)
        if energy.cap is not None:
            if energy.excess(areas, density):  # That mass needs a way out, even through a wall.
                cap = Cap(cells, energy.cap, mobilities=1.0)
                pressed = cap.press(density, density >= energy.cap, 0, max_iterations)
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
        final = density + source.between(0, 1)
        if energy.cap is not None:
            check_room(self._chambers, areas, energy.cap, final)
        means = np.bincount(self._chambers, areas * final) / np.bincount(self._chambers, areas)
        self._dry_densities = DRY * tolerance * means[self._chambers]

        self._state = State.at_rest(density)
        self._lengths = StepLengths(energy, tolerance)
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
        changes = self._energy.changes()
        while self._done < 1:
            coming = self._state.density + self._source.between(self._done, 1)
            wet = coming > self._dry_densities
            energy = self._energy.at(self._done)
            until = float(changes[changes.searchsorted(self._done, "right")])
            window = Window(
                self._cells, self._reverse, energy, self._chambers, wet, rings=self._rings
            )
            crossing = window.crossing_time(coming[window.vertices]) / duration
            for state in self._steps_on(window, duration, crossing, until):
                self._state.update(window.vertices, state)
                density = self._state.density.copy()
                density[window.vertices] = window.under_cap(state.density)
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
        to_come = pace * (1 - self._done) + areas @ self._source.between(self._done, 1)
        return bool(to_come < AT_REST * self._tolerance)

    def _steps_on(
        self, window: Window, duration: float, crossing: float, until: float
    ) -> Iterator[State]:
        """Yield the state of `window` after each step, up to the share `until` at most."""
        state = self._state.restricted(window.vertices)
        taken = 0
        while taken < STEPS_PER_WINDOW and self._done < until:
            stop = min(self._source.next_change(self._done), until)
            left = stop - self._done
            length, drift_steps = self._lengths.next(1 - self._done, crossing)
            if stop < 1:  # equal steps lead up to the change
                length = left / math.ceil(left / length - 1e-9)
            end = stop if length == left else self._done + length
            step = window.step(
                state,
                self._source.between(self._done, end)[window.vertices],
                length * duration,
                drift_steps=drift_steps,
                growth=length / self._last_length,
                tolerance=self._tolerance,
                max_iterations=self._max_iterations,
            )
            self._reporter.tick(self._done)
            if not self._lengths.accepts(step, length):
                continue
            if step.rim_mass > TRACE_MASS * self._tolerance:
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

    def accepts(self, step: Step, length: float) -> bool:
        """Learn from a `step` of this `length`, and return whether it is good enough to keep."""
        too_long = math.sqrt(step.splitting_error / (ALLOWED_SPLITTING_ERROR * self._tolerance))
        if too_long > MOST_GROWTH and self._steps <= MANY_STEPS:
            self._accurate = length / too_long**2  # after a sudden change it is of first order
            return False
        if not KEPT_LENGTH[0] < too_long < KEPT_LENGTH[1]:
            self._accurate = length / max(too_long, 1 / MOST_GROWTH)
        self._steps += 1
        return True
