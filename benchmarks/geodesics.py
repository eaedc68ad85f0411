"""Geodesics on the benchmark cases: from cold, beside DOTs-SOCP, and after a brush stroke."""

from __future__ import annotations

import json
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from surface_transport import core

from .paper.shapes import bump
from .yardstick import Yardstick, best_of

STROKE = 0.02  # of the target's mass
TIGHT = 1e-3


def solve(case: Any) -> tuple[core.Path, np.ndarray]:
    """The whole call: from the raw arrays to the densities."""
    surface = core.Surface(case.vertices, case.triangles)
    path = core.geodesic(surface, case.mu0, case.mu1, case.steps, case.congestion)
    return path, path.densities


def cases(yardstick: Yardstick) -> dict[str, float]:
    """Print each case's time and errors, and return the times."""
    print("case       vertices  iterations  seconds  yardstick  faster  L1 error  cost error")
    times = {}
    for name in (*yardstick.paper, "spot"):
        case, theirs = yardstick.load(name), yardstick.seconds(name)
        times[name], (path, densities) = best_of(partial(solve, case))
        print(
            f"{name:<10}{len(case.vertices):>9,}{path.iterations:>12}{times[name]:>9.2f}"
            f"{theirs:>11.2f}{theirs / times[name]:>8.2f}{case.error(densities):>10.2%}"
            f"{path.cost / case.cost - 1:>+12.2%}{'' if path.converged else '  not converged'}",
            flush=True,
        )
    mean = gmean([yardstick.seconds(name) / times[name] for name in yardstick.paper])
    print(f"The paper's six: {mean:.2f} times faster (target 3, none slower); spot's target is 6\n")
    return times


def beside_socp(yardstick: Yardstick, times: dict[str, float], python: str, checkout: Path) -> None:
    """Its clock stops when it is within 2%, or after five minutes, which gives a lower bound."""
    ratios = []
    for name in yardstick.paper:
        command = [python, str(yardstick.folder / "peers.py"), "socp", str(checkout), name]
        row = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        ratios.append(row["seconds"] / times[name])
        print(
            f"DOTs-SOCP on {name}: {row['seconds']:.1f} s to {row['error']:.1%}, "
            f"{'' if row['reached'] else 'over '}{ratios[-1]:.0f} times as long",
            flush=True,
        )
    print(f"Geometric mean: {gmean(ratios):.0f} times (aim 150)\n")


def after_a_stroke(yardstick: Yardstick) -> None:
    """A dab at the target's edge, solved from the earlier path and from nothing."""
    print("after a stroke  cold s  warm s  faster (target 3)  L1 error")
    for name in (*yardstick.paper, "spot"):
        case = yardstick.load(name)
        surface = core.Surface(case.vertices, case.triangles)
        earlier = core.geodesic(surface, case.mu0, case.mu1, case.steps, case.congestion)
        given = case.mu0, _dabbed(case), case.steps, case.congestion

        def from_cold(case: Any = case, given: Any = given) -> core.Path:
            return core.geodesic(core.Surface(case.vertices, case.triangles), *given)

        cold = best_of(from_cold)[0]
        warm, path = best_of(partial(core.geodesic, surface, *given, start=earlier))
        tight = core.geodesic(surface, *given, tolerance=TIGHT)
        error = (abs(path.densities - tight.densities) @ surface.areas).mean()
        print(f"{name:<14}{cold:>8.2f}{warm:>8.2f}{cold / warm:>8.1f}{error:>21.2%}", flush=True)
    print()


def _dabbed(case: Any) -> np.ndarray:
    areas, paint = case.areas, case.mu1
    edge = case.vertices[abs(paint - paint.max() / 3).argmin()]
    dab = bump(case.vertices, edge, (areas @ paint**2) ** -0.5 / 3)
    return paint + STROKE * dab / (areas @ dab)
