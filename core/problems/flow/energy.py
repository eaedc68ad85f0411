"""The energy that a gradient flow descends, and the cost of one implicit step of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import wrightomega

from ...arrays import Floats, Ints
from ...geometry.mesh import Mesh

NEWTON_STEPS = 60
FAINT = 1e-3  # of the peak density: below it, the logarithm is taken as flat in estimates
TINY = 1e-30
ROUNDING = 1e-6  # paint that passes its cap by this share is taken to be at the cap


@dataclass(frozen=True, eq=False)
class Energy:
    """∫ potential · ν + entropy · ν log ν + ν (unit · ν)^(m - 1) / (m - 1), for ν under a cap.

    `unit` turns a density here into the caller's, in which the porous term is defined.
    """

    potential: Floats  # (V,)
    cap: Floats | None  # (V,)
    entropy: float
    exponent: float | None  # m
    unit: float
    has_walls: bool = False  # the cap also holds within a step, so that none can jump a low one

    def on(self, vertices: Ints, mass: float) -> Energy:
        """The energy per unit mass of a `mass` that lies on some `vertices`."""
        cap = None if self.cap is None else self.cap[vertices] / mass
        return replace(self, potential=self.potential[vertices], cap=cap, unit=self.unit * mass)

    def pressure(self, density: Floats) -> Floats:
        """About the derivative of the entropy and the porous term: finite where it is empty."""
        pressure: Floats = self.entropy * (np.log(np.maximum(density, FAINT * density.max())) + 1)
        return pressure + self.porous(density) * (self.exponent or 0)

    def porous(self, density: Floats) -> Floats:
        """The porous term per unit mass."""
        if self.exponent is None:
            return np.zeros_like(density)
        power = self.exponent - 1
        energy: Floats = (self.unit * density.astype(float)) ** power / power
        return energy

    def pace(self, mesh: Mesh, density: Floats) -> tuple[float, float, float]:
        """How fast `density` would change (L1), drift and spread, with no term against another."""
        carried = np.tile(mesh.face_areas * (mesh.to_faces @ density), 2)
        slopes = mesh.gradient @ np.stack([self.potential, self.pressure(density)], axis=1)
        change = abs(mesh.gradient.T @ (carried[:, None] * slopes)).sum()
        drift, spreading = np.sqrt(carried @ slopes**2)
        return float(change), float(drift), float(spreading)

    def excess(self, areas: Floats, density: Floats) -> float:
        """The mass above the cap."""
        if self.cap is None:
            return 0.0
        return float(areas @ np.maximum(density - self.cap * (1 + ROUNDING), 0))


class StepCost:
    """`span` times the energy at the last node. The others are only bounded."""

    def __init__(self, energy: Energy, span: float, level: float) -> None:
        """`level` is taken from the potential, so that float32 keeps its differences."""
        self._energy, self._span = energy, span
        self.drop = span * (energy.potential - level)

    def prox(self, density: Floats, step: Floats, rows: slice) -> None:
        """See `Cost`."""
        energy, last = self._energy, step[:, -1].astype(float)
        end = density[:, -1] - last * self.drop[rows]
        if energy.entropy or energy.exponent:
            end = _root(end, last * self._span, energy)
        density[:, -1] = end if energy.cap is None else np.minimum(end, energy.cap[rows])
        if energy.has_walls and energy.cap is not None:
            np.minimum(density, energy.cap[rows, None], out=density)
        step.fill(0)
        np.maximum(density, step, out=density)

    def size(self, density: Floats) -> Floats | float:
        """See `Cost`. The potential is not counted, since it has no natural zero."""
        sizes, end = np.zeros(density.shape), density[:, -1]
        sizes[:, -1] = self._span * end * (self._energy.entropy + self._energy.porous(end))
        return sizes


def _root(target: Floats, step: Floats, energy: Energy) -> Floats:
    """The ν of ν + step · (the derivative of the entropy and the porous term) = target."""
    heat, exponent = step * energy.entropy, energy.exponent
    if exponent == 2:
        stiffness = 1 + 2 * energy.unit * step
        target, heat, exponent = target / stiffness, heat / stiffness, None
    density = heat * wrightomega(target / heat - 1 - np.log(heat)) if energy.entropy else target
    if exponent is None:
        return density
    # Newton's method in log ν, where the equation is convex, falls to the root from any bound.
    live, power = np.flatnonzero(density > TINY), exponent - 1
    target, heat, log = target[live], heat[live], np.log(density[live])
    offset = np.log(step[live] * exponent / power) + power * np.log(energy.unit)
    most = np.log(np.maximum(target - heat * (np.log(TINY) + 1), TINY))
    log = np.minimum(log, (most - offset) / power)
    for _ in range(NEWTON_STEPS):
        log = np.maximum(log, np.log(TINY))
        value, pressure = np.exp(log), np.exp(offset + power * log)
        move = (value + pressure + heat * (log + 1) - target) / (value + power * pressure + heat)
        log -= move
        if (move * value).max(initial=0) <= 1e-9 * value.max(initial=0):
            break
    root = np.zeros_like(density)
    root[live] = np.exp(log)
    return root
