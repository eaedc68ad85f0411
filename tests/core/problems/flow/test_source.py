"""A flow's source term, against closed forms in both schemes."""

import numpy as np
import pytest
import scipy.sparse as sp
import shapes

from surface_transport.core import Surface, TransportError, gradient_flow


@pytest.mark.parametrize(("steps", "error"), [(None, 1e-3), (8, 0.02)])
def test_heat_with_a_source(steps, error):
    vertices, triangles = shapes.grid(31, 5)
    surface, wave = Surface(vertices, triangles), np.cos(np.pi * vertices[:, 0])
    flow = gradient_flow(
        surface, np.ones(len(wave)), 0.2, 4, entropy=1, source=10 * (1 + wave), steps=steps
    )
    t = flow.times[:, None]
    exact = (1 + 10 * t + 10 * wave * (1 - np.exp(-(np.pi**2) * t)) / np.pi**2) / 3
    assert (abs(flow.densities - exact) @ surface.areas).max() < error
    assert flow.densities @ surface.areas == pytest.approx((1 + 10 * flow.times) / 3)


def test_a_pour_that_starts_and_stops_makes_an_even_band():
    vertices, triangles = shapes.grid(121, 4, size=(3, 1))
    surface, x = Surface(vertices, triangles), vertices[:, 0]
    spout = np.maximum(0.1 - abs(x - 0.2), 0)
    source = sp.csr_array(np.outer([0, 1, 1, 0], spout))
    flow = gradient_flow(surface, 0 * x, 2, 4, -x, source=source)
    assert flow.densities @ surface.areas == pytest.approx([0, 0, 0.5, 1, 1])
    assert flow.densities[-1, abs(x - 1.2) < 0.3] == pytest.approx(1, abs=0.01)
    assert flow.densities[-1, abs(x - 1.2) > 0.7].max() < 0.01


def test_a_brief_pour_into_a_slow_flow_comes_at_its_own_time():
    vertices, triangles = shapes.grid(11)
    surface, x = Surface(vertices, triangles), vertices[:, 0]
    source = np.outer(np.arange(20) == 12, x < 0.3)
    flow = gradient_flow(surface, 0 * x, 1, 20, -0.01 * x, source=source)
    assert flow.densities @ surface.areas == pytest.approx(1.0 * (np.arange(21) > 12), abs=1e-6)


def test_a_pour_under_a_cap_spreads_as_a_disc():
    vertices, triangles = shapes.grid(41)
    surface, radii = Surface(vertices, triangles), np.linalg.norm(vertices[:, :2] - 0.5, axis=1)
    flow = gradient_flow(surface, 0 * radii, 1, 4, cap=2, source=radii < 0.01)
    for time, density in zip(flow.times[1:], flow.densities[1:], strict=True):
        radius = (time / 2 / np.pi) ** 0.5
        assert density[radii < radius - 0.025] == pytest.approx(2, abs=0.01)
        assert density[radii > radius + 0.03].max() < 0.01


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros(36), "mu0 with its source has no mass"),
        (np.ones(5), "each of the 36 vertices"),
        (-np.ones(36), "not negative"),
        (np.full(36, np.nan), "finite"),
        ("wet", "real numbers"),
        (np.ones((2, 2, 36)), "real numbers"),
    ],
)
def test_a_bad_source(source, message):
    with pytest.raises(TransportError, match=message):
        gradient_flow(Surface(*shapes.grid(6)), np.zeros(36), 1, 2, source=source)


@pytest.mark.parametrize("film", [0.5, 1.0])
def test_a_film_that_is_poured_runs_behind_a_shock(film):
    vertices, triangles = shapes.grid(161, 4, size=(2, 1))
    surface, x = Surface(vertices, triangles), vertices[:, 0]
    # A flux of 1 is carried by the density μ for which μ³ / (μ² + film²) = 1.
    height = np.roots([1, -1, 0, -(film**2)]).real.max()
    flow = gradient_flow(surface, 0 * x, 1, 2, -x, source=x < 0.02, film=film)
    front = 1 / height
    inside = abs(vertices[:, 1] - 0.5) < 0.4
    assert flow.densities[-1, inside & (x > 0.1) & (x < front - 0.05)] == pytest.approx(
        height, rel=0.02
    )
    assert flow.densities[-1, inside & (x > front + 0.05)].max() < 0.01
    assert flow.velocity(1)[inside & (abs(x - 0.3) < 0.1), 0] == pytest.approx(front, rel=0.02)
    with pytest.raises(TransportError, match="has no film"):
        gradient_flow(surface, x, 1, 2, -x, film=film, steps=2)
