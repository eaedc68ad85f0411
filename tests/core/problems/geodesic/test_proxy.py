"""A proxy is near the full solve wherever it is used."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, geodesic

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps)")

VERTICES, TRIANGLES = shapes.grid(101, 51, (1, 0.5))
SURFACE = Surface(VERTICES, TRIANGLES)
X, Y, _ = VERTICES.T
LEFT, RIGHT = (np.maximum(1 - ((X - centre) / 0.3) ** 2, 0) ** 2 for centre in (0.3, 0.7))


def both(surface, source, target, steps, size, **options):
    """The solve with a proxy, and its mean L1 distance from the solve with none."""
    path, full = (
        geodesic(surface, source, target, steps, proxy=each, **options) for each in (size, None)
    )
    apart = [abs(path.at(t) - full.at(t)) @ surface.areas for t in np.linspace(0.02, 0.98, 9)]
    return path, np.mean(apart) / np.mean(full.densities @ surface.areas)


def test_wide_paint_uses_it_and_keeps_its_ends_mass_and_velocity():
    path, apart = both(SURFACE, LEFT, RIGHT, 8, 1000, tolerance=0.025)
    assert path.used_proxy
    assert apart < 0.05
    assert path.distance == pytest.approx(0.4, rel=0.03)
    assert_array_equal(path.paint(0), LEFT)
    assert_array_equal(path.paint(1), RIGHT)
    for t in (0.02, 0.3, 0.5, 0.93):
        masses = SURFACE.areas * path.at(t)
        assert masses.min() >= 0
        assert masses.sum() == pytest.approx(1, abs=1e-6)
        assert_allclose(masses @ path.velocity(t), [0.4, 0, 0], atol=0.03)
    assert_allclose((path.map() @ X - X)[LEFT > 0.05], 0.4, atol=0.03)


@pytest.mark.parametrize("case", ["stripes", "rough", "rough and wide", "funnel"])
def test_it_is_near_the_full_solve_or_is_not_used(case):
    vertices, triangles, *ends = shapes.gourd() if case == "funnel" else shapes.rough_ball()
    if case == "stripes":
        vertices, triangles = VERTICES, TRIANGLES
        ends = LEFT * (1 + np.cos(100 * X)), RIGHT * (1 + np.cos(100 * (X - 0.4)))
    if case == "rough and wide":
        ends = (np.maximum(sign * vertices[:, 0], 0) for sign in (1, -1))
    _, apart = both(Surface(vertices, triangles), *ends, 8, 150, spread=0.3)
    assert apart < 0.025


def test_one_that_is_too_coarse_is_followed_by_a_finer_one():
    path, apart = both(SURFACE, LEFT, RIGHT, 8, 100, spread=0.3, tolerance=0.025)
    assert path.used_proxy
    assert apart < 0.05


WIDE, WIDE_FACES = shapes.grid(161, 81, (1, 0.5))
FAR_ENDS = np.maximum(1 - ((WIDE[:, 0] - [[0.2], [0.8]]) / 0.2) ** 2, 0) ** 2


def test_a_looser_tolerance_allows_a_coarser_one():
    ends = np.maximum(1 - ((WIDE[:, 0] - [[0.3], [0.7]]) / 0.3) ** 2, 0) ** 2
    path, apart = both(Surface(WIDE, WIDE_FACES), *ends, 8, 100, spread=0.3, tolerance=0.04)
    assert path._solutions[0].proxy.solution.submesh.whole_size < len(WIDE) / 20
    assert apart < 0.08


@pytest.mark.parametrize("fault", [None, "bumps on the way", "grain in the paint"])
def test_it_is_refused_for_what_no_coarse_mesh_can_see(fault):
    noise = np.random.default_rng(0).normal(size=len(WIDE))
    vertices = WIDE.copy()
    if fault == "bumps on the way":
        vertices[:, 2] = 0.002 * noise * (abs(WIDE[:, 0] - 0.5) < 0.09)
    ends = FAR_ENDS * np.exp(0.15 * noise * (fault == "grain in the paint"))
    path = geodesic(Surface(vertices, WIDE_FACES), *ends, 8, 0, 0.03, spread=0.3, proxy=2000)
    assert path.used_proxy == (fault is None)


def test_it_is_refused_where_it_disagrees_with_the_mesh_before():
    surface = Surface(VERTICES, TRIANGLES, mask=(abs(X - 0.5) > 0.03) | (abs(Y - 0.25) < 0.04))
    ends = np.maximum(1 - (np.array([X, 1 - X]) / 0.45) ** 2, 0) ** 2
    _, apart = both(surface, *ends, 8, 150, tolerance=0.03, spread=0.3)
    assert apart < 0.06


def test_mass_moves_and_does_not_fade_between_its_time_slices():
    surface = Surface(WIDE, WIDE_FACES)
    path = geodesic(surface, *FAR_ENDS, 8, 0, 0.03, spread=0.3, proxy=2000)
    assert path.used_proxy
    # A fade between slices that are a step apart adds the square of half of that to the variance.
    added = surface.areas * (path.densities[3:5].mean(axis=0) - path.at(0.5))
    assert added @ (WIDE[:, 0] - 0.5) ** 2 == pytest.approx((0.6 / 8 / 2) ** 2, rel=0.3)


def test_detail_that_does_not_move_stays_sharp():
    still = np.random.default_rng(0).random(len(X)) * (X < 0.3)
    ends = (still + np.maximum(1 - abs(X - x) / 0.2, 0) for x in (0.6, 0.8))
    path = geodesic(SURFACE, *ends, 6, spread=0.3, balance=True, proxy=1000, tolerance=0.08)
    assert not path.used_proxy  # It would lose that detail, even at this tolerance.
    assert np.mean(abs(path.paint(0.5) - still)[X < 0.3]) < 0.02


def test_near_sheets_do_not_merge():
    vertices, triangles = shapes.hairpin(281, 36, gap=0.001)
    surface, (x, _, z) = Surface(vertices, triangles), vertices.T
    patch = np.maximum(1 - abs(x - 0.5) / 0.45, 0)
    path = geodesic(
        surface, patch * (z < 0), patch * (z > 0), 12, spread=0.3, proxy=2000, tolerance=0.06
    )
    assert path.used_proxy
    assert path.distance == pytest.approx(1.0, rel=0.03)
    assert surface.areas @ (path.at(0.04) * (z > 0)) < 1e-2


def test_growth_from_nothing_and_a_cap():
    grown, apart = both(SURFACE, 0 * X, 0.2 + X, 8, 1000, growth_length=0.01)
    assert grown.used_proxy
    assert apart < 0.01
    capped = geodesic(SURFACE, X < 0.4, X > 0.6, 8, cap=1, balance=True, proxy=1000, tolerance=0.08)
    assert capped.used_proxy
    assert max(capped.paint(t).max() for t in np.linspace(0, 1, 11)) < 1 + 1e-5


@pytest.mark.parametrize("term", ["speed", "cap"])
def test_a_barrier_thinner_than_the_proxy_is_not_lost(term):
    wall = (abs(X - 0.5) < 0.015) & (Y < 0.35)
    ground = {"speed": np.where(wall, 0.1, 1), "cap": np.where(wall, 0, np.inf)}
    options = {term: ground[term], "max_iterations": 100}
    with pytest.warns(match="not converged"):
        assert not geodesic(SURFACE, X < 0.4, X > 0.6, 8, proxy=500, **options).used_proxy


def test_wide_slow_ground_keeps_the_proxy():
    speed = np.where(X > 0.5, 0.7, 1)
    path = geodesic(SURFACE, LEFT, RIGHT, 8, spread=0.3, speed=speed, proxy=1000, tolerance=0.03)
    assert path.used_proxy
