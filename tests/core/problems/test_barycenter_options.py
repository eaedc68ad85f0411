"""Barycentres under a speed, and with growth."""

import numpy as np
import oracle
import pytest
import shapes
from spots import l1, three_spots

from surface_transport.core import Surface, TransportError, barycenter

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps are too few)")


@pytest.mark.parametrize("option", ["speed", "growth_length"])
def test_it_agrees_with_the_convex_model(option):
    mesh, surface, spots = three_spots(shapes.terrain(6), size=2.0)
    options = {"speed": 1 + 3 * mesh[0][:, 1]}
    if option == "growth_length":
        options = {"growth_length": 0.5}
        spots = spots * [[1], [2], [3]]
    result = barycenter(surface, spots, [5, 3, 2], 3, tolerance=1e-4, **options)
    exact = oracle.barycenter(*mesh, spots, [0.5, 0.3, 0.2], 3, **options)
    assert result.converged
    assert result.cost == pytest.approx(exact.value, rel=1e-3)
    assert l1(surface, result.density, exact.density) < 3e-3


def test_with_growth_even_densities_meet_at_the_mean_of_their_roots():
    """Growing in place from the mass a to b costs 2 δ² (√a - √b)²."""
    surface = Surface(*shapes.join(shapes.grid(4), shapes.grid(4, origin=(2, 0, 0))))
    left = 1.0 * (surface.parts == 0)
    result = barycenter(surface, [left, 9 * left], growth_length=0.1, tolerance=1e-3)
    assert result.density == pytest.approx(4 * left, rel=0.01)
    assert result.paint == pytest.approx(result.density)
    assert result.cost == pytest.approx(2 * 0.1**2, rel=0.01)
    one_empty = barycenter(surface, [left, 0 * left], steps=63, growth_length=0.1)
    assert one_empty.density == pytest.approx(left / 4, rel=0.05)


def test_bad_options_are_refused():
    _, surface, spots = three_spots(shapes.grid(5))
    with pytest.raises(TransportError, match="speed must be above 0"):
        barycenter(surface, spots, speed=np.zeros(25))
    with pytest.raises(TransportError, match="growth_length must be"):
        barycenter(surface, spots, growth_length=0)
