"""Extrapolation changes how soon a run ends, and not where."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose
from solver_parts import iterate, small_loop

from surface_transport.core import Surface, geodesic
from surface_transport.core.solver.convergence import SHORTEST_STRIDE, Extrapolation

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps are too few)")


def test_an_extrapolated_loop_goes_on_to_the_same_minimiser():
    plain, quick = (small_loop(growth_length=0.1)[0] for _ in range(2))
    extrapolation = Extrapolation(quick, 0)
    for iteration in range(1, 1000):
        iterate(plain, 1)
        iterate(quick, 1)
        extrapolation.advance(iteration)
        if iteration == SHORTEST_STRIDE:
            assert not np.allclose(quick.density, plain.density)
    assert_allclose(quick.density, plain.density, atol=1e-4)


def test_a_journey_at_the_longest_reach_is_right_in_a_few_hundred_iterations():
    vertices, triangles = shapes.grid(25)
    surface = Surface(vertices, triangles)
    ends = [shapes.bump(vertices, (x, 0.5), 0.2) for x in (0.25, 0.75)]
    path, tight = (
        geodesic(surface, *ends, 15, tolerance=tolerance, growth_length=0.5 / np.pi)
        for tolerance in (0.01, 0.001)
    )
    assert path.converged
    assert path.iterations < 400
    error = np.mean(abs(path.densities - tight.densities) @ surface.areas)
    assert error < 0.01 * surface.areas @ ends[0]
