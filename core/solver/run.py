"""Running the loop until a stopping rule is met, and setting its penalty again on the way.

To *reweight* is to rebalance the penalty's gain, and to shape it again by the present densities. At
each reweighting that is in `LATE_REWEIGHT_AT`, the gap and the residual are also measured. A run
that lags then turns to exact solves, and one that has no solution gives up.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .kernels import serial_blas, threads
from .loop import Loop
from .penalty import SLOW_CONTRACTION, Movement, Penalty
from .stopping import DensitiesSettled, Forecast

MAX_ITERATIONS = 20_000

# Reweighting costs several iterations, so it grows rarer. After the last, the penalty is fixed.
LATE_REWEIGHT_AT = (100, 150, 220, 330, 500, 750, 1100, 1600, 2400)
REWEIGHT_AT = (15, *LATE_REWEIGHT_AT)
MOVEMENT_ITERATIONS = 5  # before a rebalancing, over which the movement is measured

FULL_CURVATURE_AT = 150  # the iteration after which Newton's step uses its whole curvature bound
EXACT_SOLVES_AT = 750  # from this iteration on, a run that lags turns to exact solves
INFEASIBLE_RESIDUAL = 0.05  # a residual above this at the last reweighting means no solution

# The densities creep if their error is above this share of the moving mass, and this many times
# the gap and the residual, as on a long thin mesh. The primal movement then counts this many times.
CREEPING_ERROR = 0.04
CREEPING_LAG = 40
CREEPING_BOOST = 3

# With a shorter stride or more inertia, `Extrapolation` left solves ringing at an error of 1%.
SHORTEST_STRIDE = 10
STRIDE_SHARE = 0.12  # of the iterations so far
INERTIA = 0.7  # β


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

            creeps = False
            if iteration in LATE_REWEIGHT_AT:
                quality = rule.assess()
                if iteration == LATE_REWEIGHT_AT[-1] and quality.residual > INFEASIBLE_RESIDUAL:
                    break
                creeps = rule.error > max(CREEPING_ERROR, CREEPING_LAG * quality.error)
                # A sound run's gap and residual fall faster than 1 / iterations.
                lags = quality.error > max(1 / iteration, rule.tolerance / 2)
                is_late = iteration >= EXACT_SOLVES_AT
                if lags and (is_late or penalty.contraction() > SLOW_CONTRACTION):
                    penalty.exact = True
            if movement is not None:
                primal, dual = movement.distances()
                penalty.rebalance(primal * (CREEPING_BOOST if creeps else 1), dual)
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
