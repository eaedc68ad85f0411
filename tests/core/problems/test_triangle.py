"""The harmonic triangle between three densities."""

import pickle

import numpy as np
import oracle
import pytest
import shapes
from spots import CENTRES, l1, three_spots

from surface_transport.core import (
    TransportError,
    geodesic,
    harmonic_triangle,
)


@pytest.mark.filterwarnings("ignore:.*blur")
def test_the_triangle_is_geodesic_along_its_edges_and_harmonic_inside():
    mesh, surface, spots = three_spots(shapes.terrain(7))
    result = harmonic_triangle(surface, spots, 5, tolerance=1e-4)
    edge = geodesic(surface, spots[2], spots[0], 8, tolerance=1e-4).densities
    assert l1(surface, result.at([1, 0, 3]), edge[1:3].mean(axis=0)) < 1e-3
    boundary = {i: result.densities[i] for i in np.flatnonzero(result.weights.min(axis=1) == 0)}
    exact = oracle.harmonic_map(*mesh, result.points, result.cells, boundary)
    assert result.cost == pytest.approx(exact.value, rel=1e-4)
    assert l1(surface, result.densities, exact.density) < 1e-3


def test_the_triangle_puts_spots_at_their_linear_positions():
    (vertices, _), surface, spots = three_spots(shapes.grid(17))
    given = spots * [[1], [10], [0.5]]
    result = pickle.loads(pickle.dumps(harmonic_triangle(surface, given, 7)))
    assert result.converged
    assert result.densities @ surface.areas == pytest.approx(1)
    for weights in np.r_[result.weights, np.random.default_rng(0).dirichlet([1, 1, 1], 20)]:
        density = result.at(3 * weights)
        centre = (surface.areas * density) @ vertices[:, :2]
        assert centre == pytest.approx(weights @ CENTRES, abs=3e-3)
        assert surface.areas @ result.paint(weights) == pytest.approx(weights @ [1, 10, 0.5])
    middle = shapes.bump(vertices, CENTRES.mean(axis=0), 0.28)
    assert l1(surface, result.at([1, 1, 1]), middle / (surface.areas @ middle)) < 0.15
    assert np.array_equal(result.paint([0, 2, 0]), given[1])


@pytest.mark.parametrize("side", [2, 3])
def test_a_triangle_with_no_inside(side):
    _, surface, spots = three_spots(shapes.grid(7))
    result = harmonic_triangle(surface, spots, side)
    assert result.cost == 0
    assert result.at([0, 0, 1]) == pytest.approx(spots[2])
    assert surface.areas @ result.at([1, 2, 3]) == pytest.approx(1)


def test_bad_triangles():
    _, surface, spots = three_spots(shapes.grid(5))
    with pytest.raises(TransportError, match="three densities"):
        harmonic_triangle(surface, spots[:2])
    with pytest.raises(TransportError, match="over the limit"):
        harmonic_triangle(surface, spots, 1000)
