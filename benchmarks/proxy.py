"""What the add-on's proxy saves and what it costs, where paint covers all of a large mesh."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from surface_transport.core import Surface, geodesic

from .large import spot, subdivided

SIZE, STRIPES = 50_000, 64


def report(shared: Path) -> None:
    """Paint moves from one half of the mesh to the other: smooth, and with fine stripes."""
    vertices, triangles, _ = subdivided(subdivided(spot(shared)))
    along = vertices[:, np.ptp(vertices, axis=0).argmax()]
    along = (along - along.min()) / np.ptp(along)
    smooth = np.clip([3 * (0.6 - along), 3 * (along - 0.4)], 0, 1)
    striped = smooth * (1 + np.cos(2 * np.pi * STRIPES * along))
    print("paint    proxy    seconds  L1 from the full solve  at the first slice  cost")
    for name, ends in (("smooth", smooth), ("striped", striped)):
        for size in (None, SIZE):
            began = time.perf_counter()
            surface = Surface(vertices, triangles)
            path = geodesic(surface, *ends, spread=0.3, proxy=size)
            seconds = time.perf_counter() - began
            if size is None:
                full = path
            errors = abs(path.densities - full.densities) @ surface.areas
            print(
                f"{name:<9}{size or 'none':<7}{seconds:>9.1f}{errors.mean():>24.1%}"
                f"{errors[0]:>20.1%}{path.cost / full.cost - 1:>+7.1%}",
                flush=True,
            )
    print()
