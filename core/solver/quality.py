"""Telling a finished solve from a stuck one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import TransportError
from .kernels.blocks import add_product, sweep
from .kernels.dense import transform
from .linear.poisson import BREAKDOWN, apply
from .loop import Loop


@dataclass(frozen=True)
class Quality:
    """Estimates, not bounds, of how far a state is from the minimiser."""

    kinetic: float  # the kinetic energy, with its half
    value: float  # with the size of the problem's own cost
    gap: float  # |dual - primal| over `value`
    residual: float  # the least correction that would restore continuity, over the distance


def assess(loop: Loop, gain: float, floor: float = 0.0) -> Quality:
    """Measure the loop's state, whose penalty has `gain`. A value below `floor` counts as it."""
    mesh, modes = loop.mesh, loop.modes
    potential = transform(loop.potential, modes.to_modes)
    supplied = np.zeros_like(potential)
    for flux in loop.fluxes:
        values = flux.values(loop.carrier, over_penalty=True).reshape(flux.stacked.shape)
        add_product(supplied, flux.divergence, slice(0, mesh.size), values)
    del values
    unexplained = np.empty_like(potential)
    sums = np.zeros((4, mesh.size))

    def block(rows: slice) -> None:
        density, pull = loop.density[rows], loop.pull(rows)
        # The prox's own optimality gives the cost's slope, also where a bound holds the density.
        target, step = loop.model(rows)
        target += density
        settled = target.copy()
        loop.cost.prox(settled, step.copy(), rows)
        sums[0, rows] = (pull * loop.carrier[rows]) @ loop.domain.weights
        sums[1, rows] = np.broadcast_to(loop.cost.size(density), density.shape) @ modes.node_weights
        sums[2, rows] = (settled * (target - settled) / step) @ modes.node_weights
        if loop.pinned is not None:
            sums[2, rows] += (pull * loop.pinned[rows]) @ loop.domain.weights
        sums[3, rows] = _dot(potential[rows], loop.supply[rows]) / mesh.areas[rows]
        unexplained[rows] = loop.imbalance(rows, loop.density, supplied[rows])

    sweep(block, *potential.shape)
    kinetic, own, paid, earned = sums @ mesh.areas
    value = max(kinetic + abs(own), floor, np.finfo(float).tiny)
    correction = abs(_dot(unexplained, apply(loop.solver, unexplained)).sum())
    gap = abs(earned - paid - kinetic) / value
    check_finite(gap + correction)
    return Quality(
        float(kinetic), float(value), float(gap), float(np.sqrt(gain * correction / (2 * value)))
    )


def check_finite(measure: float) -> None:
    """Raise if the iteration has overflowed."""
    if not np.isfinite(measure):
        raise TransportError(BREAKDOWN)


def _dot(first: Floats, second: Floats) -> Floats:
    rows: Floats = np.einsum("vn,vn->v", first, second).astype(float)
    return rows
