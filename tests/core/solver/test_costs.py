"""The prox of a cost is what a general minimiser finds, and rescaling gives unit mass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from surface_transport.core.solver.costs import Congestion, with_mass


@pytest.mark.parametrize("start", [-1.0, 0.5, 9.0])
@pytest.mark.parametrize("congestion", [0.0, 3.0])
@pytest.mark.parametrize("cap", [None, 2.0])
def test_the_prox_of_congestion_is_the_minimiser(start, congestion, cap):
    step = 0.4
    expected = minimize_scalar(
        lambda value: congestion * value**2 / 2 + (value - start) ** 2 / (2 * step),
        bounds=(0, cap or 100),
    ).x
    cost = Congestion(congestion, cap and np.array([[cap]]))
    density = np.array([[start]])
    cost.prox(density, np.array([[step]]), slice(0, 1))
    assert density.item() == pytest.approx(expected, abs=1e-4)


AREAS = np.ones(3)


def test_the_mass_that_a_cap_refuses_goes_to_the_other_vertices():
    density = np.array([[0.45], [0.2], [0.05]])
    assert_allclose(with_mass(density, AREAS, np.full((3, 1), 0.5)).ravel(), [0.5, 0.4, 0.1])


def test_a_cap_with_no_room_is_passed():
    density = np.array([[0.25], [0.25], [0.0]])
    assert_allclose(with_mass(density, AREAS, np.full((3, 1), 0.25)).ravel(), [0.5, 0.5, 0])


def test_an_empty_column_stays_empty():
    assert not with_mass(np.zeros((3, 1)), AREAS).any()
