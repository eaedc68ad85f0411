"""The energy that a gradient flow descends, and its part in the cost of one JKO step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from ...arrays import Floats
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh

MOST_NEWTON_STEPS = 60
LOG_FLOOR = 1e-3  # Under this share of the peak density, estimates take the logarithm as flat.
LEAST_DENSITY = 1e-30  # Newton's method keeps a density above this, so that it has a logarithm.
CAP_ROUNDING = 1e-6  # A density that passes its cap by this share is taken to be at the cap.


class Rates(NamedTuple):
    """How fast a density would move, if neither term of the energy worked against the other.

    Attributes:
        change: the L1 norm of ∂μ/∂t.
        drift: the root mean square speed that the potential gives the mass.
        diffusion: the same for the entropy and the porous term.
    """

    change: float
    drift: float
    diffusion: float


@dataclass(frozen=True, eq=False)
class Energy:
    """F(ν) = ∫ potential · ν + entropy · ν log ν + ν (unit · ν)^(m - 1) / (m - 1), for ν ≤ cap.

    Attributes:
        potential: (V,).
        cap: (V,), or None.
        exponent: m, or None for no porous term.
        unit: what turns a density here into the caller's, in which the porous term is defined.
        has_walls: whether the cap also holds within a step, so that no step can jump a low one.
    """

    potential: Floats
    cap: Floats | None
    entropy: float
    exponent: float | None
    unit: float
    has_walls: bool = False

    def restricted(self, submesh: Submesh, mass: float) -> Energy:
        """Return the energy for a `mass` on `submesh`, as one for its density of unit mass."""
        return replace(
            self,
            potential=submesh.restrict(self.potential),
            cap=None if self.cap is None else submesh.restrict(self.cap) / mass,
            unit=self.unit * mass,
        )

    def pressure(self, density: Floats) -> Floats:
        """Return the derivative (V,) of the entropy and the porous term, kept finite at ν = 0."""
        floored = np.maximum(density, LOG_FLOOR * density.max())
        of_entropy: Floats = self.entropy * (np.log(floored) + 1)
        return of_entropy + self.porous(density) * (self.exponent or 0)

    def porous(self, density: Floats) -> Floats:
        """Return the porous term per unit mass, (V,)."""
        if self.exponent is None:
            return np.zeros_like(density)
        power = self.exponent - 1
        energy: Floats = (self.unit * density.astype(float)) ** power / power
        return energy

    def rates(self, mesh: Mesh, density: Floats) -> Rates:
        """Return estimates of how fast the flow moves `density` (V,)."""
        face_masses = np.tile(mesh.face_areas * (mesh.to_faces @ density), 2)
        slopes = mesh.gradient @ np.stack([self.potential, self.pressure(density)], axis=1)
        change = abs(mesh.gradient.T @ (face_masses[:, None] * slopes)).sum()
        drift, diffusion = np.sqrt(face_masses @ slopes**2)
        return Rates(float(change), float(drift), float(diffusion))

    def excess(self, areas: Floats, density: Floats) -> float:
        """Return the mass that `density` has above the cap."""
        if self.cap is None:
            return 0.0
        return float(areas @ np.maximum(density - self.cap * (1 + CAP_ROUNDING), 0))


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
        if energy.entropy or energy.exponent:
            end = _diffusion_prox(end, last_step * self._time_step, energy)
        density[:, -1] = end if energy.cap is None else np.minimum(end, energy.cap[rows])
        if energy.has_walls and energy.cap is not None:
            np.minimum(density, energy.cap[rows, None], out=density)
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
