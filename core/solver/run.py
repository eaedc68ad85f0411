"""Driving the loop: when to set the penalty again, and when to stop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from .kernels.blas import serial_blas
from .kernels.blocks import end_round, threads
from .loop import Loop
from .penalty import Movement, Penalty
from .quality import Quality, assess, check_finite

MAX_ITERATIONS = 20_000
LATE_REWEIGHT_AT = (100, 150, 220, 330, 500, 750, 1100, 1600, 2400)
REWEIGHT_AT = (10, 25, 50, *LATE_REWEIGHT_AT)
BOLD_ITERATIONS = 150  # after these, the loop uses the whole bound on its curvature
SUSPECT = 0.75  # a lagging run turns careful if a V-cycle leaves more of the error than this,
PATIENCE = 750  # or in any case after these iterations
HOPELESS = 0.05  # a residual that stays above this has no solution to fall to
WATCHED = 5  # iterations over which the movement before a reweighting is measured
FINEST_FLOAT32 = 5e-5


@dataclass(frozen=True)
class Outcome:
    """How a run ended."""

    iterations: int
    converged: bool
    quality: Quality


def precision(tolerance: float) -> DTypeLike:
    """The cheapest number type that can meet `tolerance`."""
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
    interrupt: Callable[[int], bool] = lambda iteration: False,
) -> Outcome:
    """Iterate until the densities have settled, and the gap and the residual are small.

    The loop's penalty must be set. `moving` is the mass that moves, which the error is a share
    of. A value below `floor` counts as `floor` in the gap. `tick` gets an estimate of progress.
    A warm start's `age` is the number of iterations that it is worth.
    """
    settling, movement, fraction = Settling(loop, age), None, 0.0
    iteration = 0
    with threads(), np.errstate(all="ignore"):  # an overflow is reported as a breakdown
        for iteration in range(1, max_iterations + 1):
            loop.step()
            end_round()
            tick(fraction)
            if interrupt(iteration):
                break
            if iteration + WATCHED in reweight_at[1:]:
                movement = Movement(loop)
            error = settling.error(iteration)
            if error is not None:
                if error < tolerance * moving:
                    quality = assess(loop, penalty.gain, floor)
                    if max(quality.gap, quality.residual) < tolerance:
                        return Outcome(iteration, True, quality)
                # The error falls about as a power of the iteration count.
                fraction = min((tolerance * moving / max(error, 1e-30)) ** 0.6, 0.95)
            if iteration == BOLD_ITERATIONS:
                loop.curvature = 1.0
            if iteration in reweight_at and iteration < max_iterations:
                if iteration in LATE_REWEIGHT_AT:
                    quality = assess(loop, penalty.gain, floor)
                    if iteration == LATE_REWEIGHT_AT[-1] and quality.residual > HOPELESS:
                        break
                    # A sound run's gap and residual fall faster than 1 / iterations.
                    if max(quality.gap, quality.residual) > max(1 / iteration, tolerance / 2):
                        penalty.careful |= iteration >= PATIENCE or penalty.contraction() > SUSPECT
                if movement:
                    penalty.rebalance(*movement.since())
                penalty.apply(loop)
        return Outcome(iteration, False, assess(loop, penalty.gain, floor))


class Settling:
    """Estimates the densities' error from how fast they still move.

    The error falls about as 1 / n² after n iterations, so it is n / 2 times its rate of change.
    The rate is measured over the last third of this run.
    """

    def __init__(self, loop: Loop, age: int) -> None:
        self._loop, self._age, self._next = loop, age, 4 if age else 8
        self._snapshots: list[Floats] = []
        self._areas = loop.mesh.areas.astype(loop.dtype)

    def error(self, iteration: int) -> float | None:
        """The mean L1 error, at the iterations where it is estimated."""
        if iteration < self._next:
            return None
        self._next = int(1.15 * iteration) + 1
        self._snapshots.append(self._loop.density.copy())
        if len(self._snapshots) < 4:
            return None
        change = self._snapshots.pop(0)
        change -= self._loop.density
        moved = float((self._areas @ np.abs(change, out=change)).mean())
        check_finite(moved)
        return moved * (iteration + self._age) / iteration
