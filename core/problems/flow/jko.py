"""The paper's scheme for a gradient flow: equal implicit steps.

A step of length τ (Jordan, Kinderlehrer and Otto) takes the density μ to the ν that minimises

    W²(μ, ν) + τ F(ν),

where F is the `Energy`, and W² is the least kinetic energy ∫∫ ½ μ |v|² of a path from μ to ν. So
the step is a geodesic problem with a free end, which bears the cost τ F. Each part is solved on a
patch, an active set round its mass, which is widened if mass reaches its rim.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from ...arrays import Floats
from ...geometry.graph import widened
from ...geometry.mesh import Mesh
from ...geometry.submesh import ActiveSet, Submesh
from ...multilevel.corridor import corridor_round
from ...progress import Reporter
from ...solver.convergence import LATE_REWEIGHT_AT, DensitiesSettled, precision, run
from ...solver.costs import with_mass
from ...solver.domain import star
from ...solver.loop import Loop
from ...solver.penalty import Penalty
from ..inputs import part_submeshes
from .energy import CAP_ROUNDING, TRACE_MASS, Energy, FlowProblem

STEPS_PER_BATCH = 6  # The steps of a batch share their patches and their linear solvers.
FEWEST_RINGS = 2  # A patch has at least this many rings round its mass, and a corridor's margin.

SLICES = 2  # The path within a step has this many centred times.
STEP_DOMAIN = star(SLICES, free_end=True, end_penalty=0.3)
FREE_TIMES = np.r_[(np.arange(SLICES) + 0.5) / SLICES, 1]  # These are the unknown densities' times.
STEP_GAIN = 0.3  # The penalty starts with this gain.
DIFFUSION_LENGTH = 3.0  # Diffusion converges fastest with the penalty for this many times its move.
ERROR_SCALE_BOUNDS = 1e-3, 0.1  # The mass that a step's error is a share of lies between these.
STEP_TOLERANCE = 0.5  # A step gets this share of the tolerance, as it also inherits earlier errors.
CHECK_RIM_EVERY = 50  # The rim is looked at once in so many iterations.
STEP_REWEIGHT_AT = (25, 50, *LATE_REWEIGHT_AT)  # A warm start mostly ends before the first.

MOST_NEWTON_STEPS = 60
LEAST_DENSITY = 1e-30  # Newton's method keeps a density above this, so that it has a logarithm.


class JkoStepper:
    """Takes `count` equal JKO steps of one flow.

    What the source adds during a step is put in before it.

    Attributes:
        converged: whether all that it has taken converged.
    """

    def __init__(self, problem: FlowProblem, reporter: Reporter, count: int) -> None:
        self.converged = True
        self._problem = problem
        self._reporter = reporter
        self._count = count
        clean = problem.clean
        density = problem.start
        final = density + problem.source.between(0, 1)
        areas = clean.mesh.areas
        means = np.bincount(clean.parts, areas * final) / np.bincount(clean.parts, areas)
        self._traces = TRACE_MASS * problem.tolerance * means[clean.parts]  # These may stay put.

        self._density = density
        self._guess = StepGuess.first(problem.energy, density if density.any() else final)
        self._rings = FEWEST_RINGS
        self._solvers: list[PatchSolver] = []  # those of the present batch, or none yet

    def over(self, duration: float) -> Iterator[tuple[float, Floats]]:
        """Yield the share of `duration` that has passed, and the density, after each step."""
        count = self._count
        for index in self._reporter.stages(range(count), np.ones(count)):
            start = index / count
            end = (index + 1) / count
            added = self._problem.source.between(start, end)
            if index % STEPS_PER_BATCH == 0 or added.any():
                self._solvers = []
            self._density = self._density + added
            if self._density.any():
                self._step(duration / count)
            yield end, self._density

    @property
    def pressure(self) -> Floats:
        """The potential (V,) that held the cap in the last step, up to a constant on each patch."""
        energy = self._problem.energy
        if energy.cap is None or not self._density.any():
            return np.zeros(len(self._density))
        return self._guess.pressure[:, -1] - energy.pressure(self._density)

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
            self._guess = StepGuess.first(self._problem.energy, self._density)
            self._solvers = []
            self._rings = FEWEST_RINGS

    def _solved(self, time_step: float) -> list[PatchStep]:
        """Return the step on each patch, solved again on wider ones until no mass reaches a rim."""
        tolerance = self._problem.tolerance
        while True:
            are_new = not self._solvers
            if are_new:
                self._solvers = self._new_solvers(time_step)
            tick = self._reporter.tick
            steps = [
                solver.solve(self._density, tolerance, self._problem.max_iterations, tick)
                for solver in self._solvers
            ]
            if sum(step.rim_mass for step in steps) <= TRACE_MASS * tolerance:
                return steps
            # A margin that a single step crosses is far too thin.
            self._rings = 2 * self._rings if are_new else self._rings + 1
            self._solvers = []

    def _new_solvers(self, time_step: float) -> list[PatchSolver]:
        """Return a solver for each part, on a patch that holds all but a trace of its mass."""
        clean = self._problem.clean
        density = self._density
        energy = self._problem.energy
        cap = np.inf if energy.cap is None else energy.cap * (1 + CAP_ROUNDING)
        wanted = widened(clean.mesh, density > np.minimum(self._traces, cap), rings=self._rings)
        solvers = []
        for part in part_submeshes(clean, np.bincount(clean.parts, wanted) > 0).values():
            patch = corridor_round(part.mesh, part.restrict(wanted)).within(part)
            solvers.append(PatchSolver(clean.mesh, patch, energy, density, self._guess, time_step))
        return solvers

    def _is_above_cap(self) -> bool:
        return self._problem.energy.excess(self._problem.clean.mesh.areas, self._density) > 0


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
class PatchStep:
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
    ) -> PatchStep:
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
            return PatchStep(self.patch.restrict(density), converged=False, rim_mass=0.0)
        after = with_mass(after, self._areas, self._cap)[:, 0]
        pressure = (self._potential_at_no_pressure - loop.potential) / self._time_step
        self._guess.pressure[self.patch.vertices] = pressure
        return PatchStep(after * self._mass, converged, rim_mass(after))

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


class StepCost:
    """The loop's `Cost` in a JKO step: τ F on the last node, and only bounds on the others.

    Attributes:
        scaled_potential: (V,) τ times the potential, less its `mean_potential`. That constant does
            not change the step, and without it float32 keeps the potential's differences.
    """

    def __init__(self, energy: Energy, time_step: float, mean_potential: float) -> None:
        self._energy = energy
        self._time_step = time_step
        self.scaled_potential = time_step * (energy.potential - mean_potential)

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """See `Cost`."""
        energy = self._energy
        last_step = step[:, -1].astype(float)
        end = density[:, -1] - last_step * self.scaled_potential[rows]
        if energy.diffuses:
            end = _diffusion_prox(end, last_step * self._time_step, energy)
        density[:, -1] = end if energy.cap is None else np.minimum(end, energy.cap[rows])
        step.fill(0)  # numpy compares with an array faster than with a scalar
        np.maximum(density, step, out=density)

    def size(self, density: Floats) -> Floats | float:
        """See `Cost`. The potential is not counted, since it has no natural zero."""
        end = density[:, -1]
        sizes = np.zeros(density.shape)
        sizes[:, -1] = self._time_step * end * (self._energy.entropy + self._energy.porous(end))
        return sizes


def _diffusion_prox(target: Floats, step: Floats, energy: Energy) -> Floats:
    """Return the prox of the entropy and the porous term, value by value.

    It is the ν that solves ν + h (log ν + 1) + c ν^(m - 1) = target, where h = step · entropy and
    c = step · unit^(m - 1) · m / (m - 1). Without c, Wright's omega function gives it.
    """
    heat = step * energy.entropy
    exponent = energy.exponent
    if exponent == 2:  # the porous term is linear, and divides out
        stiffness = 1 + 2 * energy.unit * step
        target = target / stiffness
        heat = heat / stiffness
        exponent = None
    density = heat * wrightomega(target / heat - 1 - np.log(heat)) if energy.entropy else target
    if exponent is None:
        return density

    # The equation is convex in log ν, so Newton's method falls to the root from any upper bound.
    # One bound is the root without the porous term, and another leaves that term all the target.
    occupied = np.flatnonzero(density > LEAST_DENSITY)
    target = target[occupied]
    heat = heat[occupied]
    power = exponent - 1
    log_c = np.log(step[occupied] * exponent / power) + power * np.log(energy.unit)
    least_log = np.log(LEAST_DENSITY)
    most_pressure = np.maximum(target - heat * (least_log + 1), LEAST_DENSITY)
    log = np.minimum(np.log(density[occupied]), (np.log(most_pressure) - log_c) / power)
    for _ in range(MOST_NEWTON_STEPS):
        log = np.maximum(log, least_log)
        value = np.exp(log)
        pressure = np.exp(log_c + power * log)
        move = (value + pressure + heat * (log + 1) - target) / (value + power * pressure + heat)
        log -= move
        if (move * value).max(initial=0) <= 1e-9 * value.max(initial=0):
            break
    root = np.zeros_like(density)
    root[occupied] = np.exp(log)
    return root
