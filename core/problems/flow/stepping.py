"""A flow's series of JKO steps: how long each is, and when its patches must be wider."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...errors import TransportError
from ...geometry.surface import Prepared
from ...progress import Reporter
from .energy import Energy
from .jko_step import TRACE_MASS, PatchSolver, Step, StepGuess
from .patches import patches

FEWEST_JKO_STEPS = 48  # No chosen step is longer than the duration over this.
MANY_JKO_STEPS = 1000  # After these, the steps are made long enough to end in as many again.
# A step is too long if it changes the density by more than this in L1,
STEP_CHANGE = 0.1
# and also moves the mass by more edges than this. Finer steps show nothing that the mesh resolves.
STEP_TRAVEL = 0.25
STEPS_PER_BATCH = 6  # The steps of a batch have one length, and share their linear solvers.
MOST_RESIZING = 4.0  # The length changes by at most this factor between batches.
# The first rate of change (L1) times the duration must lie between these. Below, rounding explains
# the change and nothing is solved. Above, the flow is refused.
NEGLIGIBLE_CHANGE = 1e-10
LARGEST_CHANGE = 1e40
FEWEST_RINGS = 4  # A patch has at least this many rings of empty vertices round its mass.


class Stepper:
    """Takes the JKO steps of one flow from `density`, on the clean mesh.

    Attributes:
        steps: how many it has taken.
        converged: whether all of them converged.
    """

    def __init__(
        self,
        clean: Prepared,
        energy: Energy,
        density: Floats,
        tolerance: float,
        max_iterations: int,
        reporter: Reporter,
    ) -> None:
        self.steps = 0
        self.converged = True
        self._clean = clean
        self._energy = energy
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._reporter = reporter
        masses = np.bincount(clean.parts, clean.mesh.areas * density)
        self._trace_masses = TRACE_MASS * tolerance * masses

        self._density = density
        self._guess = StepGuess.first(energy, density)
        self._rings = FEWEST_RINGS
        self._solvers: list[PatchSolver] = []  # those of the present batch, or none yet

    def over(self, duration: float, count: int | None) -> Iterator[tuple[float, Floats]]:
        """Yield the share of `duration` that has passed, and the density, after each step.

        It takes `count` equal steps or, if that is None, sizes them by the motion.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            change = self._energy.rates(self._clean.mesh, self._density).change * duration
        if not change < LARGEST_CHANGE:
            raise TransportError(
                "The flow would be over in too small a share of its duration to compute. "
                "Shorten the duration, or weaken the terms."
            )
        if change < NEGLIGIBLE_CHANGE:
            if duration and self._is_above_cap():
                self._step(duration)
            yield 1.0, self._density
            return

        done = 0.0  # this and the lengths of the steps are shares of the duration
        longest = 1 / (count or FEWEST_JKO_STEPS)
        length = longest if count else STEP_CHANGE / max(change, STEP_CHANGE / longest)
        while done < 1:
            # The steps are evened out, so that they end on the duration.
            left = max(math.ceil((1 - done) / length - 1e-6), 1)
            length = (1 - done) / left
            self._solvers = []
            too_long = 1.0
            for index in range(min(left, STEPS_PER_BATCH)):
                self._reporter.stage(done, done + length)
                too_long = self._step(length * duration)
                done = 1.0 if index + 1 == left else done + length
                yield done, self._density
            if not count:
                length /= min(max(too_long, 1 / MOST_RESIZING), MOST_RESIZING)
                length = min(length, longest)
                if self.steps > MANY_JKO_STEPS:
                    allowed = max(2 * MANY_JKO_STEPS - self.steps, 1)
                    length = max(length, (1 - done) / allowed)

    def _step(self, time_step: float) -> float:
        """Advance by `time_step`, and return how many times too long that was."""
        before = self._density
        jumps = self._is_above_cap()
        steps = self._solved(time_step)
        self._density = before.copy()
        for solver, step in zip(self._solvers, steps, strict=True):
            self._density[solver.patch.vertices] = step.density
            self.converged &= step.converged
        self.steps += 1
        self._guess.rate[:] = (self._density - before) / time_step
        if jumps:  # a jump says nothing of the motion that follows
            self._guess = StepGuess.first(self._energy, self._density)
            self._solvers = []
            self._rings = FEWEST_RINGS
        change = float(self._clean.mesh.areas @ abs(self._density - before))
        return min(change / STEP_CHANGE, sum(step.travel for step in steps) / STEP_TRAVEL)

    def _solved(self, time_step: float) -> list[Step]:
        """Return the step on each patch, solved again on wider ones until no mass reaches a rim."""
        while True:
            are_new = not self._solvers
            if are_new:
                self._solvers = self._new_solvers(time_step)
            tick = self._reporter.tick
            steps = [
                solver.solve(self._density, self._tolerance, self._max_iterations, tick)
                for solver in self._solvers
            ]
            if sum(step.rim_mass for step in steps) <= TRACE_MASS * self._tolerance:
                return steps
            # A margin that a single step crosses is far too thin.
            self._rings = 2 * self._rings if are_new else self._rings + 1
            self._solvers = []

    def _new_solvers(self, time_step: float) -> list[PatchSolver]:
        clean = self._clean
        submeshes = patches(
            clean, self._density, self._energy.cap, self._trace_masses, rings=self._rings
        )
        return [
            PatchSolver(clean.mesh, submesh, self._energy, self._density, self._guess, time_step)
            for submesh in submeshes
        ]

    def _is_above_cap(self) -> bool:
        return self._energy.excess(self._clean.mesh.areas, self._density) > 0
