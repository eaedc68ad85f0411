"""The geodesic and its optional terms, against independent convex models."""

import numpy as np
import oracle
import pytest

from surface_transport.core import Surface, geodesic
from surface_transport.core.solver.poisson import DENSE_MESH

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")


def bent_square(side, size=1.0):
    """A curved, irregular mesh and two bumps of unit mass on it."""
    vertices, triangles = oracle.unit_square(side)
    vertices[:, :2] += np.random.default_rng(0).uniform(-0.2, 0.2, (side**2, 2)) / (side - 1)
    x, y = vertices[:, :2].T
    vertices[:, 2] = 0.3 * np.sin(3 * x) * y
    vertices = vertices * size
    areas = oracle.vertex_areas(vertices, triangles)
    bumps = [
        np.maximum(1 - ((x - u) ** 2 + (y - v) ** 2) / 0.09, 0) ** 2
        for u, v in ((0.25, 0.25), (0.6, 0.75))
    ]
    return vertices, triangles, *(bump / (areas @ bump) for bump in bumps)


def assert_agrees(surface, path, exact, congestion=0.0):
    crowding = congestion / 2 * (path.densities**2 @ surface.areas).mean()
    assert path.converged
    assert path.cost + crowding == pytest.approx(exact.value, rel=1e-4)
    assert (abs(path.densities - exact.density) @ surface.areas).max() < 1e-3


@pytest.mark.parametrize("congestion", [0.0, 0.3])
@pytest.mark.parametrize("side", [7, 17])
def test_geodesic(side, congestion):
    assert 7**2 < DENSE_MESH < 17**2
    vertices, triangles, mu0, mu1 = bent_square(side, size=2.0)
    surface = Surface(vertices, triangles)
    path = geodesic(surface, 3 * mu0, mu1 / 7, 5, congestion, tolerance=1e-4)
    exact = oracle.geodesic(vertices, triangles, mu0, mu1, 5, congestion=congestion)
    assert_agrees(surface, path, exact, congestion)


@pytest.mark.parametrize("steps", [1, 2])
def test_very_few_steps(steps):
    vertices, triangles, mu0, mu1 = bent_square(7)
    surface = Surface(vertices, triangles)
    path = geodesic(surface, mu0, mu1, steps, tolerance=1e-4)
    assert_agrees(surface, path, oracle.geodesic(vertices, triangles, mu0, mu1, steps))


@pytest.mark.parametrize("side", [8, 17])
def test_speed(side):
    vertices, triangles, mu0, mu1 = bent_square(side, size=2.0)
    surface, speed = Surface(vertices, triangles), 0.5 + 0.75 * vertices[:, 1]
    path = geodesic(surface, mu0, mu1, 4, tolerance=1e-4, speed=speed)
    assert_agrees(surface, path, oracle.geodesic(vertices, triangles, mu0, mu1, 4, speed=speed))


@pytest.mark.parametrize("side", [8, 17])
def test_cap(side):
    vertices, triangles, mu0, mu1 = bent_square(side, size=2.0)
    surface = Surface(vertices, triangles)
    path = geodesic(surface, mu0, mu1, 4, tolerance=1e-4, cap=1.0)
    assert_agrees(surface, path, oracle.geodesic(vertices, triangles, mu0, mu1, 4, cap=1.0))
    assert path.densities.max() == pytest.approx(1.0, abs=1e-9)


@pytest.mark.parametrize("side", [8, 17])
def test_growth(side):
    vertices, triangles, mu0, mu1 = bent_square(side, size=2.0)
    surface = Surface(vertices, triangles)
    path = geodesic(surface, mu0, 2 * mu1, 4, tolerance=1e-4, growth_length=0.6)
    assert_agrees(surface, path, oracle.unbalanced(vertices, triangles, mu0, 2 * mu1, 4, 0.6))


def test_parts_share_one_congestion():
    vertices, triangles, mu0, mu1 = bent_square(6)
    vertices, triangles = np.r_[vertices, 2 * vertices + 5], np.r_[triangles, triangles + 36]
    mu0, mu1 = np.r_[0.2 * mu0, 0.2 * mu1], np.r_[0.2 * mu1, 0.2 * mu0]
    surface = Surface(vertices, triangles)
    path = geodesic(surface, mu0, mu1, 4, 0.5, tolerance=1e-4)
    exact = oracle.geodesic(vertices, triangles, mu0, mu1, 4, congestion=0.5)
    assert_agrees(surface, path, exact, 0.5)
