"""The penalty and its rebalancing follow the formulas of docs/method.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solver_parts import DOMAINS, iterate, momentum_state, norm_weights, small_loop

from surface_transport.core.solver.penalty import Movement, Penalty


def test_a_uniform_density_gives_the_penalties_of_the_formula():
    loop, _ = small_loop(DOMAINS["free end"])
    loop.density[:] = 4.0
    Penalty(length=2.0, gain=0.5).apply(loop)
    expected = 0.5 * 4.0 * (1 + 0.03)
    assert_allclose(loop.fluxes[0].penalty, expected)
    assert_allclose(loop.node_penalty[:, :-1], expected / (0.3 * 2.0**2))
    assert_allclose(loop.node_penalty[:, -1], 0.3 * expected / (0.3 * 2.0**2))


def test_the_penalty_follows_the_density_unless_it_is_even():
    loop, _ = small_loop(side=9)
    x = loop.mesh.points[:, 0]
    loop.density[:] = (x < 0.3)[:, None]
    Penalty(length=1.0).apply(loop)
    empty = loop.node_penalty[x > 0.8]
    assert_allclose(empty, 0.5 * 0.03 / 0.3)
    assert loop.node_penalty[x < 0.1].min() > 20 * empty.max()
    Penalty(length=1.0).apply(loop, even=True)
    assert_allclose(loop.node_penalty, 0.5 * 0.6 / 0.3)


@pytest.mark.parametrize(
    ("gain", "primal", "dual", "expected"),
    [
        (1.0, 2.0, 1.0, 2.4),
        (1.0, 100.0, 1.0, 3.0),
        (1.0, 1.0, 100.0, 1 / 3),
        (900.0, 2.0, 1.0, 1000.0),
        (1.0, 0.0, 1.0, 1.0),
    ],
)
def test_rebalancing_corrects_the_gain_within_its_bounds(gain, primal, dual, expected):
    penalty = Penalty(1.0, gain)
    penalty.rebalance(primal, dual)
    assert penalty.gain == pytest.approx(expected)


@pytest.mark.parametrize(
    ("primal", "least_gain", "expected"),
    [(4.0, 0.0, 2.0), (0.25, 0.0, 0.5), (0.25, 2.5, 2.5), (4.0, 1.5, 2.0), (0.25, 50.0, 3.0)],
)
def test_gentle_rebalancing_goes_half_way_and_up_to_a_least_gain(primal, least_gain, expected):
    penalty = Penalty(1.0, gain=1.0)
    penalty.rebalance(primal, dual=1.2, gently=True, least_gain=least_gain)
    assert penalty.gain == pytest.approx(expected)


def test_the_movement_is_that_of_x_and_of_z_less_x_in_the_penaltys_norm():
    loop, _ = small_loop()
    for_density, for_momentum = norm_weights(loop)

    def primal():
        return loop.density.copy(), loop.flux_values()[0]

    def dual():
        return loop.z - loop.density, momentum_state(loop) - loop.flux_values()[0]

    def distance(first, second):
        density, momentum = (new - old for new, old in zip(first, second, strict=True))
        return np.sqrt(np.sum(for_density * density**2) + np.sum(for_momentum * momentum**2))

    iterate(loop, 2)
    movement = Movement(loop)
    primal_before = primal()
    dual_before = dual()
    iterate(loop, 3)
    expected = distance(primal(), primal_before), distance(dual(), dual_before)
    assert movement.distances() == pytest.approx(expected)
