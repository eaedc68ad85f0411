"""A flow's series of JKO steps: when its patches are chosen again, and when they must be wider."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....arrays import Floats
from ....geometry.surface import Prepared
from ....progress import Reporter
from ..energy import TRACE_MASS, Energy
from ..source import Source
from .patches import patches
from .step import PatchSolver, Step, StepGuess

STEPS_PER_BATCH = 6  # The steps of a batch share their patches and their linear solvers.
FEWEST_RINGS = 4  # A patch has at least this many rings of empty vertices round its mass.


class JkoStepper:
    """Takes `count` equal JKO steps of one flow from `density`, on the clean mesh.

    What the source adds during a step is put in before it.

    Attributes:
        converged: whether all that it has taken converged.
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
        count: int,
    ) -> None:
        self._count = count
        self.converged = True
        self._clean = clean
        self._energy = energy
        self._source = source
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._reporter = reporter
        final = density + source.between(0, 1)
        masses = np.bincount(clean.parts, clean.mesh.areas * final)
        self._trace_masses = TRACE_MASS * tolerance * masses

        self._density = density
        self._guess = StepGuess.first(energy, density if density.any() else final)
        self._rings = FEWEST_RINGS
        self._solvers: list[PatchSolver] = []  # those of the present batch, or none yet

    def over(self, duration: float) -> Iterator[tuple[float, Floats]]:
        """Yield the share of `duration` that has passed, and the density, after each step."""
        count = self._count
        for index in self._reporter.stages(range(count), np.ones(count)):
            start = index / count
            end = (index + 1) / count
            added = self._source.between(start, end)
            if index % STEPS_PER_BATCH == 0 or added.any():
                self._solvers = []
            self._density = self._density + added
            if self._density.any():
                self._step(duration / count)
            yield end, self._density

    @property
    def pressure(self) -> Floats:
        """The potential (V,) that held the cap in the last step, up to a constant on each patch."""
        if self._energy.cap is None or not self._density.any():
            return np.zeros(len(self._density))
        return self._guess.pressure[:, -1] - self._energy.pressure(self._density)

    def _step(self, time_step: float) -> None:
        """Advance by `time_step`."""
        before = self._density
        jumps = self._is_above_cap()
        steps = self._solved(time_step)
        self._density = before.copy()
        for solver, step in zip(self._solvers, steps, strict=True):
            self._density[solver.patch.vertices] = step.density
            self.converged &= step.converged
        self._guess.rate[:] = (self._density - before) / time_step
        if jumps:  # a jump says nothing of the motion that follows
            self._guess = StepGuess.first(self._energy, self._density)
            self._solvers = []
            self._rings = FEWEST_RINGS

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
