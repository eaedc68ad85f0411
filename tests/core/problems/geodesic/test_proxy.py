import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, geodesic

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps)")

VERTICES, TRIANGLES = shapes.grid(81, 41, (1, 0.5))
SURFACE = Surface(VERTICES, TRIANGLES)
X, Y, _ = VERTICES.T


def stripes(centre):
    """Stripes across the journey, finer than the proxy's edges."""
    return shapes.bump(VERTICES, (centre, 0.25), 0.24) ** 0.5 * (1 + np.cos(70 * (X - centre)))


def apart(first, second):
    return SURFACE.areas @ abs(first - second)


@pytest.fixture(scope="module")
def striped():
    return geodesic(SURFACE, stripes(0.35), stripes(0.6), 12, proxy=250)


def test_the_ends_are_the_paint_and_nothing_jumps_beside_them(striped):
    assert striped.used_proxy
    assert_array_equal(striped.paint(0), stripes(0.35))
    assert_array_equal(striped.paint(1), stripes(0.6))
    mass = SURFACE.areas @ stripes(0.35)
    for t in (0.01, striped.times[0], striped.times[-1], 0.99):
        end, exact = striped.at(round(t)), stripes(0.35 + 0.25 * t) / mass
        assert apart(striped.at(t), end) < 1.25 * apart(exact, end)


def test_detail_travels(striped):
    wave = np.exp(70j * (X - 0.35)) * SURFACE.areas
    for t in striped.times[[1, 5, 10]]:
        # Against a wave that moves with them, whole stripes give 1/2 and blurred ones 0.
        assert (striped.at(t) @ wave * np.exp(-70j * 0.25 * t)).real > 0.25


def test_mass_sign_distance_and_velocity(striped):
    assert striped.distance == pytest.approx(0.25, rel=0.03)
    for t in (0.02, 0.3, 0.5, 0.93):
        assert striped.at(t).min() >= 0
        assert SURFACE.areas @ striped.at(t) == pytest.approx(1, abs=1e-6)
        assert_allclose(
            SURFACE.areas * striped.at(t) @ striped.velocity(t), [0.25, 0, 0], atol=0.02
        )


def test_smooth_paint_is_near_the_full_solve():
    ends = shapes.bump(VERTICES, (0.3, 0.25), 0.3), shapes.bump(VERTICES, (0.7, 0.3), 0.35)
    full, proxy = (geodesic(SURFACE, *ends, 8, proxy=size) for size in (None, 600))
    assert (full.used_proxy, proxy.used_proxy) == (False, True)
    assert np.mean(abs(full.densities - proxy.densities) @ SURFACE.areas) < 0.05
    assert proxy.cost == pytest.approx(full.cost, rel=0.02)


def test_detail_that_does_not_move_stays_sharp():
    still = np.random.default_rng(0).random(len(X)) * (X < 0.4)
    ends = (still + shapes.bump(VERTICES, (0.8, y), 0.15) for y in (0.2, 0.3))
    middle = geodesic(SURFACE, *ends, 6, proxy=400).paint(0.5)
    assert np.mean(abs(middle - still)[X < 0.4]) < 0.02


def test_near_sheets_do_not_merge():
    vertices, triangles = shapes.hairpin(161, 21, gap=0.001)
    surface, (x, _, z) = Surface(vertices, triangles), vertices.T
    patch = np.maximum(1 - abs(x - 0.3) / 0.25, 0)
    path = geodesic(surface, patch * (z < 0), patch * (z > 0), 16, proxy=400)
    assert path.used_proxy
    assert path.distance == pytest.approx(1.4, rel=0.03)
    assert surface.areas @ (path.at(0.15) * (z > 0)) < 1e-3


def test_growth_from_nothing_and_a_cap():
    paint = 0.2 + (np.sin(40 * X) > 0)
    full, grown = (
        geodesic(SURFACE, 0 * paint, paint, 8, growth_length=0.01, proxy=size)
        for size in (None, 200)
    )
    assert grown.used_proxy
    assert apart(grown.at(0.5), full.at(0.5)) < 0.01 * SURFACE.areas @ full.at(0.5)
    capped = geodesic(SURFACE, X < 0.4, X > 0.6, 8, cap=1, balance=True, proxy=200)
    assert capped.used_proxy
    assert max(capped.paint(t).max() for t in np.linspace(0, 1, 11)) < 1 + 1e-5


@pytest.mark.parametrize("term", ["speed", "cap"])
def test_a_barrier_thinner_than_the_proxy_is_not_lost(term):
    wall = (abs(X - 0.5) < 0.02) & (Y < 0.35)
    ground = {"speed": np.where(wall, 0.1, 1), "cap": np.where(wall, 0, np.inf)}
    ends = stripes(0.24), stripes(0.76), 15
    asked, full = (geodesic(SURFACE, *ends, proxy=n, **{term: ground[term]}) for n in (300, None))
    assert not asked.used_proxy
    assert asked.cost == pytest.approx(full.cost, rel=0.01)


def test_wide_slow_ground_keeps_the_proxy():
    speed = np.where(X > 0.5, 0.5, 1)
    assert geodesic(SURFACE, stripes(0.24), stripes(0.76), 15, speed=speed, proxy=300).used_proxy
