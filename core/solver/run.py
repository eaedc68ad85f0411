"""Driving the loop: when to set the penalty again, and when to stop.

To *reweight* is to set the penalty again from the present densities. A run does so at the
iterations of one schedule, and two more things happen at some of them:

- At each but the schedule's first, the gain is rebalanced beforehand. So a cold start first gets
  only a new shape. A schedule that begins with 0, which never comes, rebalances every time.
- At those in `LATE_REWEIGHT_AT`, which every schedule ends with, the gap and the residual are
  measured. A run that lags turns to exact solves, and one that has no solution gives up.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from .extrapolation import Extrapolation
from .kernels.blas import serial_blas
from .kernels.blocks import threads
from .loop import Loop
from .penalty import Movement, Penalty
from .quality import Quality, assess, check_finite

MAX_ITERATIONS = 20_000
FINEST_FLOAT32 = 5e-5  # the smallest error, as a share of all the mass, that float32 is used for

# Reweighting costs several iterations, so it grows rarer. After the last, the penalty is fixed.
LATE_REWEIGHT_AT = (100, 150, 220, 330, 500, 750, 1100, 1600, 2400)
REWEIGHT_AT = (10, 25, 50, *LATE_REWEIGHT_AT)  # the schedule of a cold start
MOVEMENT_ITERATIONS = 5  # before a rebalancing, over which the movement is measured

FULL_CURVATURE_AT = 150  # the iteration after which Newton's step uses its whole curvature bound
SLOW_CONTRACTION = 0.75  # a lagging run turns to exact solves if a V-cycle leaves more than this
EXACT_SOLVES_AT = 750  # from this iteration on, it does so whatever a V-cycle leaves
INFEASIBLE_RESIDUAL = 0.05  # a residual above this at the last reweighting means no solution

# The densities creep if their error is above this share of the moving mass, and this many times
# the gap and the residual, as on a long thin mesh. The primal movement then counts this many times.
CREEPING_ERROR = 0.04
CREEPING_LAG = 40
CREEPING_BOOST = 3

USUAL_ITERATIONS = 50  # what a run is expected to take, until its error has been estimated
# The error falls as a power of the iteration count. The power that is measured is kept in this
# range, which is that of solves from plain paint to growth at its longest reach.
DECAY_POWERS = (0.7, 2.0)

FIRST_COLD_SNAPSHOT = 8  # the iteration at which the densities are first copied
FIRST_WARM_SNAPSHOT = 4
SNAPSHOT_SPACING = 1.15  # each copy is taken after this many times the iterations of the last
SNAPSHOT_LAG = 3  # copies between the two compared: 1.15³ ≈ 1.5, so they span a third of the run


@dataclass(frozen=True)
class Outcome:
    """How a run ended: after how many iterations, whether by the stopping rule, and how well."""

    iterations: int
    converged: bool
    quality: Quality


def precision(tolerance: float) -> DTypeLike:
    """Return the cheapest number type that can meet a `tolerance`, a share of all the mass."""
    return np.float32 if tolerance >= FINEST_FLOAT32 else np.float64


@serial_blas()
def run(
    loop: Loop,
    penalty: Penalty,
    tolerance: float,
    *,
    max_iterations: int = MAX_ITERATIONS,
    tick: Callable[[float], object] = lambda fraction: None,
    moving: float = 1.0,
    floor: float = 0.0,
    reweight_at: tuple[int, ...] = REWEIGHT_AT,
    age: int = 0,
    extrapolate: bool = False,
    interrupt: Callable[[int], bool] = lambda iteration: False,
) -> Outcome:
    """Iterate until the densities' error, the gap and the residual are all under `tolerance`.

    Args:
        penalty: it must have been applied to `loop`, and it is updated in place.
        tick: is called after each iteration, with an estimate of the progress from 0 to 1.
        moving: the mass that the densities' L1 error is a share of.
        floor: the least value that the gap and the residual are a share of.
        reweight_at: the schedule, see above.
        age: the number of iterations that a warm start is worth, or 0 for a cold one.
        extrapolate: whether to use `Extrapolation`, which takes a copy of the state.
        interrupt: is called with each iteration's number. True ends the run, as not converged.

    Raises:
        TransportError: if the iteration overflows.
    """
    allowed_error = tolerance * moving
    rebalance_at = reweight_at[1:]
    estimator = ErrorEstimator(loop, age)
    movement = None
    extrapolation = None
    forecast = Forecast(max_iterations)
    change = 0.0
    iteration = 0
    with threads(), np.errstate(all="ignore"):  # an overflow is reported as a breakdown
        for iteration in range(1, max_iterations + 1):
            loop.step()
            tick(forecast.advance(iteration))
            if interrupt(iteration):
                break

            error = estimator.error(iteration)
            if error is not None:
                change = error / moving
                excess = error / max(allowed_error, 1e-30)
                if error < allowed_error:
                    quality = assess(loop, penalty.gain, floor)
                    if quality.error < tolerance:
                        return Outcome(iteration, converged=True, quality=quality)
                    excess = quality.error / tolerance
                forecast.revise(iteration, excess)

            if iteration == FULL_CURVATURE_AT:
                loop.curvature = 1.0
            if extrapolation is not None:
                extrapolation.advance(iteration)
            if iteration + MOVEMENT_ITERATIONS in rebalance_at:
                movement = Movement(loop)
                extrapolation = None  # whose jumps would count as movement
            if iteration not in reweight_at or iteration == max_iterations:
                continue

            creeps = False
            if iteration in LATE_REWEIGHT_AT:
                quality = assess(loop, penalty.gain, floor)
                if iteration == LATE_REWEIGHT_AT[-1] and quality.residual > INFEASIBLE_RESIDUAL:
                    break
                creeps = change > max(CREEPING_ERROR, CREEPING_LAG * quality.error)
                if _needs_exact_solves(penalty, quality, iteration, tolerance):
                    penalty.exact = True
            if movement is not None:
                primal, dual = movement.distances()
                penalty.rebalance(primal * (CREEPING_BOOST if creeps else 1), dual)
            penalty.apply(loop)
            extrapolation = Extrapolation(loop, iteration) if extrapolate else None
        return Outcome(iteration, converged=False, quality=assess(loop, penalty.gain, floor))


def _needs_exact_solves(
    penalty: Penalty, quality: Quality, iteration: int, tolerance: float
) -> bool:
    """Return whether the run lags, and the V-cycle is likely to be the cause."""
    # A sound run's gap and residual fall faster than 1 / iterations.
    lags = quality.error > max(1 / iteration, tolerance / 2)
    return lags and (iteration >= EXACT_SOLVES_AT or penalty.contraction() > SLOW_CONTRACTION)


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


class ErrorEstimator:
    """Estimates the densities' error from how far they moved in the last third of the run.

    The error falls about as 1 / n² after n iterations, so it is n / 2 times its rate of change,
    which is near the change since iteration 2n / 3. A warm start is `age` iterations further along
    that curve than its count shows, so its change is multiplied by (n + age) / n.
    """

    def __init__(self, loop: Loop, age: int) -> None:
        self._loop = loop
        self._age = age
        self._areas = loop.mesh.areas.astype(loop.dtype)
        self._snapshots: deque[Floats] = deque()
        self._next_snapshot = FIRST_WARM_SNAPSHOT if age else FIRST_COLD_SNAPSHOT

    def error(self, iteration: int) -> float | None:
        """Return the L1 error, as a mean over the free nodes, or None between two estimates."""
        if iteration < self._next_snapshot:
            return None
        self._next_snapshot = int(SNAPSHOT_SPACING * iteration) + 1
        self._snapshots.append(self._loop.density.copy())
        if len(self._snapshots) <= SNAPSHOT_LAG:
            return None
        change = self._snapshots.popleft()
        change -= self._loop.density
        moved = float((self._areas @ np.abs(change, out=change)).mean())
        check_finite(moved)
        return moved * (iteration + self._age) / iteration
