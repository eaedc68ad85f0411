"""The norm and the inner product of small changes of a density."""

import math

import numpy as np
import oracle
import pytest
import shapes

from surface_transport.core import (
    Surface,
    TransportError,
    distance,
    tangent_inner,
    tangent_norm,
)

pytestmark = pytest.mark.filterwarnings("error::surface_transport.core.TransportWarning")


def changes(surface, count):
    fields = np.random.default_rng(0).uniform(-1, 1, (count, len(surface.areas)))
    return fields - (fields @ surface.areas / surface.areas.sum())[:, None]


@pytest.mark.parametrize("side", [7, 16])
def test_norm_agrees_with_the_convex_model(side):
    vertices, triangles = shapes.terrain(side)
    surface = Surface(2 * vertices, triangles)
    mu, (delta,) = 1 + 3 * vertices[:, 0], changes(surface, 1)
    total, model = surface.areas @ mu, oracle._Model(2 * vertices, triangles)
    carrier = oracle.cp.Constant(mu[None] / total)
    exact = model.solve(model.action(delta[None] / total, carrier)[0], carrier).value
    assert tangent_norm(surface, mu, delta) ** 2 / 2 == pytest.approx(exact, rel=1e-4)


@pytest.mark.usefixtures("recwarn")  # the change is rough on purpose, which warns
def test_norm_is_the_rate_of_distance():
    vertices, triangles = shapes.terrain(9)
    surface = Surface(3 * vertices, triangles)
    mu, (delta,) = 2 + 3 * vertices[:, 0], changes(surface, 1)
    moved = distance(surface, mu - 0.05 * delta, mu + 0.05 * delta, 4, tolerance=1e-4, refine=False)
    assert tangent_norm(surface, mu, delta) == pytest.approx(moved / 0.1, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e4])
def test_translations_have_the_inner_product_of_their_velocities(scale):
    vertices, triangles = shapes.grid(61)
    surface, offsets = Surface(scale * vertices, triangles), vertices[:, :2] - 0.5
    mu = np.exp(-(offsets**2).sum(axis=1) / (2 * 0.1**2))
    first, second = (mu * (offsets @ velocity) / 0.1**2 for velocity in ([3, 4], [1, -2]))
    assert tangent_norm(surface, mu, first) == pytest.approx(5 * scale, rel=0.01)
    assert tangent_inner(surface, mu, first, second) == pytest.approx(-5 * scale**2, rel=0.03)
    norm = tangent_norm(surface, mu, second)
    assert tangent_inner(surface, mu, second, second) == pytest.approx(norm**2)


def test_norm_across_a_gap_is_infinite():
    vertices, triangles = shapes.grid(21)
    surface = Surface(vertices, triangles)
    left, right = (shapes.bump(vertices, (x, 0.5), 0.15) for x in (0.25, 0.75))
    within = left * (vertices[:, 0] - 0.25)
    assert tangent_norm(surface, left + right, 0 * left) == 0
    assert tangent_norm(surface, left + right, 2**0.5 * within) == pytest.approx(
        tangent_norm(surface, left, within)
    )
    assert tangent_norm(surface, left + right, left - right) == math.inf
    assert tangent_norm(surface, left, left - right) == math.inf
    with pytest.raises(TransportError, match="infinite"):
        tangent_inner(surface, left + right, within, left - right)
    with pytest.raises(TransportError, match="delta must keep the mass"):
        tangent_norm(surface, left, left)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_norm_is_homogeneous_at_any_size(size):
    vertices, triangles = shapes.grid(9)
    surface, even = Surface(vertices, triangles), np.ones(len(vertices))
    delta = vertices[:, 0] - 0.5
    expected = tangent_norm(surface, even, delta)
    assert tangent_norm(surface, even, size * delta) / size == pytest.approx(expected)
