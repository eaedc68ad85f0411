"""The duality gap and the continuity residual, which tell a finished solve from a stuck one.

The primal value is K + g(μ). The dual value is the paper's F(φ) of (17), less the conjugate
g*(q) = μq - g(μ) at the slope q of g, and less the kinetic energy K₀ that known densities carry.
Their difference does not need g itself:

    gap      = |F(φ) - Σ μq - K₀ - K| / value
    residual = √(gain · Cᵀ A⁻¹ C / (2 value))

C is the defect in the continuity equation, and Cᵀ A⁻¹ C is the squared size of the least change
that removes it, in the penalty's norm. At a gain of 1 the penalty is about the density, so half of
that is like a kinetic energy, and the residual is a length over the transport distance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import TransportError
from .kernels import add_product, sweep, transform
from .loop import Loop
from .poisson import BREAKDOWN, apply


@dataclass(frozen=True)
class Quality:
    """Estimates, not bounds, of how far a state is from the minimiser.

    Attributes:
        kinetic: the kinetic energy K, which includes the factor ½.
        value: K plus the size of the problem's own cost, and at least the floor that was given.
        gap: the difference between the dual and the primal value, over `value`.
        residual: the least change that would restore continuity, over the distance.
        lagrangian: K + ⟨φ, C⟩. With no g it is stationary at the minimiser, so that it nears the
            least K as the product of the primal and the dual error, far sooner than K itself.
    """

    kinetic: float
    value: float
    gap: float
    residual: float
    lagrangian: float

    @property
    def error(self) -> float:
        """The larger of the gap and the residual."""
        return max(self.gap, self.residual)


def assess(loop: Loop, gain: float, floor: float = 0.0) -> Quality:
    """Return the quality of the loop's state, whose penalty was set with `gain`.

    A value below `floor` counts as `floor`, so that a cost near zero does not inflate the shares.
    """
    mesh = loop.mesh
    cell_weights = loop.domain.weights
    node_weights = loop.modes.node_weights
    potential = transform(loop.potential, loop.modes.to_modes)
    inflow = _inflow(loop)
    defect = np.empty_like(potential)
    per_area = np.zeros((4, mesh.size))
    kinetics, cost_sizes, dual_costs, dual_objectives = per_area

    def block(rows: slice) -> None:
        density = loop.density[rows]
        energy_per_mass = loop.energy_per_mass(rows)
        kinetics[rows] = (energy_per_mass * loop.cell_density[rows]) @ cell_weights
        cost_sizes[rows] = np.broadcast_to(loop.cost.size(density), density.shape) @ node_weights
        dual_costs[rows] = _density_times_slope(loop, rows) @ node_weights
        if loop.known_cell_density is not None:
            dual_costs[rows] += (energy_per_mass * loop.known_cell_density[rows]) @ cell_weights
        objective = _row_dots(potential[rows], loop.known_defect[rows])
        dual_objectives[rows] = objective / mesh.areas[rows]
        defect[rows] = loop.defect(rows, loop.density, inflow[rows])

    sweep(block, *potential.shape)
    kinetic, cost_size, dual_cost, dual_objective = per_area @ mesh.areas
    value = max(kinetic + abs(cost_size), floor, np.finfo(float).tiny)
    gap = abs(dual_objective - dual_cost - kinetic) / value
    correction = abs(_row_dots(defect, apply(loop.solver, defect)).sum())
    check_finite(gap + correction)
    residual = np.sqrt(gain * correction / (2 * value))
    lagrangian = kinetic + _row_dots(potential, defect).sum()
    return Quality(float(kinetic), float(value), float(gap), float(residual), float(lagrangian))


def check_finite(measure: float) -> None:
    """Raise a `TransportError` if a `measure` of the state shows that it has overflowed."""
    if not np.isfinite(measure):
        raise TransportError(BREAKDOWN)


def _inflow(loop: Loop) -> Floats:
    """Return the mass that the fluxes bring to each vertex, as (V, axes * cells)."""
    inflow = np.zeros(loop.known_defect.shape, loop.dtype)
    for flux in loop.fluxes:
        values = flux.values(loop.cell_density, over_penalty=True).reshape(flux.stacked.shape)
        add_product(inflow, flux.inflow, slice(0, loop.mesh.size), values)
    return inflow


def _density_times_slope(loop: Loop, rows: slice) -> Floats:
    """Return μq as (rows, free nodes), for the μ that the next step would give.

    If μ = prox(y) with the step τ, then q = (y - μ) / τ is a slope of g at μ. That also holds
    where a bound holds the density, and there q is the bound's multiplier.
    """
    before, step = loop.newton_step(rows)
    before += loop.density[rows]
    after = before.copy()
    loop.cost.prox(after, step.copy(), rows)
    return after * (before - after) / step


def _row_dots(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each pair of rows, in float64."""
    dots: Floats = np.einsum("vn,vn->v", first, second).astype(float)
    return dots
