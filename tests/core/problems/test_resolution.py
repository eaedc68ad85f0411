"""A distance that is over 2% too long says so, and one that is right does not."""

import re

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, TransportWarning, barycenter, geodesic

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
VERTICES, TRIANGLES = shapes.grid(25, 17, size=(24, 16))
SURFACE = Surface(VERTICES, TRIANGLES)


def square(vertices, centre, radius):
    return 1.0 * (abs(vertices[:, :2] - centre).max(axis=1) <= radius + 1e-9)


def stated_error(result):
    found = re.search(r"distance.* about (\d+)% too long", " ".join(result.warnings))
    return found and int(found[1]) / 100


@pytest.mark.parametrize(
    ("paint", "radius", "shift", "steps"),
    [
        (square, 0, (1, 0), 15),
        (square, 0, (8, 0), 15),
        (square, 1, (3, 0), 15),
        (shapes.bump, 2.5, (2, 2), 15),
        (shapes.disc, 2.5, (1, -1), 15),
        (shapes.bump, 5, (12, 0), 2),
    ],
)
def test_a_long_distance_is_warned_of_with_its_size(paint, radius, shift, steps):
    start = np.array([6, 8])
    ends = [paint(VERTICES, centre, radius) for centre in (start, start + shift)]
    path = geodesic(SURFACE, *ends, steps)
    error = path.distance / np.hypot(*shift) - 1
    assert error > 0.02
    assert error / 2 < stated_error(path) < 2 * error
    assert ("steps are too few." in " ".join(path.warnings)) == (steps == 2)


def test_small_features_on_a_background_are_warned_of():
    def solved(vertices, triangles):
        return geodesic(Surface(vertices[:, :3], triangles), *vertices[:, 3:].T, 3)

    vertices, triangles = shapes.grid(9, size=(8, 8))
    painted = np.column_stack([vertices, *(3 + square(vertices, (x, 4), 0) for x in (3, 5))])
    path = solved(painted, triangles)
    finer = solved(*shapes.subdivide(*shapes.subdivide(painted, triangles)))
    error = path.distance / finer.distance - 1
    assert 0.02 < error / 2 < stated_error(path) < 2 * error


def test_a_right_distance_is_not_warned_of():
    ends = [shapes.bump(VERTICES, (x, 8), 6) for x in (7, 15)]
    path = geodesic(SURFACE, *ends, 15)
    assert path.distance == pytest.approx(8, rel=0.01)
    assert not path.warnings
    assert not barycenter(SURFACE, ends, steps=7).warnings


def test_the_barycenter_warns():
    ends = [square(VERTICES, (x, 8), 1) for x in (8, 12)]
    with pytest.warns(TransportWarning, match="distance to the barycentre.*too long"):
        result = barycenter(SURFACE, ends, steps=7)
    error = np.sqrt(2 * result.cost) / 2 - 1
    assert 0.02 < error / 2 < stated_error(result) < 2 * error
