"""The speed of crowd motion and of the paper's harmonic example, against the yardstick's."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from surface_transport.core import Flow, HarmonicMap, Surface, gradient_flow, harmonic_triangle

from .paper.shapes import bump, square, three_shapes
from .yardstick import best_of

TIGHT = 5e-4  # the tolerance of the run that errors are measured against

Solve = Callable[..., Flow | HarmonicMap]


def report(square_seconds: float, shared: Path) -> None:
    """Print each problem's time over `square_seconds`, its peak memory and its error."""
    problems = {
        "crowd on spot, 100 frames": (3.0, *crowd(shared / "meshes" / "spot.obj")),
        "harmonic, 15 a side": (1.0, *harmonic()),
    }
    print(f"{'problem':<28}iterations  seconds  ratio  target  peak MB  worst L1  converged")
    for name, (target, surface, solve) in problems.items():
        seconds, result = best_of(solve)
        tight = solve(tolerance=TIGHT)
        error = (abs(result.densities - tight.densities) @ surface.areas).max()
        print(
            f"{name:<28}{result.iterations:>10}{seconds:>9.2f}{seconds / square_seconds:>7.2f}"
            f"{target:>8.1f}{_peak_bytes(solve) / 1e6:>9.0f}{error:>10.2%}"
            f"  {result.converged and tight.converged}",
            flush=True,
        )


def crowd(obj: Path) -> tuple[Surface, Solve]:
    """Paint on top of the head runs down to the feet, capped at its first peak."""
    vertices, triangles = _read_obj(obj)
    surface, height = Surface(vertices, triangles), vertices[:, 1]
    paint = bump(vertices, vertices[height.argmax()], 0.3 * np.ptp(height))
    cap = paint.max() / (surface.areas @ paint)
    return surface, partial(gradient_flow, surface, paint, np.ptp(height), 100, height, cap)


def harmonic() -> tuple[Surface, Solve]:
    """The triangle with 15 points a side on a 30 × 30 square, its edges' geodesics included."""
    vertices, triangles = square(30)
    surface = Surface(vertices, triangles)
    return surface, partial(harmonic_triangle, surface, three_shapes(vertices), 15)


def _peak_bytes(solve: Solve) -> int:
    """The most that a solve allocates at once. Tracing is slow, so this is a run of its own."""
    tracemalloc.start()
    try:
        solve()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _read_obj(path: Path) -> tuple[np.ndarray, np.ndarray]:
    lines = [line.split() for line in path.read_text().splitlines()]
    vertices = [words[1:4] for words in lines if words[:1] == ["v"]]
    faces = [
        [int(word.split("/")[0]) - 1 for word in words[1:]] for words in lines if words[:1] == ["f"]
    ]
    fans = [[face[0], *face[k : k + 2]] for face in faces for k in range(1, len(face) - 1)]
    return np.array(vertices, float), np.array(fans)
