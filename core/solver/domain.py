"""What the densities are indexed by: time along a path, or the points of a flat region."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from .kernels.dense import eigh, transform

MOST_MODES = 4096  # axes × cells: a domain's operators are dense


@dataclass(frozen=True, eq=False)
class Domain:
    """Nodes carry densities. Cells carry a potential and a momentum for each of their axes."""

    gradient: Floats  # (axes * cells, nodes): ∂
    weights: Floats  # (cells,): w
    mean: Floats  # (cells, nodes): θ, the density that carries a cell's momentum
    known: Bools  # (nodes,): data and pinned boundaries
    end_penalty: float = 1.0  # of a free node that carries no momentum, over the others'

    def cross_fade(self) -> Floats:
        """(known nodes, nodes): the harmonic interpolation of plain numbers."""
        weights, free = np.resize(self.weights, len(self.gradient)), ~self.known
        stiffness = (self.gradient[:, free].T * weights) @ self.gradient
        shares = np.eye(len(free))[self.known]
        shares[:, free] = -np.linalg.solve(stiffness[:, free], stiffness[:, self.known]).T
        shares = np.maximum(shares, 0)  # obtuse cells can give a small negative share
        normalised: Floats = shares / shares.sum(axis=0)
        return normalised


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


def simplices(points: Floats, cells: Ints, known: Bools) -> Domain:
    """A region of segments (C, 2) or triangles (C, 3) between `points` (P, dimensions)."""
    (count, corners), axes = cells.shape, cells.shape[1] - 1
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    frames = np.linalg.cholesky(sides @ sides.swapaxes(1, 2))  # the sides, in a cell's own axes
    slopes = np.linalg.inv(frames) @ np.c_[-np.ones(axes), np.eye(axes)]
    gradient, mean = np.zeros((axes, count, len(points))), np.zeros((count, len(points)))
    rows = np.arange(count)[:, None]
    gradient[:, rows, cells], mean[rows, cells] = slopes.swapaxes(0, 1), 1 / corners
    sizes = np.linalg.det(frames) / math.factorial(axes)
    return Domain(gradient.reshape(-1, len(points)), sizes, mean, known)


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
        shifts, basis = eigh(transform(-push, rate[:, free].T))

        self.node_weights = weights[free]  # ω
        self.node_penalty = cast(penalty)
        self.shifts = np.where(shifts > 1e-10 * shifts[-1], shifts, 0)
        self.to_modes, self.from_modes = cast(basis * root), cast((basis / root).T)
        rates = transform(rate.T, basis)
        self.rate, self.known_rate = cast(rates[free]), rates[~free]
        self.push = cast(transform(basis.T, push))  # div φ, times the node's share of the penalty
        self.to_cells, self.known_to_cells = cast(domain.mean[:, free].T), domain.mean[:, ~free].T
        self.to_nodes = cast((domain.weights[:, None] * domain.mean / weights)[:, free])
