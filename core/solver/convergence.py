"""Running the loop until it has converged, and telling when it has.

To *reweight* is to rebalance the penalty's gain, and to shape it again by the present densities.
The duality gap and the continuity residual tell a finished solve from a stuck one, so they are also
measured at each reweighting in `LATE_REWEIGHT_AT`. A run that lags then turns to exact solves, and
one that has no solution gives up.

The primal value is K + g(μ). The dual value is the paper's F(φ) of (17), less the conjugate
g*(q) = μq - g(μ) at the slope q of g, and less the kinetic energy K₀ that known densities carry.
Their difference does not need g itself:

    gap      = |F(φ) - Σ μq - K₀ - K| / value
    residual = √(gain · Cᵀ A⁻¹ C / (2 value))

C is the defect in the continuity equation, and Cᵀ A⁻¹ C is the squared size of the least change
that removes it, in the penalty's norm. At a gain of 1 the penalty is about the density, so half of
that is like a kinetic energy, and the residual is a length over the transport distance.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from ..errors import TransportError
from .kernels import add_product, serial_blas, sweep, threads, transform
from .loop import Loop
from .penalty import SLOW_CONTRACTION, Movement, Penalty
from .poisson import BREAKDOWN, apply

MAX_ITERATIONS = 20_000

# Reweighting costs several iterations, so it grows rarer. After the last, the penalty is fixed.
LATE_REWEIGHT_AT = (100, 150, 220, 330, 500, 750, 1100, 1600, 2400)
REWEIGHT_AT = (15, 50, *LATE_REWEIGHT_AT)
MOVEMENT_ITERATIONS = 5  # before a rebalancing, over which the movement is measured

FULL_CURVATURE_AT = 150  # the iteration after which Newton's step uses its whole curvature bound
EXACT_SOLVES_AT = 750  # from this iteration on, a run that lags turns to exact solves
INFEASIBLE_RESIDUAL = 0.05  # a residual above this at the last reweighting means no solution

# A gap or residual over this share of the densities' error shows that the potential holds the run
# back, as where mass fades to nothing. The gain then follows the balance alone, and at once.
LEADING_GAP = 0.1
# Otherwise the densities creep, as across a long thin mesh, while the estimate of their error is
# above `CREEPING_ERROR` and keeps `CREEPING_SHARE` of its size from one reweighting to the next.
# The gain acts on them as the inverse of a friction, so it then grows in step with the iterations,
# as in Nesterov's method. The rate is near the best of the schedules that were tried on two cables.
CREEPING_ERROR = 0.08
CREEPING_SHARE = 0.85
CREEPING_GAIN_PER_ITERATION = 1 / 8

# With a shorter stride or more inertia, `Extrapolation` left solves ringing at an error of 1%.
SHORTEST_STRIDE = 10
STRIDE_SHARE = 0.12  # of the iterations so far
INERTIA = 0.7  # β

FINEST_FLOAT32 = 5e-5  # the smallest error, as a share of all the mass, that float32 is used for

FIRST_COLD_SNAPSHOT = 8  # the iteration at which the densities are first copied
FIRST_WARM_SNAPSHOT = 4
SNAPSHOT_SPACING = 1.15  # each copy is taken after this many times the iterations of the last
SNAPSHOT_LAG = 3  # copies between the two compared: 1.15³ ≈ 1.5, so they span a third of the run

FIRST_COST_CHECK = 3
COST_CHECK_SPACING = 1.35  # Each check comes after this many times the iterations of the last.
# The cost has settled when the distance changes by less than `SETTLED_SHARE` of the tolerance from
# one check to the next, and the gap and the residual are under these multiples of its root. Of 99
# pairs on real, stretched and slivered meshes, none was then off by the tolerance.
SETTLED_SHARE = 0.25
NEAR_GAP = 0.7
NEAR_RESIDUAL = 0.4

USUAL_ITERATIONS = 50  # what a run is expected to take, until its error has been estimated
# The error falls as a power of the iteration count. The power that is measured is kept in this
# range, which is that of solves from plain paint to growth at its longest reach.
DECAY_POWERS = (0.7, 2.0)


@serial_blas()
def run(
    loop: Loop,
    penalty: Penalty,
    rule: DensitiesSettled,
    max_iterations: int,
    tick: Callable[[float], object],
    *,
    reweight_at: tuple[int, ...] = REWEIGHT_AT,
    extrapolate: bool = False,
    interrupt: Callable[[int], bool] = lambda iteration: False,
) -> bool:
    """Iterate until `rule` is met, and return whether it was.

    Args:
        penalty: it must have been applied to `loop`, and it is updated in place.
        tick: is called after each iteration, with an estimate of the progress from 0 to 1.
        reweight_at: the iterations after which to reweight.
        extrapolate: whether `Extrapolation` follows each reweighting. It takes a copy of the state.
        interrupt: is called with each iteration's number. True ends the run.

    Raises:
        TransportError: if the iteration overflows.
    """
    movement = None
    extrapolation = None
    last_error = math.inf
    forecast = Forecast(max_iterations)
    with threads(), np.errstate(all="ignore"):  # an overflow is reported as a breakdown
        for iteration in range(1, max_iterations + 1):
            loop.step()
            tick(forecast.advance(iteration))
            if interrupt(iteration):
                break
            excess = rule.excess(iteration)
            if excess is not None:
                if excess < 1:
                    return True
                forecast.revise(iteration, excess)

            if iteration == FULL_CURVATURE_AT:
                loop.curvature = 1.0
            if extrapolation is not None:
                extrapolation.advance(iteration)
            if iteration + MOVEMENT_ITERATIONS in reweight_at:
                movement = Movement(loop)
                extrapolation = None  # whose jumps would count as movement
            if iteration not in reweight_at or iteration == max_iterations:
                continue

            gently = iteration > reweight_at[0]
            least_gain = 0.0
            if iteration in LATE_REWEIGHT_AT:
                quality = rule.assess()
                if iteration == LATE_REWEIGHT_AT[-1] and quality.residual > INFEASIBLE_RESIDUAL:
                    break
                if quality.error > LEADING_GAP * rule.error:
                    gently = False
                elif rule.error > max(CREEPING_ERROR, CREEPING_SHARE * last_error):
                    least_gain = CREEPING_GAIN_PER_ITERATION * iteration
                # A sound run's gap and residual fall faster than 1 / iterations.
                lags = quality.error > max(1 / iteration, rule.tolerance / 2)
                is_late = iteration >= EXACT_SOLVES_AT
                if lags and (is_late or penalty.contraction() > SLOW_CONTRACTION):
                    penalty.exact = True
            if movement is not None:
                penalty.rebalance(*movement.distances(), gently=gently, least_gain=least_gain)
            last_error = rule.error
            penalty.apply(loop)
            extrapolation = Extrapolation(loop, iteration) if extrapolate else None
    return False


class Extrapolation:
    """Nesterov's extrapolation from this `iteration` on, for as long as the penalty is the same.

    It suits densities that creep steadily, as they do when mass fades. It acts on T, the map that a
    stride of several iterations makes. From a state y, the loop goes on at

        z + β (z - z'),   where z = T(y) and z' is the z before

    That speeds up a mode that T hardly changes, but excites one that turns a radian or so in a
    stride without dying down. So the stride grows with the run, which damps every mode in the end.
    """

    def __init__(self, loop: Loop, iteration: int) -> None:
        self._loop = loop
        self._last = [array.copy() for array in loop.state()]
        self._due = _end_of_stride(iteration)

    def advance(self, iteration: int) -> None:
        """Extrapolate the loop's state, if this `iteration` ends a stride."""
        if iteration < self._due:
            return
        self._due = _end_of_stride(iteration)
        for array, last in zip(self._loop.state(), self._last, strict=True):
            change = array - last
            last[:] = array
            change *= INERTIA
            array += change
        self._loop.clip_state()


def _end_of_stride(iteration: int) -> int:
    return iteration + max(SHORTEST_STRIDE, int(STRIDE_SHARE * iteration))


def precision(tolerance: float) -> DTypeLike:
    """Return the cheapest number type that can meet a `tolerance`, a share of all the mass."""
    return np.float32 if tolerance >= FINEST_FLOAT32 else np.float64


class DensitiesSettled:
    """The rule that the densities' error, the gap and the residual are all under `tolerance`.

    The error falls about as 1 / n² after n iterations, so it is n / 2 times its rate of change,
    which is near the change since iteration 2n / 3. A warm start is `age` iterations further along
    that curve than its count shows, so its change is multiplied by (n + age) / n.

    Args:
        moving: the mass that the densities' L1 error is a share of.
        floor: the least value that the gap and the residual are a share of.
        age: the number of iterations that a warm start is worth, or 0 for a cold one.

    Attributes:
        error: the latest estimate of the densities' error, as a mean over the free nodes.
        quality: what `assess` last returned.
    """

    quality: Quality

    def __init__(
        self,
        loop: Loop,
        penalty: Penalty,
        tolerance: float,
        moving: float = 1.0,
        floor: float = 0.0,
        age: int = 0,
    ) -> None:
        self.tolerance = tolerance
        self.error = 0.0
        self._loop = loop
        self._penalty = penalty
        self._moving = moving
        self._floor = floor
        self._age = age
        self._snapshots: deque[Floats] = deque()
        self._next_snapshot = FIRST_WARM_SNAPSHOT if age else FIRST_COLD_SNAPSHOT

    def assess(self) -> Quality:
        """Return the quality of the loop's present state."""
        self.quality = assess(self._loop, self._penalty.gain, self._floor)
        return self.quality

    def excess(self, iteration: int) -> float | None:
        """Return the error over what is allowed, or None between two estimates."""
        if iteration < self._next_snapshot:
            return None
        loop = self._loop
        self._next_snapshot = int(SNAPSHOT_SPACING * iteration) + 1
        self._snapshots.append(loop.density.copy())
        if len(self._snapshots) <= SNAPSHOT_LAG:
            return None
        change = self._snapshots.popleft()
        change -= loop.density
        moved = float((loop.mesh.areas.astype(loop.dtype) @ np.abs(change, out=change)).mean())
        _check_finite(moved)
        self.error = moved * (iteration + self._age) / iteration / self._moving
        worst = self.assess().error if self.error < self.tolerance else self.error
        return worst / max(self.tolerance, 1e-30)


class CostSettled(DensitiesSettled):
    """The rule that the distance has settled, which it does long before the densities do.

    The cost is read from the Lagrangian, whose error is of second order. That holds only where the
    kinetic energy is all that is minimised.
    """

    _next_check = FIRST_COST_CHECK
    _last = math.inf  # the Lagrangian at the last check

    def excess(self, iteration: int) -> float | None:
        """See `DensitiesSettled`."""
        if iteration < self._next_check:
            return None
        self._next_check = int(COST_CHECK_SPACING * iteration) + 1
        quality = self.assess()
        # The distance is the cost's root, so it changes by half the share that the cost does.
        change = abs(quality.lagrangian - self._last) / quality.value / 2
        self._last = quality.lagrangian
        far = max(quality.gap / NEAR_GAP, quality.residual / NEAR_RESIDUAL) / self.tolerance**0.5
        return min(max(far, change / (SETTLED_SHARE * self.tolerance)), 1e3)


class Forecast:
    """Turns the falling error into a fraction done, which rises about in step with the time.

    Each iteration takes an equal share of what is left of the fraction, among the iterations that
    are expected to remain. So a forecast that proves too short slows the rise, and never stops it.
    """

    def __init__(self, max_iterations: int) -> None:
        self._max_iterations = max_iterations
        self._expected: float = USUAL_ITERATIONS
        self._estimates: deque[tuple[int, float]] = deque(maxlen=2 * SNAPSHOT_LAG)
        self._fraction = 0.0

    def advance(self, iteration: int) -> float:
        """Return the fraction that is done after this `iteration`."""
        last = min(max(self._expected, SNAPSHOT_SPACING * iteration), self._max_iterations)
        self._fraction += (1 - self._fraction) / (last - iteration + 2)
        return self._fraction

    def revise(self, iteration: int, excess: float) -> None:
        """Forecast again, from an error that is `excess` times what is allowed."""
        excess = max(excess, 1.0)
        self._estimates.append((iteration, excess))
        earlier, earlier_excess = self._estimates[0]
        power = DECAY_POWERS[1]
        if earlier < iteration:
            measured = math.log(earlier_excess / excess) / math.log(iteration / earlier)
            power = float(np.clip(measured, *DECAY_POWERS))
        self._expected = iteration * excess ** (1 / power)


@dataclass(frozen=True)
class Quality:
    """Estimates, not bounds, of how far a state is from the minimiser.

    Attributes:
        kinetic: the kinetic energy K, which includes the factor ½.
        value: K plus the size of the problem's own cost, and at least the floor that was given.
        gap: the difference between the dual and the primal value, over `value`.
        residual: the least change that would restore continuity, over the distance.
        lagrangian: K + ⟨φ, C⟩. With no g it is stationary at the minimiser, so that it nears the
            least K as the product of the primal and the dual error, far sooner than K itself.
    """

    kinetic: float
    value: float
    gap: float
    residual: float
    lagrangian: float

    @property
    def error(self) -> float:
        """The larger of the gap and the residual."""
        return max(self.gap, self.residual)


def assess(loop: Loop, gain: float, floor: float = 0.0) -> Quality:
    """Return the quality of the loop's state, whose penalty was set with `gain`.

    A value below `floor` counts as `floor`, so that a cost near zero does not inflate the shares.
    """
    mesh = loop.mesh
    cell_weights = loop.domain.weights
    node_weights = loop.modes.node_weights
    potential = transform(loop.potential, loop.modes.to_modes)
    inflow = _inflow(loop)
    defect = np.empty_like(potential)
    per_area = np.zeros((4, mesh.size))
    kinetics, cost_sizes, dual_costs, dual_objectives = per_area

    def block(rows: slice) -> None:
        density = loop.density[rows]
        energy_per_mass = loop.energy_per_mass(rows)
        kinetics[rows] = (energy_per_mass * loop.cell_density[rows]) @ cell_weights
        cost_sizes[rows] = np.broadcast_to(loop.cost.size(density), density.shape) @ node_weights
        dual_costs[rows] = _density_times_slope(loop, rows) @ node_weights
        if loop.known_cell_density is not None:
            dual_costs[rows] += (energy_per_mass * loop.known_cell_density[rows]) @ cell_weights
        objective = _row_dots(potential[rows], loop.known_defect[rows])
        dual_objectives[rows] = objective / mesh.areas[rows]
        defect[rows] = loop.defect(rows, loop.density, inflow[rows])

    sweep(block, *potential.shape)
    kinetic, cost_size, dual_cost, dual_objective = per_area @ mesh.areas
    value = max(kinetic + abs(cost_size), floor, np.finfo(float).tiny)
    gap = abs(dual_objective - dual_cost - kinetic) / value
    correction = abs(_row_dots(defect, apply(loop.solver, defect)).sum())
    _check_finite(gap + correction)
    residual = np.sqrt(gain * correction / (2 * value))
    lagrangian = kinetic + _row_dots(potential, defect).sum()
    return Quality(float(kinetic), float(value), float(gap), float(residual), float(lagrangian))


def _check_finite(measure: float) -> None:
    """Raise a `TransportError` if a `measure` of the state shows that it has overflowed."""
    if not np.isfinite(measure):
        raise TransportError(BREAKDOWN)


def _inflow(loop: Loop) -> Floats:
    """Return the mass that the fluxes bring to each vertex, as (V, axes * cells)."""
    inflow = np.zeros(loop.known_defect.shape, loop.dtype)
    for flux in loop.fluxes:
        values = flux.values(loop.cell_density, over_penalty=True).reshape(flux.stacked.shape)
        add_product(inflow, flux.inflow, slice(0, loop.mesh.size), values)
    return inflow


def _density_times_slope(loop: Loop, rows: slice) -> Floats:
    """Return μq as (rows, free nodes), for the μ that the next step would give.

    If μ = prox(y) with the step τ, then q = (y - μ) / τ is a slope of g at μ. That also holds
    where a bound holds the density, and there q is the bound's multiplier.
    """
    before, step = loop.newton_step(rows)
    before += loop.density[rows]
    after = before.copy()
    loop.cost.prox(after, step.copy(), rows)
    return after * (before - after) / step


def _row_dots(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each pair of rows, in float64."""
    dots: Floats = np.einsum("vn,vn->v", first, second).astype(float)
    return dots
