"""A problem's own cost g on the densities, and restoring their mass within its bounds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats

MAX_ROUNDS = 20  # of scaling and clipping; each round brings more vertices up to the cap
MASS_ROUNDING = 1e-12  # a mass this near to 1 needs no further round


class Cost(Protocol):
    """A convex cost g on each density value, which is infinite below zero."""

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """Replace each y of `density` by the μ that minimises g(μ) + (μ - y)² / (2 step).

        Both are (vertices in `rows`, free nodes), and `step` may be overwritten. Several threads
        call this at once, on different rows.
        """

    def size(self, density: Floats) -> Floats | float:
        """Return the magnitude of g at each value of `density`, or one number for them all.

        It only sets the scale that the gap and the residual are measured on, so it may leave out
        a term that has no natural zero.
        """


@dataclass(frozen=True, eq=False)
class Congestion:
    """The cost g(μ) = α μ² / 2 of the paper's (24), for μ between zero and a cap.

    Attributes:
        congestion: α.
        cap: (V, free nodes) or (V, 1) the largest density allowed. None means no limit.
        exempt: (V, 1) a density b that costs nothing, so that g(μ) = α max(μ - b, 0)² / 2. None
            means zero.
    """

    congestion: float = 0.0
    cap: Floats | None = None
    exempt: Floats | None = None

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """Replace each y of `density` by y / (1 + α step), clipped to the bounds. See `Cost`."""
        if self.congestion:
            step *= self.congestion
            step += 1
            if self.exempt is None:
                density /= step
            else:
                exempt = self.exempt[rows].astype(density.dtype)
                np.minimum(density, (density - exempt) / step + exempt, out=density)
        step.fill(0)  # numpy compares with an array several times faster than with a scalar
        np.maximum(density, step, out=density)
        if self.cap is not None:
            np.minimum(density, self.cap[rows].astype(density.dtype), out=density)

    def size(self, density: Floats) -> Floats | float:
        """Return g at each value of `density`, as if nothing were exempt. See `Cost`."""
        return self.congestion / 2 * density**2 if self.congestion else 0.0


def with_mass(density: Floats, areas: Floats, cap: Floats | None = None) -> Floats:
    """Return `density` (V, n) with each column scaled to unit mass, under `cap` (V, n or 1).

    An iteration that is stopped at a tolerance leaves the mass slightly off. Where the cap leaves
    no room on a column's support, that column passes it. An empty column stays empty.
    """
    if cap is not None:
        for _ in range(MAX_ROUNDS):
            mass = areas @ density
            uncapped_mass = areas @ np.where(density < cap, density, 0)
            if abs(mass - 1).max() < MASS_ROUNDING or not uncapped_mass.all():
                break
            # Only the vertices under the cap can make up a shortfall.
            factor = np.where(mass < 1, 1 + (1 - mass) / uncapped_mass, 1 / mass)
            density = np.minimum(density * factor, cap)
    mass = areas @ density
    scaled: Floats = density / np.where(mass > 0, mass, 1)
    return scaled
