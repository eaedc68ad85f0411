"""A matrix's quick solve gives the distance of the whole geodesic, to the tolerance."""

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, distance_matrix, geodesic

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")


def spots_on_a_torus():
    """The mesh is large enough for a coarse level and a corridor."""
    vertices, triangles = shapes.torus(80, 27)
    return vertices, triangles, *(shapes.bump(vertices, vertices[i], 0.5) for i in (0, 360))


def a_small_spot_that_goes_far_beside_a_large_one():
    """The paint's width suggests few steps, and the solution asks for more."""
    vertices, triangles = shapes.grid(41, 9, size=(5, 1))
    large = 5 * shapes.bump(vertices, (0, 0.5), 1.2)
    return vertices, triangles, *(large + shapes.bump(vertices, (x, 0.5), 0.3) for x in (2, 4.6))


def hard_paint_across_slivers():
    vertices, triangles = shapes.sliver_grid(17)
    return vertices, triangles, *(shapes.disc(vertices, (x, x), 0.2) for x in (0.25, 0.75))


@pytest.mark.parametrize(
    "case",
    [spots_on_a_torus, a_small_spot_that_goes_far_beside_a_large_one, hard_paint_across_slivers],
)
def test_it_is_right_in_fewer_iterations(case):
    vertices, triangles, *ends = case()
    surface = Surface(vertices, triangles)
    path = geodesic(surface, *ends)
    seen = []
    matrix = distance_matrix(surface, ends, progress=seen.append)
    assert matrix.converged.all()
    assert matrix.distances[0, 1] == pytest.approx(path.distance, rel=0.01)
    assert seen[-1].iteration < path.iterations


def test_a_finer_tolerance_is_met():
    vertices, triangles = shapes.terrain(12)
    surface = Surface(vertices, triangles)
    ends = [1.1 + np.sin(5 * vertices[:, axis]) for axis in (0, 1)]
    exact = geodesic(surface, *ends, 15, tolerance=1e-4).distance
    matrix = distance_matrix(surface, ends, steps=15, tolerance=3e-4, refine=False)
    assert matrix.distances[0, 1] == pytest.approx(exact, rel=3e-4)


def test_a_cost_that_drifts_slowly_across_the_poles_of_a_sphere_is_not_taken_as_settled():
    vertices, triangles = shapes.uv_sphere(16, 48)
    surface = Surface(vertices, triangles)
    centres = vertices[[241, 505]]
    ends = [np.clip(2 - np.linalg.norm(vertices - at, axis=1) / 0.35, 0, 1) for at in centres]
    matrix = distance_matrix(surface, ends, refine=False)
    assert matrix.distances[0, 1] == pytest.approx(geodesic(surface, *ends).distance, rel=0.01)
