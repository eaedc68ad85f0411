"""What the densities are indexed by: time along a path, or the points of a flat region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from ..geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Domain:
    """Nodes carry densities. Cells carry a potential and a momentum for each of their axes."""

    gradient: Floats  # (axes * cells, nodes): ∂
    weights: Floats  # (cells,): w
    mean: Floats  # (cells, nodes): θ, the density that carries a cell's momentum
    known: Bools  # (nodes,): data and pinned boundaries
    end_penalty: float = 1.0  # of a free node that carries no momentum, over the others'


def star(
    steps: int, weights: Sequence[float] = (1.0,), *, free_end: bool, end_penalty: float = 1.0
) -> Domain:
    """Legs that start at the known nodes 0, 1, ... and share the last node.

    Between them lie each leg's `steps` centred times in turn. One leg is a path.
    """
    legs, span = len(weights), np.r_[0.5, np.ones(steps - 1), 0.5] / steps
    count, cell = legs * (steps + 1) + 1, np.arange(steps + 1)
    gradient, mean = np.zeros((2, legs, steps + 1, count))
    for leg in range(legs):
        chain = np.r_[leg, legs + leg * steps + np.arange(steps), count - 1]
        gradient[leg, cell, chain[:-1]], gradient[leg, cell, chain[1:]] = -1 / span, 1 / span
        for side in (cell, cell + 1):  # an end cell is carried by its inner node alone
            mean[leg, cell, chain[side.clip(1, steps)]] += 0.5
    known = np.r_[np.arange(count - 1) < legs, not free_end]
    spans = np.outer(weights, span).ravel()
    return Domain(gradient.reshape(-1, count), spans, mean.reshape(-1, count), known, end_penalty)


def triangulation(points: Floats, cells: Ints, known: Bools) -> Domain:
    """A triangulated region with points (P, 3), less the cells that have no free corner."""
    mesh = Mesh(points, cells[~known[cells].all(axis=1)])
    return Domain(mesh.gradient.toarray(), mesh.face_areas, mesh.to_faces.toarray(), known)


class Modes:
    """A domain's operators in the basis that splits the projection into Poisson problems.

    Each matrix acts from the right on an array with one row for each vertex or face. "Nodes" are
    the free ones. On a path the basis is the cosines, and exactly one shift is zero.
    """

    def __init__(self, domain: Domain, dtype: DTypeLike) -> None:
        def cast(array: Floats) -> Floats:
            return np.ascontiguousarray(array, dtype)

        free, self.cells = ~domain.known, len(domain.weights)
        carried = domain.weights @ domain.mean
        weights = np.where(carried > 0, carried, 1.0)
        penalty = np.where(carried > 0, 1.0, domain.end_penalty)[free]
        root = np.sqrt(np.resize(domain.weights, len(domain.gradient)))[:, None]
        rate = root * domain.gradient
        push = -rate[:, free] * (penalty / weights[free])
        shifts, basis = np.linalg.eigh(-push @ rate[:, free].T)

        self.node_weights = weights[free]  # ω
        self.node_penalty = cast(penalty)
        self.shifts = np.where(shifts > 1e-10 * shifts[-1], shifts, 0)
        self.to_modes, self.from_modes = cast(basis * root), cast((basis / root).T)
        self.rate, self.known_rate = cast(rate[:, free].T @ basis), rate[:, ~free].T @ basis
        self.push = cast(basis.T @ push)  # div φ, times the node's share of the penalty
        self.to_cells, self.known_to_cells = cast(domain.mean[:, free].T), domain.mean[:, ~free].T
        self.to_nodes = cast((domain.weights[:, None] * domain.mean / weights)[:, free])
