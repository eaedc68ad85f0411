"""The gap and the residual are what docs/method.md defines, and vanish at the minimiser."""

import numpy as np
import pytest
from solver_parts import (
    DOMAINS,
    continuity_defect,
    face_density,
    iterate,
    norm_weights,
    small_loop,
)

from surface_transport.core import TransportError
from surface_transport.core.solver.convergence import assess
from surface_transport.core.solver.costs import Congestion

PROBLEMS = {name: {"domain": domain} for name, domain in DOMAINS.items() if name != "free end"} | {
    "congestion": {"cost": Congestion(0.5)},
    "cap": {"cost": Congestion(cap=np.full((16, 1), 1.1))},
    "growth": {"growth_length": 0.3},
    "speed": {"speed": np.linspace(0.5, 2, 16)},
}


@pytest.mark.parametrize("options", PROBLEMS.values(), ids=PROBLEMS)
def test_the_gap_and_the_residual_start_large_and_vanish(options):
    loop, penalty = small_loop(**options)
    iterate(loop, 2)
    early = assess(loop, penalty.gain)
    iterate(loop, 600)
    late = assess(loop, penalty.gain)
    assert early.gap > 0.01
    assert early.residual > 0.01
    assert late.gap < 1e-4
    assert late.residual < 1e-4


def test_the_value_is_the_kinetic_energy_plus_the_congestion():
    loop, penalty = small_loop(cost=Congestion(0.5))
    iterate(loop, 5)
    quality = assess(loop, penalty.gain)
    (momentum,) = loop.flux_values()
    energy = (momentum**2).sum(axis=(0, 2)) / (2 * face_density(loop, loop.density))
    kinetic = loop.mesh.face_areas @ energy @ loop.domain.weights
    congestion = 0.5 / 2 * (loop.mesh.areas @ loop.density**2).mean()
    assert quality.kinetic == pytest.approx(kinetic)
    assert quality.value == pytest.approx(kinetic + congestion)


def test_a_floor_above_the_value_takes_its_place():
    loop, penalty = small_loop()
    iterate(loop, 5)
    plain = assess(loop, penalty.gain)
    floored = assess(loop, penalty.gain, floor=4 * plain.value)
    assert floored.gap == pytest.approx(plain.gap / 4)
    assert floored.residual == pytest.approx(plain.residual / 2)


def test_the_residual_is_the_least_change_that_restores_continuity():
    loop, penalty = small_loop()
    iterate(loop, 3)
    (momentum,) = loop.flux_values()
    for_density, for_momentum = norm_weights(loop)
    defect = continuity_defect(loop, loop.density, momentum)

    # The defect's change for each direction of unit norm. Least squares then gives the least norm.
    columns = []
    for array, weights in ((loop.density, for_density), (momentum, for_momentum)):
        for index, weight in np.ndenumerate(np.broadcast_to(weights, array.shape)):
            value = array[index]
            array[index] += weight**-0.5
            columns.append((continuity_defect(loop, loop.density, momentum) - defect).ravel())
            array[index] = value
    change = np.linalg.lstsq(np.transpose(columns), defect.ravel(), rcond=1e-10)[0]

    quality = assess(loop, penalty.gain)
    expected = np.sqrt(penalty.gain * (change @ change) / (2 * quality.value))
    assert quality.residual == pytest.approx(expected)


def test_an_overflow_is_reported_as_a_breakdown():
    loop, penalty = small_loop()
    loop.density[0] = np.nan
    with pytest.raises(TransportError, match="broke down"):
        assess(loop, penalty.gain)
