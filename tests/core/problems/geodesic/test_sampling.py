import pickle

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, geodesic

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

VERTICES, TRIANGLES = shapes.grid(49, 13, (1, 0.25))
SURFACE = Surface(VERTICES, TRIANGLES)
SOURCE, TARGET = (shapes.bump(VERTICES, (x, 0.125), 0.11) for x in (0.15, 0.85))


@pytest.fixture(scope="module")
def path():
    return geodesic(SURFACE, SOURCE, TARGET, steps=8)


def faded(path, t):
    times, slices = np.r_[0, path.times, 1], [path.at(0), *path.densities, path.at(1)]
    return np.array([np.interp(t, times, row) for row in np.eye(len(times))]) @ slices


def length(density):
    """The variance along the journey."""
    x = VERTICES[:, 0]
    return SURFACE.areas @ (density * (x - SURFACE.areas @ (density * x)) ** 2)


def test_in_betweens_are_nearer_than_a_fade_to_a_solve_with_four_times_the_steps(path):
    fine = geodesic(SURFACE, SOURCE, TARGET, steps=32)
    moved, plain, slices = (
        np.mean([SURFACE.areas @ abs(frame(t) - fine.at(t)) for t in times])
        for frame, times in [
            (path.at, np.arange(1, 8) / 8),
            (lambda t: faded(path, t), np.arange(1, 8) / 8),
            (path.at, path.times),
        ]
    )
    # The slices have an error of their own, which nothing between them can remove.
    assert moved - slices < (plain - slices) / 2


def test_a_spot_is_not_drawn_out_between_slices_as_a_fade_draws_it(path):
    on_slices = length(path.densities[3])
    assert length(path.at(0.5)) - on_slices < (length(faded(path, 0.5)) - on_slices) / 4


def test_mass_and_sign_hold_and_the_spot_moves_evenly(path):
    for t in np.random.default_rng(0).random(20):
        density = path.at(t)
        assert density.min() >= 0
        assert SURFACE.areas @ density == pytest.approx(1, abs=1e-6)
        centre = shapes.centroid(VERTICES, SURFACE.areas, density)[0]
        assert centre == pytest.approx(
            shapes.centroid(VERTICES, SURFACE.areas, faded(path, t))[0], abs=0.004
        )


def test_frames_join_the_slices_and_the_ends(path):
    for t in (0, *path.times, 1):
        for near in np.clip([t - 1e-7, t + 1e-7], 0, 1):
            assert SURFACE.areas @ abs(path.at(near) - path.at(t)) < 1e-5
    assert_array_equal(path.paint(0), SOURCE)
    assert_array_equal(path.paint(1), TARGET)


def test_a_frame_does_not_depend_on_those_asked_for_before(path):
    first = path.at(0.41)
    path.at(0.9)
    assert_array_equal(path.at(0.41), first)
    assert_array_equal(pickle.loads(pickle.dumps(path)).at(0.41), first)


def test_the_velocity_carries_the_centre_of_mass(path):
    for t in (0.25, 0.4, 0.6):
        mean = SURFACE.areas * path.at(t) @ path.velocity(t)
        assert_allclose(mean, [0.7, 0, 0], atol=0.05)


@pytest.mark.parametrize("more", [1, 4])
def test_a_cap_holds_between_slices(more):
    x = VERTICES[:, 0]
    source, target = (x < 0.1) * 1.0, (x > 1 - 0.1 * more) * 1.0
    cap = np.where(abs(x - 0.4) < 0.05, 0.4, 1.0)
    path = geodesic(SURFACE, source, target, steps=8, cap=cap, balance=True)
    for t in np.linspace(0, 1, 41):
        assert (path.paint(t) <= cap * (1 + 1e-5)).all()
        assert SURFACE.areas @ path.at(t) == pytest.approx(1, abs=1e-6)
