"""Restoring the mass that an iteration stopped at a tolerance leaves slightly off."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

MAX_ROUNDS = 20  # of scaling and clipping; each round brings more vertices up to the cap
MASS_ROUNDING = 1e-12  # a mass this near to 1 needs no further round


def with_mass(density: Floats, areas: Floats, cap: Floats | None = None) -> Floats:
    """Return `density` (V, n) with each column scaled to unit mass, under `cap` (V, n or 1).

    Where the cap leaves no room on a column's support, that column passes it. An empty column
    stays empty.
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
