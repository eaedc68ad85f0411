"""Barycentres."""

import numpy as np
import oracle
import pytest
import shapes
from spots import CENTRES, l1, three_spots

from surface_transport.core import (
    TransportError,
    barycenter,
    geodesic,
)


@pytest.mark.parametrize(("side", "steps"), [(7, 4), (16, 1)])
def test_barycenter_agrees_with_the_convex_model(side, steps):
    mesh, surface, spots = three_spots(shapes.terrain(side), size=2.0)
    result = barycenter(surface, spots * [[1], [2], [3]], [5, 3, 2], steps, tolerance=1e-4)
    exact = oracle.barycenter(*mesh, spots, [0.5, 0.3, 0.2], steps)
    assert result.converged
    assert result.cost == pytest.approx(exact.value, rel=1e-4)
    assert l1(surface, result.density, exact.density) < 1e-3
    assert result.paint == pytest.approx(1.7 * result.density)


@pytest.mark.parametrize("weights", [(0.5, 0.3, 0.2), (0.6, 0.4, 1e-9), (0.98, 0.01, 0.01)])
def test_the_barycenter_of_spots_is_at_their_mean(weights):
    (vertices, _), surface, spots = three_spots(shapes.grid(17))
    result, mean = barycenter(surface, spots, weights, 7), weights @ CENTRES
    spot = shapes.bump(vertices, mean, 0.28)
    assert (surface.areas * result.density) @ vertices[:, :2] == pytest.approx(mean, abs=1e-3)
    assert result.cost == pytest.approx(weights @ ((CENTRES - mean) ** 2).sum(1) / 2, rel=0.03)
    assert l1(surface, result.density, spot / (surface.areas @ spot)) < 0.15


@pytest.mark.filterwarnings("ignore:.*blur")
def test_two_equal_weights_cost_a_quarter_of_the_geodesic():
    _, surface, spots = three_spots(shapes.terrain(8))
    whole = geodesic(surface, *spots[:2], 8, tolerance=1e-4).cost
    half = barycenter(surface, spots[:2], steps=4, tolerance=1e-4).cost
    assert half == pytest.approx(whole / 4, rel=1e-4)


def test_bad_barycenters():
    _, surface, spots = three_spots(shapes.grid(5))
    for weights in ([1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1], "abc"):
        with pytest.raises(TransportError, match="weights must be"):
            barycenter(surface, spots, weights)
    with pytest.raises(TransportError, match="densities is empty"):
        barycenter(surface, [])
    with pytest.raises(TransportError, match=r"densities\[0\] must have one value"):
        barycenter(surface, spots[0])
    with pytest.raises(TransportError, match="over the limit"):
        barycenter(surface, spots, steps=10**6)
