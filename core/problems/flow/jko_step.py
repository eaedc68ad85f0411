"""Implicit steps of one length, on one connected patch of the mesh."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.mesh import Mesh
from ...solver.domain import star
from ...solver.loop import Loop
from ...solver.mass import with_mass
from ...solver.penalty import Penalty
from ...solver.run import LATE_REWEIGHT_AT, precision, run
from .energy import Energy, StepCost

SLICES = 2  # centred times within a step
DOMAIN = star(SLICES, free_end=True, end_penalty=0.3)
FREE_TIMES = np.r_[(np.arange(SLICES) + 0.5) / SLICES, 1]
GAIN = 0.3
STIFFNESS = 3.0  # diffusion converges fastest with the penalty of a journey this much longer
MOVING = 1e-3, 0.1  # bounds on the mass that a step's error is a share of
OWN_SHARE = 0.5  # of the tolerance, for a step: it also inherits the errors of those before it
TRACE = 0.01  # of the tolerance: the share of the paint that may be left where it is
RIM_CHECK = 50  # iterations between looks at the rim
REWEIGHT_AT = (25, 50, *LATE_REWEIGHT_AT)  # a warm start mostly ends before the first


@dataclass(frozen=True, eq=False)
class Start:
    """What one step hands to the next as a guess, on the whole mesh. It is updated in place."""

    pressure: Floats  # (V, cells): minus φ per unit time, less the flow's potential
    rate: Floats  # (V,): of the density

    @classmethod
    def of(cls, energy: Energy, density: Floats) -> Start:
        """The guess before any step."""
        pressure = np.repeat(energy.pressure(density)[:, None], SLICES + 1, axis=1)
        return cls(pressure, np.zeros_like(density))


@dataclass(frozen=True, eq=False)
class Step:
    """A solved step on a patch, in the whole mesh's units."""

    density: Floats
    converged: bool
    spill: float  # the mass that reached the patch's rim, and might have gone farther
    travel: float  # mass times the number of edges that it moved


class Patch:
    """The steps min W²(μ, ν) + span · F(ν) on some faces. The paint there has unit mass."""

    def __init__(
        self, whole: Mesh, faces: Ints, energy: Energy, density: Floats, start: Start, span: float
    ) -> None:
        self._mesh, self.vertices = mesh, vertices = whole.submesh(faces)
        self._areas, self._start, self._span = whole.areas[vertices], start, span
        self._rim = np.flatnonzero(mesh.areas < self._areas * (1 - 1e-9))
        self._mass = float(self._areas @ density[vertices])
        energy, own = energy.on(vertices, self._mass), density[vertices] / self._mass
        excess = energy.excess(self._areas, own)
        if excess:  # that paint needs a way out
            energy = replace(energy, has_walls=False)
        self._cap = None if energy.cap is None else energy.cap[:, None]
        self._cost = StepCost(energy, span, float((self._areas * own) @ energy.potential))
        # φ where the pressure is zero. Scaling the mass adds a constant to the entropy's slope.
        self._resting = span * energy.entropy * math.log(self._mass) - self._cost.drop[:, None]

        self._edge = float((self._areas * own) @ np.sqrt(self._areas))
        change, drift, spreading = energy.pace(mesh, own)
        overflow = math.sqrt(excess / (self._areas @ own**2)) / 2
        length = math.hypot(span * drift, span * spreading * STIFFNESS, overflow)
        self._penalty = Penalty(max(length, 1e-3 * self._edge), GAIN)
        self._moving = float(np.clip(change * span + excess, *MOVING))
        self._loop: Loop | None = None

    def solve(
        self,
        density: Floats,
        tolerance: float,
        max_iterations: int,
        tick: Callable[[float], object],
    ) -> Step:
        """Take one step from the whole mesh's `density`."""
        before = density[self.vertices] / self._mass
        loop = self._restarted(before, tolerance)

        def spill(after: Floats) -> float:
            gained = np.maximum(after[self._rim] - before[self._rim], 0)
            return self._mass * float(self._areas[self._rim] @ gained)

        # Paint that piles against the rim converges very slowly, and to the wrong answer.
        def cramped(iteration: int) -> bool:
            return not iteration % RIM_CHECK and spill(loop.density[:, -1]) > 2 * TRACE * tolerance

        outcome = run(
            loop,
            self._penalty,
            tolerance * OWN_SHARE,
            max_iterations=max_iterations,
            tick=tick,
            moving=self._moving,
            floor=self._penalty.length**2 / 2,
            reweight_at=REWEIGHT_AT,
            interrupt=cramped,
        )
        after = loop.density[:, -1:].astype(float)
        if not 0 < self._areas @ after[:, 0] < math.inf:  # the iteration broke down
            self._loop = None
            return Step(density[self.vertices], False, 0.0, 0.0)
        after = with_mass(after, self._areas, self._cap)[:, 0]
        self._start.pressure[self.vertices] = (self._resting - loop.potential) / self._span
        edges = math.sqrt(2 * outcome.quality.kinetic) / self._edge
        return Step(after * self._mass, outcome.converged, spill(after), edges * self._mass)

    def _restarted(self, before: Floats, tolerance: float) -> Loop:
        """The loop, at a guess that the density goes on changing as it did."""
        known = (before * self._areas / self._mesh.areas)[:, None]
        change = self._start.rate[self.vertices] * (self._span / self._mass)
        guess = np.maximum(known + np.outer(change, FREE_TIMES), 0)
        if self._loop is None:
            self._loop = Loop(
                self._mesh,
                DOMAIN,
                np.concatenate([known, guess], axis=1),
                self._cost,
                potential=self._resting - self._span * self._start.pressure[self.vertices],
                dtype=precision(tolerance * self._moving),
            )
        else:
            self._loop.density[:] = guess
            self._loop.set_known(known)
        self._penalty.apply(self._loop)
        return self._loop
