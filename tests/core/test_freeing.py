"""A solve's memory is freed as soon as its result is dropped, with no reference cycle.

Python's cycle collector counts objects and not bytes, so it may leave large arrays for long.
"""

from contextlib import suppress

import garbage
import pytest
import shapes

from surface_transport import core

SOLVES = {
    "levels": lambda surface, a, b: core.geodesic(surface, a, b, 7, tolerance=0.3).map(),
    "whole": lambda surface, a, b: core.geodesic(surface, a + 1, b + 1, 7, max_iterations=3),
    "proxy": lambda surface, a, b: core.geodesic(
        surface, a + 1, b + 1, 7, proxy=100, max_iterations=3
    ).at(0.5),
    "cancelled": lambda surface, a, b: core.geodesic(
        surface, a, b, progress=lambda progress: progress.iteration < 2
    ),
    "barycenter": lambda surface, a, b: core.barycenter(surface, [a, b], max_iterations=3),
    "blend": lambda surface, a, b: core.harmonic_triangle(surface, [a, b, a], 3, max_iterations=3),
    "flow": lambda surface, a, b: core.gradient_flow(
        surface, a, potential=b, duration=0.01, frames=1, steps=1, max_iterations=3
    ),
}


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@pytest.mark.parametrize("name", SOLVES)
def test_a_solve_leaves_no_cycle(name):
    vertices, triangles = shapes.grid(48)  # which is large enough to be coarsened
    ends = [shapes.bump(vertices, (x, 0.5), 0.2) for x in (0.3, 0.7)]

    def solve():
        with suppress(core.Cancelled):
            SOLVES[name](core.Surface(vertices, triangles), *ends)

    assert garbage.left_by(solve) == []
