"""What the add-on's proxy saves and what it costs, where paint covers all of a large mesh."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

import numpy as np

from surface_transport.core import Surface, geodesic
from surface_transport.core.arrays import Floats, Ints

from .baseline import in_current
from .large import spot, subdivided
from .scaling import megabytes

SIZE, STRIPES = 20_000, 64


def report(shared: Path) -> None:
    """Paint moves from one half of the mesh to the other: smooth, and with fine stripes."""
    vertices, triangles, _ = subdivided(subdivided(spot(shared)))
    areas = Surface(vertices, triangles).areas
    along = vertices[:, np.ptp(vertices, axis=0).argmax()]
    along = (along - along.min()) / np.ptp(along)
    smooth = np.clip([3 * (0.6 - along), 3 * (along - 0.4)], 0, 1)
    striped = smooth * (1 + np.cos(2 * np.pi * STRIPES * along))
    print("paint    proxy    seconds  peak MB  L1 from the full solve  at the first slice  cost")
    for name, ends in (("smooth", smooth), ("striped", striped)):
        for size in (None, SIZE):
            seconds, peak, cost, densities = in_current(
                partial(_measured, vertices, triangles, ends, size)
            )
            if size is None:
                full_cost, full_densities = cost, densities
            errors = abs(densities - full_densities) @ areas
            print(
                f"{name:<9}{size or 'none':<7}{seconds:>9.1f}{peak:>9.0f}{errors.mean():>24.1%}"
                f"{errors[0]:>20.1%}{cost / full_cost - 1:>+7.1%}",
                flush=True,
            )
    print()


def _measured(
    vertices: Floats, triangles: Ints, ends: Floats, size: int | None
) -> tuple[float, float, float, Floats]:
    """Return the seconds, the peak megabytes, the cost and the densities of one solve."""
    before = megabytes("VmRSS")
    began = time.perf_counter()
    path = geodesic(Surface(vertices, triangles), *ends, spread=0.3, proxy=size)
    seconds = time.perf_counter() - began
    return seconds, megabytes("VmHWM") - before, path.cost, path.densities
