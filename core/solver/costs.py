"""A problem's own cost g on the densities, as the loop sees it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats


class Cost(Protocol):
    """A convex cost on each density value, infinite below zero."""

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """Replace each y of `density` by argmin g(μ) + (μ - y)² / (2 step).

        Both are (vertices in `rows`, free nodes), and `step` may be overwritten. Several threads
        call this at once, on different rows.
        """

    def size(self, density: Floats) -> Floats | float:
        """What each value adds, per unit area, to the total that the gap is a share of."""


@dataclass(frozen=True, eq=False)
class Congestion:
    """g(μ) = congestion μ² / 2, for μ between zero and a cap (V, nodes or 1) if there is one."""

    congestion: float = 0.0
    cap: Floats | None = None

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """See `Cost`."""
        if self.congestion:
            step *= self.congestion
            step += 1
            density /= step
        step.fill(0)  # numpy compares with an array several times faster than with a scalar
        np.maximum(density, step, out=density)
        if self.cap is not None:
            np.minimum(density, self.cap[rows].astype(density.dtype), out=density)

    def size(self, density: Floats) -> Floats | float:
        """See `Cost`."""
        return self.congestion / 2 * density**2 if self.congestion else 0.0
