"""Geodesics as Bake solves them, on real meshes and on hard paint, against the baseline."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import gmean

from surface_transport.core import Surface, geodesic
from surface_transport.core.arrays import Floats, Ints

from .baseline import cached, in_baseline, in_current, timed
from .paper.shapes import bump, square

WILD = ("goat", "wingnut", "penguin", "human", "plane", "boot", "sword", "pizza")
AS_BAKED = {"steps": None, "spread": 0.3, "balance": True}
TIGHT = 1e-3  # This is the tolerance of the solve that errors are measured against.
REACHES = (0.3, 0.7, 0.9, 1.0, 1.2, 1.5, 3.0)  # the longest journey πδ, over the plain distance
BESIDE_PLAIN = f"{'case':<30}iterations  seconds  plain  ratio  baseline  L1 error"


class Solved(NamedTuple):
    """What is kept of a path: plain data, which can come from another process."""

    iterations: int
    converged: bool
    densities: Floats


@dataclass(frozen=True, eq=False)
class Case:
    """A painted mesh, and the arguments of `geodesic` that differ from those of a default Bake."""

    name: str
    vertices: Floats
    triangles: Ints
    mu0: Floats
    mu1: Floats
    options: dict[str, Any] = field(default_factory=dict)

    def solve(self, **options: Any) -> Solved:
        """Make the whole call, from the raw arrays to the densities."""
        surface = Surface(self.vertices, self.triangles)
        path = geodesic(surface, self.mu0, self.mu1, **AS_BAKED | self.options | options)
        return Solved(path.iterations, path.converged, path.densities)

    def error(self, solved: Solved) -> float:
        """Return the mean L1 distance to the converged path, as a share of the ends' mean mass."""
        steps = len(solved.densities)
        converge = partial(self.solve, steps=steps, tolerance=TIGHT)
        converged = cached(f"{self.name}-{steps}", lambda: converge().densities)
        areas = Surface(self.vertices, self.triangles).areas
        mass = (converged[[0, -1]] @ areas).mean()
        return float((abs(solved.densities - converged) @ areas).mean() / mass)


def wild_case(shared: Path, name: str) -> Case:
    """Return one of the `WILD` meshes with its paint."""
    with np.load(shared / "bench" / "wild" / f"{name}.npz") as arrays:
        return Case(name, arrays["vertices"], arrays["triangles"], arrays["mu0"], arrays["mu1"])


def wild(shared: Path) -> None:
    """Print the times and errors on the `WILD` meshes."""
    ratios = _beside_baseline([wild_case(shared, name) for name in WILD])
    print(f"Geometric mean: {gmean(ratios):.2f} times faster\n")


def cable() -> None:
    """Print the time from end to end of a strip of 3 × 1,500 vertices, with spots 100 long."""
    along, across = np.indices((1500, 3)).reshape(2, -1)
    vertices = np.column_stack([along, across, 0 * along]).astype(float)
    first = np.flatnonzero((along < 1499) & (across < 2))[:, None]
    triangles = np.concatenate([first + np.array([0, 3, 4]), first + np.array([0, 4, 1])])
    mu0, mu1 = (np.maximum(1 - ((along - centre) / 50) ** 2, 0) ** 2 for centre in (60, 1440))
    (ratio,) = _beside_baseline([Case("cable", vertices, triangles, mu0, mu1, {"steps": 31})])
    print(f"The cable: {ratio:.2f} times faster (target 3)\n")


def no_spread(shared: Path) -> None:
    """Print the times with a Spread of 0, beside those with the default and the baseline's."""
    print(BESIDE_PLAIN)
    cases = [wild_case(shared, name) for name in WILD]
    rows = [_beside_plain(plain, [_variant(plain, "no spread", spread=0)]) for plain in cases]
    longer, faster = np.concatenate(rows).T
    print(
        f"Spread 0: {gmean(longer):.2f} times the default, at most {longer.max():.2f} (target 3), "
        f"and {gmean(faster):.2f} times faster than the baseline (target 1.5)\n"
    )


def growth(shared: Path) -> None:
    """Print the times of Grow and Fade, beside those of a plain transport on the same paint."""
    vertices, triangles = square(54)
    ends = (bump(vertices, centre, 0.15) for centre in ((0.25, 0.3, 0), (0.75, 0.7, 0)))
    sheet = Case("square", vertices, triangles, *ends)
    obstacle = np.where(bump(vertices, (0.5, 0.5, 0), 0.1) > 0, 0, np.inf)
    print(BESIDE_PLAIN)
    ratios = []
    for plain, reaches in (
        (sheet, REACHES),
        (_variant(sheet, "cap", cap=sheet.mu0.max()), (1.0,)),
        (_variant(sheet, "obstacle", cap=obstacle), (1.0,)),
        (wild_case(shared, "goat"), (1.0,)),
    ):
        surface = Surface(plain.vertices, plain.triangles)
        distance = geodesic(surface, plain.mu0, plain.mu1, **AS_BAKED | plain.options).distance
        cases = [
            _variant(plain, f"reach {reach}", growth_length=reach * distance / np.pi)
            for reach in reaches
        ]
        ratios += [longer for longer, _ in _beside_plain(plain, cases)]
    print(f"Grow and Fade: at most {max(ratios):.1f} times a plain transport (target 5)\n")


def _variant(case: Case, name: str, **options: Any) -> Case:
    return replace(case, name=f"{case.name}, {name}", options=case.options | options)


def _beside_plain(plain: Case, cases: list[Case]) -> list[tuple[float, float]]:
    """Print a row for each case, and return its time over `plain`'s and the baseline's over its."""
    plain_seconds, _ = in_current(partial(timed, plain.solve))
    ratios = []
    for case in cases:
        before, _ = in_baseline(partial(timed, case.solve))
        seconds, solved = in_current(partial(timed, case.solve))
        ratios.append((seconds / plain_seconds, before / seconds))
        print(
            f"{case.name:<30}{solved.iterations:>10}{seconds:>9.2f}{plain_seconds:>7.2f}"
            f"{seconds / plain_seconds:>7.2f}{before:>10.2f}{case.error(solved):>10.2%}"
            f"{'' if solved.converged else '  not converged'}",
            flush=True,
        )
    return ratios


def _beside_baseline(cases: list[Case]) -> list[float]:
    """Print a row for each case, and return how many times faster than the baseline each is."""
    print("case          vertices  steps  iterations  seconds  baseline  faster  L1 error")
    ratios = []
    for case in cases:
        before, _ = in_baseline(partial(timed, case.solve))
        seconds, solved = in_current(partial(timed, case.solve))
        ratios.append(before / seconds)
        print(
            f"{case.name:<13}{len(case.vertices):>9,}{len(solved.densities):>7}"
            f"{solved.iterations:>12}{seconds:>9.2f}{before:>10.2f}{ratios[-1]:>8.2f}"
            f"{case.error(solved):>10.2%}{'' if solved.converged else '  not converged'}",
            flush=True,
        )
    return ratios
