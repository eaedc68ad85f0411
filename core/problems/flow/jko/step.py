"""JKO steps of one length, on one patch: a connected active set round some of the mass.

A step of length τ (Jordan, Kinderlehrer and Otto) takes the density μ to the ν that minimises

    W²(μ, ν) + τ F(ν),

where F is the `Energy`, and W² is the least kinetic energy ∫∫ ½ μ |v|² of a path from μ to ν. So
the step is a geodesic problem with a free end, which bears the cost τ F.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....geometry.mesh import Mesh
from ....geometry.submesh import ActiveSet, Submesh
from ....solver.costs import with_mass
from ....solver.domain import star
from ....solver.loop import Loop
from ....solver.penalty import Penalty
from ....solver.run import LATE_REWEIGHT_AT, run
from ....solver.stopping import DensitiesSettled, precision
from ..energy import TRACE_MASS, Energy
from .cost import StepCost

SLICES = 2  # The path within a step has this many centred times.
STEP_DOMAIN = star(SLICES, free_end=True, end_penalty=0.3)
FREE_TIMES = np.r_[(np.arange(SLICES) + 0.5) / SLICES, 1]  # These are the unknown densities' times.
STEP_GAIN = 0.3  # The penalty starts with this gain.
DIFFUSION_LENGTH = 3.0  # Diffusion converges fastest with the penalty for this many times its move.
ERROR_SCALE_BOUNDS = 1e-3, 0.1  # The mass that a step's error is a share of lies between these.
STEP_TOLERANCE = 0.5  # A step gets this share of the tolerance, as it also inherits earlier errors.
CHECK_RIM_EVERY = 50  # The rim is looked at once in so many iterations.
STEP_REWEIGHT_AT = (25, 50, *LATE_REWEIGHT_AT)  # A warm start mostly ends before the first.


@dataclass(frozen=True, eq=False)
class StepGuess:
    """What one step hands to the next, on the whole mesh. Its arrays are updated in place.

    Attributes:
        pressure: (V, SLICES + 1) -φ / τ less the flow's potential, which hardly depends on τ.
        rate: (V,) the density's rate of change in the last step.
    """

    pressure: Floats
    rate: Floats

    @classmethod
    def first(cls, energy: Energy, density: Floats) -> StepGuess:
        """Return the guess for a flow that starts at `density`."""
        pressure = np.repeat(energy.pressure(density)[:, None], SLICES + 1, axis=1)
        return cls(pressure, np.zeros_like(density))


@dataclass(frozen=True, eq=False)
class Step:
    """A solved step on a patch, in the whole mesh's units.

    Attributes:
        density: ν, on the patch's vertices.
        rim_mass: the mass that reached the patch's rim, and might have gone farther.
    """

    density: Floats
    converged: bool
    rim_mass: float


class PatchSolver:
    """Takes steps of one `time_step` on a submesh of `whole`, with one loop for them all.

    It scales the mass that `density` has there to 1, and reads and updates `guess`.

    Attributes:
        patch: the active set that it solves on.
    """

    def __init__(
        self,
        whole: Mesh,
        submesh: Submesh,
        energy: Energy,
        density: Floats,
        guess: StepGuess,
        time_step: float,
    ) -> None:
        self.patch = ActiveSet.on(whole, submesh)
        self._guess = guess
        self._time_step = time_step
        self._rim = np.flatnonzero(self.patch.rim)
        self._areas = submesh.restrict(whole.areas)  # on the rim, these are more than the patch's
        self._mass = float(self._areas @ submesh.restrict(density))
        self._loop: Loop | None = None

        density = submesh.restrict(density) / self._mass
        masses = self._areas * density
        energy = energy.restricted(submesh, self._mass)
        excess = energy.excess(self._areas, density)
        self._cap = None if energy.cap is None else energy.cap[:, None]
        self._cost = StepCost(energy, time_step, mean_potential=float(masses @ energy.potential))
        # Scaling the mass adds a constant to the entropy's derivative.
        entropy_shift = time_step * energy.entropy * math.log(self._mass)
        self._potential_at_no_pressure = entropy_shift - self._cost.scaled_potential[:, None]

        rates = energy.rates(submesh.mesh, density)
        drift = time_step * rates.drift
        diffusion = time_step * rates.diffusion * DIFFUSION_LENGTH
        overflow = math.sqrt(excess / (self._areas @ density**2)) / 2  # how far the excess spreads
        edge_length = float(masses @ np.sqrt(self._areas))
        length = max(math.hypot(drift, diffusion, overflow), 1e-3 * edge_length)
        self._penalty = Penalty(length, STEP_GAIN)
        self._error_scale = float(np.clip(rates.change * time_step + excess, *ERROR_SCALE_BOUNDS))

    def solve(
        self,
        density: Floats,
        tolerance: float,
        max_iterations: int,
        tick: Callable[[float], object],
    ) -> Step:
        """Take one step from `density`, which is on the whole mesh."""
        before = self.patch.restrict(density) / self._mass
        loop = self._restarted(before, tolerance)

        def rim_mass(after: Floats) -> float:
            gained = np.maximum(after[self._rim] - before[self._rim], 0)
            return self._mass * float(self._areas[self._rim] @ gained)

        # Mass that piles against the rim converges very slowly, and to the wrong answer.
        def is_blocked(iteration: int) -> bool:
            is_due = iteration % CHECK_RIM_EVERY == 0
            return is_due and rim_mass(loop.density[:, -1]) > 2 * TRACE_MASS * tolerance

        penalty = self._penalty
        allowed = tolerance * STEP_TOLERANCE
        floor = penalty.length**2 / 2
        rule = DensitiesSettled(loop, penalty, allowed, moving=self._error_scale, floor=floor)
        converged = run(
            loop,
            penalty,
            rule,
            max_iterations,
            tick,
            reweight_at=STEP_REWEIGHT_AT,
            interrupt=is_blocked,
        )
        after = loop.density[:, -1:].astype(float)
        if not 0 < self._areas @ after[:, 0] < math.inf:  # the iteration broke down
            self._loop = None
            return Step(self.patch.restrict(density), converged=False, rim_mass=0.0)
        after = with_mass(after, self._areas, self._cap)[:, 0]
        pressure = (self._potential_at_no_pressure - loop.potential) / self._time_step
        self._guess.pressure[self.patch.vertices] = pressure
        return Step(after * self._mass, converged, rim_mass(after))

    def _restarted(self, before: Floats, tolerance: float) -> Loop:
        """Return the loop for a step from `before`, guessing that it goes on changing as it did."""
        known = (before * self._areas / self.patch.mesh.areas)[:, None]
        change = self.patch.restrict(self._guess.rate) * (self._time_step / self._mass)
        free = np.maximum(known + np.outer(change, FREE_TIMES), 0)
        if self._loop is None:
            pressure = self.patch.restrict(self._guess.pressure)
            self._loop = Loop(
                self.patch.mesh,
                STEP_DOMAIN,
                known,
                free,
                self._cost,
                potential=self._potential_at_no_pressure - self._time_step * pressure,
                dtype=precision(tolerance * self._error_scale),
            )
        else:
            self._loop.density[:] = free
            self._loop.set_known(known)
        self._penalty.apply(self._loop)
        return self._loop
