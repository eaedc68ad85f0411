"""Looking for a better route far outside a corridor, such as the other way round a handle.

A path is optimal on the whole mesh when its potential extends over it with ∂t φ + ½|∇φ|² ≤ 0.
That is possible when no route through empty ground, of length d from paint at (s, x) to paint at
(t, y), has φ(t, y) - φ(s, x) > d² / (2 (t - s)). The routes are measured on the coarsest mesh.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ...arrays import Bools, Floats, Ints
from ...geometry import topology
from ...geometry.vectors import norm
from .corridor import widened
from .levels import Ladder
from .problem import Leg, Problem, hats, node_times

SAMPLES = 48  # places on the paint's edge that routes may start and end at
TIMES = 9
PRESENT = 0.02  # of a slice's peak: under fainter paint the potential is not settled
OPTIMISM = 0.98  # a route counts as this much of its measured length, to err towards growing


def shortcuts(problem: Problem, ladder: Ladder, leg: Leg) -> Bools:
    """(V,): the vertices along routes that would beat `leg`, a solution in a corridor."""
    coarse, labels = ladder.meshes[-1], ladder.labels[leg.vertices]
    cells = np.unique(np.linspace(0, leg.steps, TIMES).round().astype(int))
    times = cells / leg.steps
    density = leg.density @ hats(node_times(leg.steps), times).astype(leg.density.dtype)
    # Bright paint that hardly moves must not hide faint paint that bears the cost.
    working = 2 * (leg.mesh.areas * leg.effort) @ density.max(axis=1) or np.inf
    present = density > PRESENT * np.minimum(density.max(axis=0), working)
    painted, inside = np.zeros((2, coarse.size), bool)
    painted[labels[present.any(axis=1)]] = inside[labels] = True
    near = inside | widened(coarse, painted, 1)
    gates = np.flatnonzero(widened(coarse, near, 1) & ~near)  # every far route crosses these
    if not len(gates):
        return np.zeros(problem.mesh.size, bool)

    # One painted vertex stands for each patch on the paint's edge, and a few of those are tried.
    edge = painted & widened(coarse, ~painted, 1)
    samples = np.flatnonzero(present.any(axis=1) & edge[labels])
    patches, groups = np.unique(labels[samples], return_inverse=True)
    samples = samples[topology.least(-present[samples].sum(axis=1).astype(float), groups)]
    chosen = _spread_out(leg.mesh.points[samples], present[samples])
    samples, patches, points = samples[chosen], patches[chosen], coarse.points.copy()
    points[patches] = leg.mesh.points[samples]

    graph = _routes(problem, ladder, points, ~painted | edge)
    lengths, parents = dijkstra(graph, True, patches, True)
    ways = lengths[:, None, gates] + lengths[None, :, gates]
    potential = np.where(present[samples], leg.potential[samples][:, cells], np.nan)
    better = _beaten(potential, times, OPTIMISM * ways.min(axis=2), problem.growth_length)

    marked = np.zeros(coarse.size, bool)
    sources = np.concatenate(np.nonzero(better))
    places = np.tile(gates[ways.argmin(axis=2)[better]], 2)
    while len(places):
        marked[places] = True
        places = parents[sources, places]
        sources, places = sources[places >= 0], places[places >= 0]
    return widened(coarse, marked, 1)[ladder.labels]


def _spread_out(points: Floats, present: Bools) -> Ints:
    """Up to `SAMPLES` points far from each other, more densely where the paint starts and ends."""
    weights = np.where(present[:, 0] | present[:, -1], 2.0, 1.0)
    chosen, distances = [], np.full(len(points), np.inf)
    for _ in range(min(SAMPLES, len(points))):
        chosen.append(int((distances * weights).argmax()))
        distances = np.minimum(distances, norm(points - points[chosen[-1]]))
    return np.array(sorted(set(chosen)), int)


def _routes(problem: Problem, ladder: Ladder, points: Floats, allowed: Bools) -> sp.csr_matrix:
    """Travel times between `allowed` vertices. Links span two rings, to run in most directions."""
    nodes = sp.diags(allowed.astype(float))
    links = nodes @ ladder.meshes[-1].neighbours @ nodes
    links = (links @ links).tocoo()
    lengths = norm(points[links.row] - points[links.col]) + 1e-12
    if problem.speed is not None:
        fastest = np.zeros(len(points))
        np.maximum.at(fastest, ladder.labels, problem.speed)
        lengths *= 2 / (fastest[links.row] + fastest[links.col])
    return sp.csr_matrix((lengths, (links.row, links.col)), shape=links.shape)


def _beaten(potential: Floats, times: Floats, lengths: Floats, growth: float | None) -> Bools:
    """(from, to): where the potential rises by more than a route of that length would cost."""
    first, second = np.triu_indices(len(times), 1)
    start, end = potential[:, None, first], potential[None, :, second]
    span = times[second] - times[first]
    if growth is None:
        beaten = 2 * span * (end - start) > lengths[:, :, None] ** 2
    else:  # the same inequality, for paint that may also grow on its way
        rate, angle = span / (2 * growth**2), np.minimum(lengths / (2 * growth), np.pi / 2)
        beaten = (1 - rate * end) * (1 + rate * start) < np.cos(angle[:, :, None]) ** 2
        beaten &= angle[:, :, None] < np.pi / 2
    pairs: Bools = beaten.any(axis=2)
    return pairs
