"""Time and memory against the size of the mesh, for one journey."""

from __future__ import annotations

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from surface_transport.core import Surface, geodesic

from .paper.drawing import new_figure, save
from .paper.shapes import bump, square

SIDES = (32, 56, 100, 178, 316, 562, 1000)  # every second one has ten times the vertices
PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "scaling.png"


def report() -> None:
    """Print the table, and draw the plot. Each size has a fresh process, for its peak memory."""
    print("vertices  iterations  seconds  peak MB  time and memory over a tenth's (target 12)")
    rows = []
    for side in SIDES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            iterations, seconds, size = pool.submit(measure, side).result()
        rows.append((side**2, seconds, size))
        growth = f"{seconds / rows[-3][1]:>6.1f}{size / rows[-3][2]:>6.1f}" if len(rows) > 2 else ""
        print(f"{side**2:>9,}{iterations:>11}{seconds:>9.2f}{size:>9.0f}{growth}", flush=True)
    print()
    figure, (vertices, *columns) = new_figure(3.2), zip(*rows, strict=True)
    for axes, values, label in zip(figure.subplots(1, 2), columns, ("seconds", "MB"), strict=True):
        axes.loglog(vertices, values, "o-", label="measured")
        linear = [values[-1] * count / vertices[-1] for count in vertices]
        axes.loglog(vertices, linear, "k:", label="in proportion")
        axes.set(xlabel="vertices", ylabel=label)
        axes.grid(alpha=0.3)
    axes.legend()
    save(figure, PLOT)


def measure(side: int) -> tuple[int, float, float]:
    """The iterations, seconds and megabytes of a full solve on a square."""
    vertices, triangles = square(side)
    ends = bump(vertices, (0.25, 0.3, 0), 0.15), bump(vertices, (0.7, 0.65, 0), 0.2)
    before, began = megabytes("VmRSS"), time.perf_counter()
    path = geodesic(Surface(vertices, triangles), *ends, spread=0.3)
    seconds = time.perf_counter() - began
    if not path.converged:
        raise RuntimeError(path.warnings[-1])
    return path.iterations, seconds, megabytes("VmHWM") - before


def megabytes(measure: str) -> float:
    """From Linux's account of this process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(measure)) * 1024 / 1e6
