"""Choosing the length of each finite-volume step. Lengths are shares of the flow's duration.

The constants were set on six real meshes and a grid, so that the worst frame at the usual tolerance
is within 2% of a run at a twentieth of it. The scheme is of second order in time, so every length
goes as the root of the tolerance.
"""

from __future__ import annotations

import math

from ..energy import Energy
from .window import Step

USUAL_TOLERANCE = 0.01
FEWEST_STEPS = 24  # At the usual tolerance, no step is longer than the duration over this.
MANY_STEPS = 20_000  # After these, the steps are made long enough to end in as many again.
CAPPED_CROSSING = 0.7  # Under a cap, a step is this share of the longest that is explicit.
MOST_DRIFT_STEPS = 3  # With diffusion and no cap, a step may hold so many of the drift's.
ALLOWED_SURPRISE = 1.5  # This, times the tolerance, is what a `Step.surprise` is steered to.
MOST_GROWTH = 2.0  # BDF2 is stable while no step is over 2.4 times the one before.
KEPT_LENGTH = 0.75, 1.1  # A step that is too long by a factor in this range keeps its operators.


class StepLengths:
    """Sizes the steps of one flow by its drift, and by the error that its diffusion shows."""

    def __init__(self, energy: Energy, tolerance: float) -> None:
        self._tolerance = tolerance
        fineness = math.sqrt(tolerance / USUAL_TOLERANCE)
        is_capped = energy.cap is not None
        self._longest = min(fineness, 1) / FEWEST_STEPS
        self._share_of_crossing = min(fineness * (CAPPED_CROSSING if is_capped else 1), 1)
        self._most_drift_steps = MOST_DRIFT_STEPS if energy.diffuses and not is_capped else 1
        self._steps = 0
        self._accurate = math.inf  # the length that diffusion allows

    def next(self, left: float, crossing: float) -> tuple[float, int]:
        """Return the next step's length, and how many steps the drift takes in it.

        `left` is the time that remains, and `crossing` the longest explicit step of the drift.
        """
        drift = self._share_of_crossing * crossing
        length = min(self._accurate, self._longest)
        drift_steps = min(max(int(length / drift), 1), self._most_drift_steps)
        length = min(length, drift_steps * drift)
        if self._steps > MANY_STEPS:
            length = max(length, left / max(2 * MANY_STEPS - self._steps, 1))
        return (left if length > left * (1 - 1e-9) else length), drift_steps

    def accepts(self, step: Step, length: float) -> bool:
        """Learn from a `step` of this `length`, and return whether it is good enough to keep."""
        too_long = math.sqrt(step.surprise / (ALLOWED_SURPRISE * self._tolerance))
        if too_long > MOST_GROWTH and self._steps <= MANY_STEPS:
            self._accurate = length / too_long**2  # after a sudden change it is of first order
            return False
        if not KEPT_LENGTH[0] < too_long < KEPT_LENGTH[1]:
            self._accurate = length / max(too_long, 1 / MOST_GROWTH)
        self._steps += 1
        return True
