"""A domain differentiates linear functions exactly, and its weights measure it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solver_parts import DOMAINS, FAN_POINTS


def test_a_path_has_trapezoid_weights_and_time_has_the_derivative_one():
    path = DOMAINS["path"]
    times = np.array([0, 1, 3, 5, 7, 8]) / 8
    assert_allclose(path.weights, np.array([1, 2, 2, 2, 1]) / 8)
    assert_allclose(path.gradient @ times, 1)
    assert_allclose(path.mean @ times, np.array([1, 2, 4, 6, 7]) / 8)
    assert_allclose(path.cross_fade, [1 - times, times])


def test_triangles_have_their_area_and_the_slope_of_a_plane():
    fan = DOMAINS["triangles"]
    slopes = (fan.gradient @ FAN_POINTS @ (3.0, 4.0)).reshape(2, -1)
    assert_allclose(np.hypot(*slopes), 5)
    outer_sides = FAN_POINTS[1:3] - FAN_POINTS[0]
    assert fan.weights.sum() == pytest.approx(np.linalg.det(outer_sides) / 2)


def test_the_end_of_a_star_cross_fades_by_the_weights_of_its_arms():
    assert_allclose(DOMAINS["star"].cross_fade[:, -1], [0.2, 0.3, 0.5])
