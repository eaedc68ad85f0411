"""The same options give the same distance everywhere, and it means what the manual says."""

import inspect

import numpy as np
import pytest
import shapes

from surface_transport.core import (
    Surface,
    TransportError,
    barycenter,
    distance,
    distance_matrix,
    geodesic,
)

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
VERTICES, TRIANGLES = shapes.join(shapes.grid(11), shapes.grid(4, origin=(2, 0, 0)))
SURFACE = Surface(VERTICES, TRIANGLES)
A, B = (shapes.bump(VERTICES, (x, 0.5), 0.3) for x in (0.3, 0.7))
ISLAND = 1.0 * (VERTICES[:, 0] > 1.5)


def test_distance_takes_each_argument_of_geodesic():
    defaults = [
        {name: each.default for name, each in inspect.signature(function).parameters.items()}
        for function in (distance, geodesic)
    ]
    assert defaults[0] == defaults[1] | {"refine": True}


@pytest.mark.parametrize(
    "options",
    [
        {"speed": 1 + 2 * VERTICES[:, 1]},
        {"balance": True},
        {"spread": 3},
        {"congestion": 0.05},
        {"cap": 6},
        {"growth_length": 0.2},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_option_gives_the_geodesics_distance(options):
    other = B + 0.05 * ISLAND if options.keys() & {"balance", "growth_length"} else B
    expected = geodesic(SURFACE, A, other, 7, **options).distance
    assert expected != pytest.approx(distance(SURFACE, A, B, 7, refine=False), rel=0.015)
    assert distance(SURFACE, A, other, 7, refine=False, **options) == expected
    matrix = distance_matrix(SURFACE, [A], others=[other], steps=7, refine=False, **options)
    assert matrix.distances[0, 0] == pytest.approx(expected, rel=0.01)


def test_what_a_difference_in_mass_does():
    plain = distance(SURFACE, A, B, 7)
    assert distance(SURFACE, A, 4 * B, 7) == pytest.approx(plain, rel=1e-4)

    # With balance, only the mean share of the mass that lies on a shared part counts.
    half_away = B / (SURFACE.areas @ B) + ISLAND / (SURFACE.areas @ ISLAND)
    balanced = distance(SURFACE, A, half_away, 7, balance=True)
    assert balanced == pytest.approx(np.sqrt(0.75) * plain, rel=1e-3)

    # With growth the masses are kept, and the distance goes as their root.
    path = geodesic(SURFACE, ISLAND, 4 * ISLAND, growth_length=0.3)
    assert path.densities @ SURFACE.areas == pytest.approx((1 + path.times) ** 2, rel=0.01)
    assert path.distance == pytest.approx(2 * 0.3 * (np.sqrt(4) - np.sqrt(1)), rel=0.01)
    far = distance(SURFACE, 9 * A, 9 * B, 7, growth_length=30)
    assert far == pytest.approx(np.sqrt(9 * SURFACE.areas @ A) * plain, rel=0.01)


def test_signed_data_is_refused_with_the_recipe_that_works():
    for solve in (distance, geodesic):
        with pytest.raises(TransportError, match=r'not negative.*"Signed data" in docs/core.md'):
            solve(SURFACE, A - B, B)
    for solve in (distance_matrix, barycenter):
        with pytest.raises(TransportError, match="Signed data"):
            solve(SURFACE, [A, A - B])

    # The recipe, on maps of which two have no negative part. Only the last two differ there.
    signed = np.array([A, B, B - ISLAND, B - 4 * ISLAND])
    parts = [np.maximum(sign * signed, 0) for sign in (1, -1)]
    each = [distance_matrix(SURFACE, part, steps=15, growth_length=3).distances for part in parts]
    together = np.hypot(*each)
    assert together[0, 1] == pytest.approx(0.4 * np.sqrt(SURFACE.areas @ A), rel=0.04)
    assert together[2, 3] == pytest.approx(2 * 3, rel=0.01)
    assert together[1, 2] == pytest.approx(2 * 3, rel=0.1)
