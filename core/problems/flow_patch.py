"""Implicit steps of one length, on one connected patch of the mesh."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.mesh import Mesh
from ..solver.domain import star
from ..solver.loop import Loop
from ..solver.mass import with_mass
from ..solver.penalty import Penalty
from ..solver.run import precision, run
from .flow_energy import Energy, StepCost

SLICES = 2  # centred times within a step
END_PENALTY = 0.1
GAIN = 0.5
LENGTH = 1.0
MOVING = 0.1
REWEIGHT_AT = (25, 50, 100, 200, 400)
PREDICT = 1
LEAST = 0.01


@dataclass
class Duals:
    """What one patch hands to the next, as a start."""

    pressure: Floats  # (V, cells): minus φ over the step's length, less the flow's potential
    rate: Floats  # (V,): of the density, in the last step

    @classmethod
    def of(cls, energy: Energy, density: Floats) -> Duals:
        """The guess before any step."""
        return cls(np.repeat(energy.pressure(density)[:, None], SLICES + 1, axis=1), 0 * density)


class Patch:
    """The steps min W²(μ, ν) + span · F(ν) on some faces, with the paint there at unit mass."""

    def __init__(
        self, whole: Mesh, faces: Ints, energy: Energy, density: Floats, duals: Duals, span: float
    ) -> None:
        mesh, vertices = whole.submesh(faces)
        self._mesh, self._vertices, self._areas = mesh, vertices, whole.areas[vertices]
        self._rim = np.flatnonzero(mesh.areas < self._areas * (1 - 1e-9))
        self.mass = float(self._areas @ density[vertices])
        self._energy, self._duals, self._span = energy.on(vertices, self.mass), duals, span
        own = density[vertices] / self.mass
        self._edge = float((self._areas * own) @ np.sqrt(self._areas))
        self._cost = StepCost(self._energy, span, (self._areas * own) @ self._energy.potential)
        self._offset = span * self._energy.entropy * math.log(self.mass)
        change, speed = self._energy.pace(mesh, own)
        self._penalty = Penalty(LENGTH * max(span * speed, self._edge * 1e-3), GAIN)
        self._moving = min(max(change * span, LEAST), MOVING)
        self._loop: Loop | None = None

    def solve(
        self, density: Floats, tolerance: float, most: int, tick: Callable[[float], object]
    ) -> None:
        """Take one step from the whole mesh's `density`."""
        before = density[self._vertices] / self.mass
        known = (before * self._areas / self._mesh.areas)[:, None]
        change = self._duals.rate[self._vertices] * self._span / self.mass
        if self._loop is None:
            guess = np.maximum(known + np.outer(change, [0, 0.25, 0.75, 1]), 0)
            guess[:, :1] = known
            potential = (
                self._offset
                - self._cost.drop[:, None]
                - self._span * self._duals.pressure[self._vertices]
            )
            domain = star(SLICES, free_end=True, end_penalty=END_PENALTY)
            self._loop = Loop(
                self._mesh,
                domain,
                guess,
                self._cost,
                potential=potential,
                dtype=precision(tolerance * self._moving),
            )
            self._penalty.apply(self._loop)
        else:
            self._loop.set_known(known)
            if PREDICT:
                self._loop.density[:] = np.maximum(known + np.outer(change, [0.25, 0.75, 1]), 0)
                self._loop._load_known(known)
                self._loop._started = False
                self._penalty.apply(self._loop)
        loop = self._loop
        self.outcome = run(
            loop,
            self._penalty,
            tolerance,
            max_iterations=most,
            tick=tick,
            moving=self._moving,
            floor=self._penalty.length**2 / 2,
            reweight_at=REWEIGHT_AT,
        )
        cap = None if self._energy.cap is None else self._energy.cap[:, None]
        self._after = with_mass(loop.density[:, -1:].astype(float), self._areas, cap)[:, 0]
        self.spill = self.mass * float(
            self._areas[self._rim] @ np.maximum(self._after - before, 0)[self._rim]
        )
        self.edges_moved = math.sqrt(2 * self.outcome.quality.kinetic) / self._edge

    def keep(self, density: Floats) -> None:
        """Write the step into the whole mesh's `density`."""
        after = self._after * self.mass
        self._duals.rate[self._vertices] = (after - density[self._vertices]) / self._span
        density[self._vertices] = after
        self._duals.pressure[self._vertices] = (
            self._offset - self._loop.potential - self._cost.drop[:, None]
        ) / self._span
