"""The part of a flow's energy in the cost of one JKO step."""

from __future__ import annotations

import numpy as np
from scipy.special import wrightomega

from ....arrays import Floats
from ..energy import Energy

MOST_NEWTON_STEPS = 60
LEAST_DENSITY = 1e-30  # Newton's method keeps a density above this, so that it has a logarithm.


class StepCost:
    """The loop's `Cost` in a JKO step: τ F on the last node, and only bounds on the others.

    Attributes:
        scaled_potential: (V,) τ times the potential, less its `mean_potential`. That constant does
            not change the step, and without it float32 keeps the potential's differences.
    """

    def __init__(self, energy: Energy, time_step: float, mean_potential: float) -> None:
        self._energy = energy
        self._time_step = time_step
        self.scaled_potential = time_step * (energy.potential - mean_potential)

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """See `Cost`."""
        energy = self._energy
        last_step = step[:, -1].astype(float)
        end = density[:, -1] - last_step * self.scaled_potential[rows]
        if energy.diffuses:
            end = _diffusion_prox(end, last_step * self._time_step, energy)
        density[:, -1] = end if energy.cap is None else np.minimum(end, energy.cap[rows])
        step.fill(0)  # numpy compares with an array faster than with a scalar
        np.maximum(density, step, out=density)

    def size(self, density: Floats) -> Floats | float:
        """See `Cost`. The potential is not counted, since it has no natural zero."""
        end = density[:, -1]
        sizes = np.zeros(density.shape)
        sizes[:, -1] = self._time_step * end * (self._energy.entropy + self._energy.porous(end))
        return sizes


def _diffusion_prox(target: Floats, step: Floats, energy: Energy) -> Floats:
    """Return the prox of the entropy and the porous term, value by value.

    It is the ν that solves ν + h (log ν + 1) + c ν^(m - 1) = target, where h = step · entropy and
    c = step · unit^(m - 1) · m / (m - 1). Without c, Wright's omega function gives it.
    """
    heat = step * energy.entropy
    exponent = energy.exponent
    if exponent == 2:  # the porous term is linear, and divides out
        stiffness = 1 + 2 * energy.unit * step
        target = target / stiffness
        heat = heat / stiffness
        exponent = None
    density = heat * wrightomega(target / heat - 1 - np.log(heat)) if energy.entropy else target
    if exponent is None:
        return density

    # The equation is convex in log ν, so Newton's method falls to the root from any upper bound.
    # One bound is the root without the porous term, and another leaves that term all the target.
    occupied = np.flatnonzero(density > LEAST_DENSITY)
    target = target[occupied]
    heat = heat[occupied]
    power = exponent - 1
    log_c = np.log(step[occupied] * exponent / power) + power * np.log(energy.unit)
    least_log = np.log(LEAST_DENSITY)
    most_pressure = np.maximum(target - heat * (least_log + 1), LEAST_DENSITY)
    log = np.minimum(np.log(density[occupied]), (np.log(most_pressure) - log_c) / power)
    for _ in range(MOST_NEWTON_STEPS):
        log = np.maximum(log, least_log)
        value = np.exp(log)
        pressure = np.exp(log_c + power * log)
        move = (value + pressure + heat * (log + 1) - target) / (value + power * pressure + heat)
        log -= move
        if (move * value).max(initial=0) <= 1e-9 * value.max(initial=0):
            break
    root = np.zeros_like(density)
    root[occupied] = np.exp(log)
    return root
