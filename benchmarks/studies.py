"""Matrices of distances on a sphere of 2,562 vertices, beside the baseline and POT."""

from __future__ import annotations

import itertools
import time
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from surface_transport.core import Surface, distance, distance_matrix
from surface_transport.core.arrays import Floats, Ints

from .baseline import in_baseline, in_current, timed

VERTICES = 2562
# The number of maps of each kind.
STUDIES = {"compact, near": 14, "compact, far": 6, "dense": 7}
MAPS_FOR_POT = {"dense": 2}  # POT takes seconds for a dense pair, so it is given only one.


def report() -> None:
    """Print the time of a pair in each study, and how far the distances are from each other."""
    import ot  # noqa: F401  This keeps the time of the import out of POT's.

    vertices, triangles = sphere()
    began = time.perf_counter()
    squared = _heat_method_distances(vertices, triangles) ** 2
    once = time.perf_counter() - began
    areas = Surface(vertices, triangles).areas
    print("maps           pairs  ms a pair  baseline  faster  worst error  POT's ms  POT differs")
    for kind, count in STUDIES.items():
        maps = study(kind, count, vertices)
        solve = partial(_distances, vertices, triangles, maps)
        before, expected = in_baseline(partial(timed, solve))
        seconds, distances = in_current(partial(timed, partial(solve, refine=False)))
        masses = maps[: MAPS_FOR_POT.get(kind)] * areas
        pot_seconds, by_pot = timed(partial(_distances_by_pot, squared, masses))
        pot_differs = np.median(by_pot / expected[: len(by_pot)] - 1)
        to_ms = 1000 / len(distances)
        print(
            f"{kind:<15}{len(distances):>5}{seconds * to_ms:>11.0f}{before * to_ms:>10.0f}"
            f"{before / seconds:>8.1f}{abs(distances / expected - 1).max():>13.2%}"
            f"{1000 * pot_seconds / len(by_pot):>10.0f}{pot_differs:>+13.1%}",
            flush=True,
        )
    print(f"POT also needs {once:.1f} s for its costs.\n")
    _report_small_paint()


def _report_small_paint() -> None:
    """Print what refining costs and gains, for square patches that move along a flat grid."""
    x, y = np.mgrid[:41, :41].reshape(2, -1)
    points = np.column_stack([x, y])
    triangles = Delaunay(points + 0.01 * points[:, ::-1]).simplices  # so all diagonals are alike
    print("patch  moved  error unrefined  refined  time, over unrefined: distance  matrix")
    for width, shift in ((1, 1), (1, 8), (1, 20), (3, 3), (3, 15), (13, 15)):
        ends = [np.maximum(abs(x - 10 - dx), abs(y - 20)) <= width // 2 for dx in (0, shift)]
        runs = []
        for refine in (False, True):
            one = timed(partial(distance, Surface(points, triangles), *ends, refine=refine))
            many = timed(partial(distance_matrix, Surface(points, triangles), ends, refine=refine))
            runs.append((one[0], many[0], one[1] / shift - 1))
        (one_before, many_before, error_before), (one_after, many_after, error) = runs
        print(
            f"{width:>5}{shift:>7}{error_before:>+17.1%}{error:>+9.1%}"
            f"{one_after / one_before:>32.1f}{many_after / many_before:>8.1f}",
            flush=True,
        )
    print("The target is within 2%, in at most 5 times as long.\n")


def sphere() -> tuple[Floats, Ints]:
    """Return a unit sphere whose vertices lie evenly, on a Fibonacci spiral."""
    turns = np.arange(VERTICES)
    heights = 1 - (2 * turns + 1) / VERTICES
    angles = np.pi * (3 - 5**0.5) * turns
    radii = np.sqrt(1 - heights**2)
    vertices = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return vertices, ConvexHull(vertices).simplices


def study(kind: str, count: int, vertices: Floats) -> Floats:
    """Return `count` maps (count, V) of one of the kinds in `STUDIES`.

    A compact map is a spot of about 130 vertices, near a pole or anywhere. A dense one has five
    soft peaks above a floor.
    """
    random = np.random.default_rng(0)
    centres = random.normal(size=(count, 5, 3))
    if kind == "compact, near":
        centres = 0.3 * centres + (0, 0, 1)
    centres /= np.linalg.norm(centres, axis=2, keepdims=True)
    squared_chords = 2 - 2 * centres @ vertices.T
    if kind == "dense":
        heights = random.uniform(0.3, 1, (count, 5, 1))
        return 0.05 + (heights * np.exp(-5 * squared_chords)).sum(axis=1)
    radii = random.uniform(0.35, 0.55, (count, 1))
    return np.maximum(1 - squared_chords[:, 0] / radii**2, 0) ** 2


def _distances(vertices: Floats, triangles: Ints, maps: Floats, **options: Any) -> Floats:
    """Make the whole call from the raw arrays, and return the distance of each pair."""
    matrix = distance_matrix(Surface(vertices, triangles), maps, **options)
    return matrix.distances[np.triu_indices(len(maps), 1)]


def _heat_method_distances(vertices: Floats, triangles: Ints) -> Floats:
    import potpourri3d  # The processes that are timed import this module, and do not need it.

    solver = potpourri3d.MeshHeatMethodDistanceSolver(vertices, triangles)
    return np.array([solver.compute_distance(vertex) for vertex in range(len(vertices))])


def _distances_by_pot(squared: Floats, masses: Floats) -> Floats:
    """Return the distance of each pair by the network simplex, on the two supports alone."""
    import ot

    costs = []
    for first, second in itertools.combinations(masses / masses.sum(axis=1, keepdims=True), 2):
        block = squared[np.ix_(first > 0, second > 0)]
        costs.append(ot.emd2(first[first > 0], second[second > 0], block, numItermax=10**8))
    return np.sqrt(costs)
