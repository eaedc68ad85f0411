"""Flows as the add-on solves them, on real meshes, against the baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from surface_transport.core import Surface, gradient_flow
from surface_transport.core.arrays import Floats, Ints

from .baseline import cached, in_baseline, in_current, timed

MESHES = ("wild/penguin", "wild/human", "cases/square", "cases/spot")
BEHAVIORS = ("Pile Up", "Seep")
FRAMES = 47
DRAFT = 0.04  # This is the tolerance of Live Preview.
TIGHT = 5e-4  # This is the tolerance of the solve that errors are measured against.
SPOT_SHARE = 0.08  # The paint covers this share of the surface.


@dataclass(frozen=True, eq=False)
class Case:
    """A spot at the top of a mesh's longest axis, which falls with the add-on's defaults."""

    vertices: Floats
    triangles: Ints
    behavior: str

    def solve(self, **options: Any) -> Floats:
        """Make the whole call, from the raw arrays to the densities."""
        surface = Surface(self.vertices, self.triangles)
        height = self.vertices[:, np.ptp(self.vertices, axis=0).argmax()]
        distance = np.linalg.norm(self.vertices - self.vertices[height.argmax()], axis=1)
        order = distance.argsort()
        shares = surface.areas[order].cumsum() / surface.areas.sum()
        radius = distance[order[shares.searchsorted(SPOT_SHARE)]]
        paint = np.clip(2 - 2 * distance / radius, 0, 1)
        mass = surface.areas @ paint
        duration = 1.0
        if self.behavior == "Seep":
            duration = 15 * (mass**2 / (surface.areas @ paint**2)) ** 2 / (18 * math.pi)
            options["porous_exponent"] = 2.0
        else:
            options["cap"] = 1 / mass
        potential = height * np.ptp(height) / duration
        return gradient_flow(surface, paint, duration, FRAMES, potential, **options).densities


def report(shared: Path) -> None:
    """Print each flow's time beside the baseline's, its time as a Draft, and its worst error."""
    print("flow              vertices  seconds  baseline  faster   Draft  worst L1")
    ratios = []
    for mesh in MESHES:
        with np.load(shared / "bench" / f"{mesh}.npz") as arrays:
            cases = [Case(arrays["vertices"], arrays["triangles"], each) for each in BEHAVIORS]
        for case in cases:
            name = f"{Path(mesh).name} {case.behavior}"
            before, _ = in_baseline(partial(timed, case.solve))
            seconds, densities = in_current(partial(timed, case.solve))
            draft, _ = timed(partial(case.solve, tolerance=DRAFT))
            converged = cached(f"flow {name}", partial(case.solve, tolerance=TIGHT))
            areas = Surface(case.vertices, case.triangles).areas
            ratios.append(before / seconds)
            print(
                f"{name:<17}{len(areas):>9,}{seconds:>9.2f}{before:>10.2f}{ratios[-1]:>8.1f}"
                f"{draft:>8.2f}{(abs(densities - converged) @ areas).max():>10.2%}",
                flush=True,
            )
    print(f"Geometric mean: {gmean(ratios):.1f} times faster\n")
