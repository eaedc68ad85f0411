"""Blends and barycentres as the add-on solves them, on real meshes, against the baseline."""

from __future__ import annotations

import tracemalloc
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from surface_transport.core import Surface, barycenter, harmonic_triangle
from surface_transport.core.arrays import Floats, Ints

from .baseline import cached, in_baseline, in_current, timed

MESHES = ("cases/armadillo", "wild/human", "wild/plane")
LARGE_MESH = "cases/spot"
KINDS = ("blend", "barycentre")
SIDE = 9  # This is the add-on's Resolution.
TIGHT = 5e-4  # This is the tolerance of the solve that errors are measured against.
PEAK_ITERATIONS = 30  # The baseline has allocated all that it will by then, so it is stopped.
SPOT_SHARE = 0.05  # Each paint covers this share of the surface.


@dataclass(frozen=True, eq=False)
class Case:
    """Three spots at random places on a mesh."""

    name: str
    kind: str
    vertices: Floats
    triangles: Ints
    paints: list[Floats]

    @classmethod
    def load(cls, shared: Path, mesh: str, kind: str, seed: int = 0) -> Case:
        """Return one of the `KINDS` of problem on one of the shared meshes."""
        with np.load(shared / "bench" / f"{mesh}.npz") as arrays:
            vertices, triangles = arrays["vertices"], arrays["triangles"]
        areas = Surface(vertices, triangles).areas
        shares = areas / areas.sum()
        paints = []
        for centre in np.random.default_rng(seed).choice(vertices, 3, p=shares):
            distance = np.linalg.norm(vertices - centre, axis=1)
            order = distance.argsort()
            radius = distance[order[shares[order].cumsum().searchsorted(SPOT_SHARE)]]
            paints.append(np.clip(2 - 2 * distance / radius, 0, 1))
        return cls(f"{Path(mesh).name} {kind}", kind, vertices, triangles, paints)

    def solve(self, **options: Any) -> Floats:
        """Make the whole call, from the raw arrays to the densities (n, V)."""
        surface = Surface(self.vertices, self.triangles)
        if self.kind == "blend":
            return harmonic_triangle(surface, self.paints, SIDE, **options).densities
        return barycenter(surface, self.paints, **options).density[None]

    def peak_bytes(self, **options: Any) -> int:
        """Return the most that a solve allocates at once. Tracing is slow, so it is not timed."""
        tracemalloc.start()
        self.solve(**options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak


def report(shared: Path) -> None:
    """Print the times and mean errors on the `MESHES`, and the memory on the `LARGE_MESH`."""
    print("problem               vertices  seconds  baseline  faster  L1 error")
    ratios = []
    for case in (Case.load(shared, mesh, kind) for kind in KINDS for mesh in MESHES):
        before, _ = in_baseline(partial(timed, case.solve))
        seconds, densities = in_current(partial(timed, case.solve))
        converged = cached(case.name, partial(case.solve, tolerance=TIGHT))
        areas = Surface(case.vertices, case.triangles).areas
        ratios.append(before / seconds)
        print(
            f"{case.name:<21}{len(areas):>9,}{seconds:>9.2f}{before:>10.2f}{ratios[-1]:>8.1f}"
            f"{(abs(densities - converged) @ areas).mean():>10.2%}",
            flush=True,
        )
    print(f"Geometric mean: {gmean(ratios):.1f} times faster")
    for case in (Case.load(shared, LARGE_MESH, kind) for kind in KINDS):
        before = in_baseline(partial(case.peak_bytes, max_iterations=PEAK_ITERATIONS))
        peak = in_current(case.peak_bytes)
        print(
            f"{case.name}, {len(case.vertices):,} vertices: {peak / 1e6:.0f} MB at its peak, "
            f"{peak / before:.2f} of the baseline's",
            flush=True,
        )
    print()
