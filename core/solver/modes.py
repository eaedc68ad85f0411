"""The basis of a domain in which the projection splits into one Poisson problem for each mode."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats
from .domain import Domain
from .kernels.dense import eigh, transform

ZERO_SHIFT = 1e-10  # an eigenvalue below this share of the largest is a rounded zero


class Modes:
    """A domain's operators in the eigenbasis Q of  W^½ ∂ diag(p / ω) ∂ᵀ W^½ = Q Λ Qᵀ.

    W has the cell weights w on its diagonal, and ∂ is restricted to the free nodes. There are as
    many modes as axes * cells. On a path they are the cosines, and exactly one shift is zero.
    Each matrix acts from the right, on an array with one row for each vertex.

    Attributes:
        shifts: (modes,) Λ, rising.
        node_weights: (free nodes,) ω = θᵀw, or 1 at a free end, which is in no cell's mean.
        node_penalty: (free nodes,) p, the domain's `penalties`.
        to_modes: (axes * cells, modes) W^½ Q.
        from_modes: (modes, axes * cells) its inverse.
        rate: (free nodes, modes) takes μ to ∂μ in modes.
        known_rate: (known nodes, modes) the same for the known densities.
        divergence: (modes, free nodes) takes φ in modes to p div φ, where div φ = -∂ᵀ(wφ) / ω.
            On a path div φ is the time derivative, the paper's (15).
        to_cells: (free nodes, cells) takes μ to θμ.
        known_to_cells: (known nodes, cells) the same for the known densities.
        to_nodes: (cells, free nodes) the adjoint of `to_cells`, under the weights w and ω.
    """

    def __init__(self, domain: Domain, dtype: DTypeLike) -> None:
        def cast(array: Floats) -> Floats:
            return np.ascontiguousarray(array, dtype)

        free = ~domain.known
        self.cells = len(domain.weights)
        self.axes = len(domain.gradient) // self.cells

        shares = domain.weights @ domain.mean
        node_weights = np.where(shares > 0, shares, 1.0)
        node_penalty = np.broadcast_to(domain.penalties, len(free))[free]
        self.node_weights = node_weights[free]
        self.node_penalty = cast(node_penalty)

        root_weights = np.sqrt(np.tile(domain.weights, self.axes))[:, None]
        gradient = root_weights * domain.gradient
        divergence = -gradient[:, free] * (node_penalty / self.node_weights)
        shifts, basis = eigh(transform(-divergence, gradient[:, free].T))
        self.shifts = np.where(shifts > ZERO_SHIFT * shifts[-1], shifts, 0)
        self.to_modes = cast(basis * root_weights)
        self.from_modes = cast((basis / root_weights).T)

        rates = transform(gradient.T, basis)
        self.rate = cast(rates[free])
        self.known_rate = rates[domain.known]
        self.divergence = cast(transform(basis.T, divergence))
        self.to_cells = cast(domain.mean[:, free].T)
        self.known_to_cells = domain.mean[:, domain.known].T
        self.to_nodes = cast((domain.weights[:, None] * domain.mean / node_weights)[:, free])
