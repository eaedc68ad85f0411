"""The prox of a cost is what a general minimiser finds."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from surface_transport.core.solver.costs import Congestion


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
