"""Restoring the mass that an iteration stopped at a tolerance leaves slightly off."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats


def with_mass(density: Floats, areas: Floats, cap: Floats | None = None) -> Floats:
    """Scale each column of `density` (V, n) to unit mass, without passing `cap` (V, n or 1).

    Where the cap leaves no room on a column's support, that column passes it.
    """
    if cap is not None:
        for _ in range(20):
            mass = areas @ density
            room = areas @ np.where(density < cap, density, 0)
            if abs(mass - 1).max() < 1e-12 or not room.all():
                break
            growth = np.where(mass < 1, 1 + (1 - mass) / room, 1 / mass)
            density = np.minimum(density * growth, cap)
    mass = areas @ density
    scaled: Floats = density / np.where(mass > 0, mass, 1)
    return scaled
