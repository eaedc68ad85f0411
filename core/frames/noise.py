"""Seeded smooth noise, which roughens a front or breaks a sheet of paint into rivulets."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

_WAVES = 48  # With fewer, the single waves begin to show as stripes.


def smooth_noise(points: Floats, shortest: float, longest: float, seed: int) -> Floats:
    """Return (V,) values of mean 0 and variance 1, which vary smoothly over the `points` (V, 3).

    It is a sum of plane waves, with lengths from `shortest` to `longest`. So it depends on the
    place alone, and is the same on a finer mesh and on both sides of a seam.
    """
    random = np.random.default_rng(seed)
    directions = random.normal(size=(_WAVES, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    frequencies = 2 * np.pi / np.geomspace(shortest, longest, _WAVES)
    phases = random.uniform(0, 2 * np.pi, _WAVES)
    total = np.zeros(len(points), np.float32)
    for wave, phase in zip(directions * frequencies[:, None], phases, strict=True):
        total += np.cos((points @ wave + phase).astype(np.float32))
    return np.asarray(total * np.sqrt(2 / _WAVES), float)
