"""A domain's operators in modes are each other's adjoints, on every kind of domain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solver_parts import DOMAINS, random

from surface_transport.core.solver.domain import Modes, star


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
