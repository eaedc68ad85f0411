"""What a proxy saves and what it costs in accuracy, where paint covers most of the mesh."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from surface_transport.core import Surface, geodesic

SIZES = (12_000, 3_000)


def report(case: Any) -> None:
    """Paint moves from one half of the case's mesh to the other: smooth, and with fine stripes."""
    along = case.vertices[:, np.ptp(case.vertices, axis=0).argmax()]
    along = (along - along.min()) / np.ptp(along)
    smooth = np.clip([3 * (0.6 - along), 3 * (along - 0.4)], 0, 1)
    print("paint    proxy    seconds  L1 from the full solve  at the first slice  cost")
    for name, ends in (("smooth", smooth), ("striped", smooth * (1 + np.cos(120 * along)))):
        for size in (None, *SIZES):
            began = time.perf_counter()
            surface = Surface(case.vertices, case.triangles)
            path = geodesic(surface, *ends, spread=0.3, proxy=size)
            seconds = time.perf_counter() - began
            if size is None:
                full = path
            errors = abs(path.densities - full.densities) @ surface.areas
            print(
                f"{name:<9}{size or 'none':<7}{seconds:>9.2f}{errors.mean():>24.1%}"
                f"{errors[0]:>20.1%}{path.cost / full.cost - 1:>+7.1%}",
                flush=True,
            )
    print()
