"""What the densities are indexed by: time along a path, or the points of a flat region.

In a domain's basis of `Modes`, the projection splits into one Poisson problem for each mode.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from .kernels import eigh, transform

MOST_MODES = 4096  # the limit on axes × cells, since a domain's operators are dense

ZERO_SHIFT = 1e-10  # an eigenvalue below this share of the largest is a rounded zero


@dataclass(frozen=True, eq=False)
class Domain:
    """A small mesh of nodes and cells, which takes the place of the paper's two time grids.

    Each node has a density. Each cell has a potential and a momentum for each of its axes: one
    axis on a path, and two in a triangle.

    Attributes:
        gradient: (axes * cells, nodes) ∂, the derivative along each axis of each cell.
        weights: (cells,) w, the cells' lengths or areas.
        mean: (cells, nodes) θ, which takes the nodes' densities to a cell's. Its rows sum to 1.
        known: (nodes,) where the density is given. The other nodes are called free.
        penalties: (nodes,) or one number, which multiplies the penalty of each free node.
        is_path: whether it is one time axis between two known ends, with nodes at `node_times`.
    """

    gradient: Floats
    weights: Floats
    mean: Floats
    known: Bools
    penalties: Floats | float = 1.0
    is_path: bool = False
    _modes: dict[np.dtype[np.generic], Modes] = field(default_factory=dict, init=False, repr=False)

    def modes(self, dtype: DTypeLike) -> Modes:
        """Return the domain's operators in one number type, which all its loops share."""
        key = np.dtype(dtype)
        if key not in self._modes:
            self._modes[key] = Modes(self, dtype)
        return self._modes[key]

    @cached_property
    def cross_fade(self) -> Floats:
        """Each known node's share in each node, (known nodes, nodes).

        This is the harmonic interpolation of plain numbers, which fades and moves nothing.
        """
        free = ~self.known
        weights = np.resize(self.weights, len(self.gradient))  # repeated for each axis
        stiffness = (self.gradient[:, free].T * weights) @ self.gradient
        shares = np.eye(len(free))[self.known]
        shares[:, free] = -np.linalg.solve(stiffness[:, free], stiffness[:, self.known]).T
        shares = np.maximum(shares, 0)  # obtuse cells can give a small negative share
        normalised: Floats = shares / shares.sum(axis=0)
        return normalised


def centred_times(steps: int) -> Floats:
    """Return the times (j + ½) / steps of the unknown densities, (steps,)."""
    return (np.arange(steps) + 0.5) / steps


def node_times(steps: int) -> Floats:
    """Return the times of all the densities, (steps + 2,): 0, the centred times, and 1."""
    times: Floats = np.r_[0, centred_times(steps), 1]
    return times


def time_interpolation(times: Floats, wanted: Floats) -> Floats:
    """Return the matrix (times, wanted) that interpolates rows of values at `times` linearly."""
    indices = np.arange(len(times))
    places = np.interp(wanted, times, indices)
    weights: Floats = np.maximum(1 - abs(indices[:, None] - places), 0)
    return weights


@lru_cache(maxsize=8)  # The pairs of a study share a few of these, and their modes.
def time_axis(steps: int) -> Domain:
    """Return the domain of a path in so many steps, between two known ends."""
    return replace(star(steps, free_end=False), is_path=True)


def star(
    steps: int, weights: Sequence[float] = (1.0,), *, free_end: bool, end_penalty: float = 1.0
) -> Domain:
    """Return a domain of time axes, or arms, that share their end. One arm is a path.

    The nodes are each arm's start, which is known; then each arm's `steps` centred times in turn;
    and last the shared end, which is known unless `free_end`. An arm has `steps + 1` cells, of
    which the first and last are half as long. Its kinetic energy counts `weights[arm]` times.
    A free end's penalty is `end_penalty` times that of the other nodes.
    """
    arms = len(weights)
    nodes = arms * (steps + 1) + 1
    end = nodes - 1
    cells = np.arange(steps + 1)
    durations = np.r_[0.5, np.ones(steps - 1), 0.5] / steps
    gradient = np.zeros((arms, len(cells), nodes))
    mean = np.zeros_like(gradient)
    for arm in range(arms):
        centred = arms + arm * steps + np.arange(steps)
        chain = np.r_[arm, centred, end]
        gradient[arm, cells, chain[:-1]] = -1 / durations
        gradient[arm, cells, chain[1:]] = 1 / durations
        # The first and last cells use their inner node alone, which makes the dual the paper's.
        for side in (cells, cells + 1):
            mean[arm, cells, chain[side.clip(1, steps)]] += 0.5
    known = np.arange(nodes) < arms
    known[end] = not free_end
    return Domain(
        gradient=gradient.reshape(-1, nodes),
        weights=np.outer(weights, durations).ravel(),
        mean=mean.reshape(-1, nodes),
        known=known,
        penalties=np.r_[np.ones(end), end_penalty],
    )


def simplices(points: Floats, cells: Ints, known: Bools) -> Domain:
    """Return a domain of segments (C, 2) or triangles (C, 3) between `points` (P, dimensions).

    Its kinetic energy is the Dirichlet energy of a harmonic map, the paper's (27).
    """
    count, corners = cells.shape
    axes = corners - 1
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    local_sides = np.linalg.cholesky(sides @ sides.swapaxes(1, 2))  # in a cell's own axes
    corners_to_sides = np.c_[-np.ones(axes), np.eye(axes)]
    slopes = np.linalg.inv(local_sides) @ corners_to_sides
    rows = np.arange(count)[:, None]
    gradient = np.zeros((axes, count, len(points)))
    gradient[:, rows, cells] = slopes.swapaxes(0, 1)
    mean = np.zeros((count, len(points)))
    mean[rows, cells] = 1 / corners
    sizes = np.linalg.det(local_sides) / math.factorial(axes)
    return Domain(gradient.reshape(-1, len(points)), sizes, mean, known)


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
