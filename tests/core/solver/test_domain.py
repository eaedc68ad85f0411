"""A domain differentiates linear functions exactly, and its operators in modes are adjoint."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solver_parts import DOMAINS, FAN_POINTS, random

from surface_transport.core.solver.domain import Modes, star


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


@pytest.fixture(params=DOMAINS)
def domain(request):
    return DOMAINS[request.param]


@pytest.fixture
def modes(domain):
    return Modes(domain, float)


def test_the_basis_keeps_the_weighted_norm_and_can_be_undone(domain, modes):
    potential = random(len(domain.gradient))
    weights = np.tile(domain.weights, modes.axes)
    in_modes = potential @ modes.to_modes
    assert in_modes @ in_modes == pytest.approx(weights @ potential**2)
    assert_allclose(in_modes @ modes.from_modes, potential)


def test_the_rates_are_the_derivative_in_modes(domain, modes):
    density = random(len(domain.known))
    rate = density[~domain.known] @ modes.rate + density[domain.known] @ modes.known_rate
    assert_allclose(rate @ modes.from_modes, domain.gradient @ density)


def test_the_divergence_is_minus_the_adjoint_of_the_derivative(modes):
    density = random(len(modes.node_weights))
    potential = random(len(modes.shifts), seed=1)
    divergence = potential @ modes.divergence / modes.node_penalty
    inner_on_nodes = modes.node_weights @ (density * divergence)
    assert (density @ modes.rate) @ potential == pytest.approx(-inner_on_nodes)


def test_the_mean_onto_nodes_is_the_adjoint_of_the_mean_onto_cells(domain, modes):
    on_nodes = random(len(modes.node_weights))
    on_cells = random(modes.cells, seed=1)
    inner_on_cells = domain.weights @ (on_cells * (on_nodes @ modes.to_cells))
    inner_on_nodes = modes.node_weights @ (on_nodes * (on_cells @ modes.to_nodes))
    assert inner_on_cells == pytest.approx(inner_on_nodes)


def test_the_derivative_of_the_divergence_is_diagonal(modes):
    assert_allclose(-modes.divergence @ modes.rate, np.diag(modes.shifts), atol=1e-9)


def test_on_a_path_the_divergence_is_the_time_difference_and_the_modes_are_cosines():
    steps = 6
    modes = Modes(star(steps, free_end=False), float)
    potential = random(steps + 1)
    assert_allclose(potential @ modes.to_modes @ modes.divergence, np.diff(potential) * steps)
    frequencies = np.pi * np.arange(steps + 1)
    assert_allclose(modes.shifts, (2 * steps * np.sin(frequencies / (2 * steps))) ** 2)
