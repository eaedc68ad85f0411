"""The paint's velocity, smoothed and extended past the paint's edge.

A solved velocity is noisy from vertex to vertex, and means nothing where there is no paint. Its
mean by mass over a few edges is good, and that is what is traced.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ...arrays import Bools, Floats, Ints
from ..mesh import Mesh
from ..vectors import TINY, dot, norm, rows
from .places import Places
from .sheets import Sheets
from .tangents import Tangents

VISIBLE = 1e-3  # A density under this share of its moment's peak is too faint to count as paint.
_MARGIN = 4  # The field reaches at least this many rings of vertices past the paint.
_ROUNDS = 48
_RIDGE = 0.005
_LINKED_TRUST = 0.01  # The velocity at a link is a mean over two sheets, and counts this much.
_FAST_QUANTILE = 0.95  # How far paint goes in a given time is judged by this quantile of speeds.


class Snapshot(NamedTuple):
    """The paint at one time, on a clean mesh.

    Attributes:
        vertices: (n,) those that have paint.
        density: (n,) the density there.
        velocity: (n, 3) the velocity there, in the clean mesh's lengths per unit of time.
    """

    time: float
    vertices: Ints
    density: Floats
    velocity: Floats

    @classmethod
    def of(cls, time: float, density: Floats, velocity: Floats) -> Snapshot:
        """Keep the visible part of a `density` (V,) and its `velocity` (V, 3)."""
        vertices = np.flatnonzero(density > VISIBLE * max(density.max(), 0))
        return cls(time, vertices, density[vertices], rows(velocity, vertices))


@dataclass(frozen=True, eq=False)
class Slice:
    """The smoothed field at the time of one snapshot, on all the nodes.

    Attributes:
        is_known: (N,) which nodes the field reaches. The other arrays are 0 at the rest.
        velocity: (N, 2) in the nodes' tangent planes.
        density: (N,) in the units of the snapshot.
    """

    is_known: Bools
    velocity: Floats
    density: Floats


class Field:
    """The smoothed velocity of some `snapshots`, on the faces of a clean mesh that are near paint.

    Args:
        mesh: the clean mesh, whose last `bridge_count` faces are bridges.
        snapshots: two or more, at rising times. Between them the field changes linearly.
        lead: the field also reaches as far past the paint as the paint goes in this time.

    Attributes:
        sheets: the faces near the paint.
        times: (K,) those of the snapshots.
        slices: the field at each of those.
    """

    def __init__(
        self, mesh: Mesh, bridge_count: int, snapshots: Sequence[Snapshot], lead: float = 0.0
    ) -> None:
        self.times = np.array([snapshot.time for snapshot in snapshots])
        edge_rate = max(_edges_per_time(mesh, snapshot) for snapshot in snapshots)
        self._reach = _MARGIN + int(edge_rate * lead)
        # A straight step may overshoot the paint, as where it turns a corner.
        stride = int(edge_rate * np.diff(self.times).max(initial=0))
        painted = np.unique(np.concatenate([snapshot.vertices for snapshot in snapshots]))
        near = np.isfinite(_rings(mesh.neighbours, painted, max(self._reach, stride)))
        self.sheets = Sheets.around(mesh, bridge_count, near)
        self.tangents = Tangents(self.sheets)
        self._clean_size = mesh.size
        self._trust = np.ones(self.sheets.mesh.size)
        self._trust[self.sheets.links[:, 0]] = _LINKED_TRUST
        self.slices = [self._smoothed(snapshot) for snapshot in snapshots]

    def shares(self, time: float) -> list[tuple[Slice, float]]:
        """Return the one or two slices that make up the field at `time`, with their shares."""
        place = float(np.interp(time, self.times, np.arange(len(self.times))))
        index = int(place)
        if place == index:
            return [(self.slices[index], 1.0)]
        return [(self.slices[index], index + 1 - place), (self.slices[index + 1], place - index)]

    def known_nodes(self, time: float) -> Ints:
        """Return the nodes that the field reaches at `time`."""
        return np.flatnonzero(np.any([each.is_known for each, _ in self.shares(time)], axis=0))

    def density(self, time: float) -> Floats:
        """Return the smoothed density (N,) at `time`."""
        return np.asarray(sum(share * each.density for each, share in self.shares(time)))

    def velocity(self, places: Places, time: float) -> tuple[Floats, Bools]:
        """Return the velocity at `places` as rates (n, 3), and which of them the field reaches."""
        corners = places.corners(self.sheets.mesh)
        vectors = np.zeros((len(places), 3, 2))
        total = np.zeros(len(places))
        for each, share in self.shares(time):
            weights = share * places.weights * each.is_known.take(corners)
            vectors += weights[:, :, None] * rows(each.velocity, corners)
            total += np.einsum("nk->n", weights)
        return self.tangents.rates(places, vectors) / (total[:, None] + TINY), total > 0

    def _smoothed(self, snapshot: Snapshot) -> Slice:
        size = self.sheets.mesh.size
        result = Slice(
            np.zeros(size, bool), np.zeros((size, 2), np.float32), np.zeros(size, np.float32)
        )
        if not len(snapshot.vertices):
            return result
        row_of = np.full(self._clean_size, -1)
        row_of[snapshot.vertices] = np.arange(len(snapshot.vertices))
        node_rows = row_of[self.sheets.vertices]
        rings = _rings(self.tangents.mean, np.flatnonzero(node_rows >= 0), self._reach)
        nodes = np.flatnonzero(np.isfinite(rings))
        nodes = nodes[np.argsort(rings[nodes], kind="stable")]
        ring_ends = np.cumsum(np.bincount(rings[nodes].astype(int)))
        components = (2 * nodes[:, None] + np.arange(2)).ravel()
        mean = self.tangents.mean[nodes][:, nodes]
        vector_mean = self.tangents.vector_mean[components][:, components]

        count = ring_ends[0]
        painted = nodes[:count]
        peak = snapshot.density.max()
        density = np.zeros(len(nodes), np.float32)
        density[:count] = snapshot.density[node_rows[painted]] / peak
        smooth = _repeated(mean, density, 8)
        mass = (density * smooth)[:count] * self._trust[painted]
        vectors, weights = self.tangents.from_space(
            painted, rows(snapshot.velocity, node_rows[painted])
        )
        inner = _fitted(
            mean[:count, :count],
            vector_mean[: 2 * count, : 2 * count],
            rows(self.sheets.mesh.points, painted),
            mass[:, None] * vectors,
            mass * weights,
        )
        result.is_known[nodes] = True
        result.velocity[nodes] = _extended(mean, vector_mean, inner, ring_ends)
        result.density[nodes] = smooth * peak
        return result


def _edges_per_time(mesh: Mesh, snapshot: Snapshot) -> float:
    """Return about how many edges the fast paint of a snapshot crosses in a unit of time."""
    if not len(snapshot.vertices):
        return 0.0
    rates = norm(snapshot.velocity) / np.sqrt(mesh.areas[snapshot.vertices])
    order = np.argsort(rates)
    totals = np.cumsum(snapshot.density[order] * mesh.areas[snapshot.vertices[order]])
    return float(rates[order[np.searchsorted(totals, _FAST_QUANTILE * totals[-1])]])


def _rings(graph: sp.csr_matrix, sources: Ints, most: int) -> Floats:
    """Return how many edges each vertex is from `sources`, or infinity if that is over `most`."""
    rings: Floats = dijkstra(graph, indices=sources, unweighted=True, min_only=True, limit=most)
    return rings


def _repeated(mean: sp.csr_matrix, values: Floats, rounds: int) -> Floats:
    """Return `values` after the `mean` has been taken `rounds` times."""
    for _ in range(rounds):
        values = mean @ values
    return values


def _fitted(
    mean: sp.csr_matrix, vector_mean: sp.csr_matrix, points: Floats, momentum: Floats, mass: Floats
) -> Floats:
    """Return the smoothed velocity (n, 2) at `points`, from the `momentum` (n, 2) and `mass` (n,).

    At each point it is the value of the linear function that best fits the velocities round it,
    weighted by mass: moving least squares. A plain mean would flatten a stretch at the paint's
    edge, where all the mass lies to one side.
    """
    count = len(points)
    points = points - points.mean(axis=0)
    first, second = np.triu_indices(3)
    terms = np.column_stack([np.ones(count), points, points[:, first] * points[:, second]])
    sums = _repeated(mean, mass[:, None] * terms, _ROUNDS)
    vector_terms = (momentum[:, :, None] * terms[:, None, :4]).reshape(-1, 4)
    vector_sums = _repeated(vector_mean, vector_terms, _ROUNDS).reshape(count, 2, 4)
    total = sums[:, :1] + TINY
    centre = sums[:, 1:4] / total
    velocity = vector_sums[:, :, 0] / total

    covariance = np.empty((count, 3, 3))
    covariance[:, first, second] = sums[:, 4:] / total - centre[:, first] * centre[:, second]
    covariance[:, second, first] = covariance[:, first, second]
    with_velocity = vector_sums[:, :, 1:] / total[:, :, None]
    with_velocity -= velocity[:, :, None] * centre[:, None]
    offsets = points - centre
    ridge = _RIDGE * (np.einsum("nii->n", covariance) + dot(offsets, offsets)) + 1e-14
    covariance += ridge[:, None, None] * np.eye(3)
    leverage = np.linalg.solve(covariance, offsets[:, :, None])[:, :, 0]
    return np.asarray(velocity + dot(with_velocity, leverage[:, None]))


def _extended(
    mean: sp.csr_matrix, vector_mean: sp.csr_matrix, inner: Floats, ring_ends: Ints
) -> Floats:
    """Return the vectors `inner` (m, 2), followed by those of each ring of nodes round them.

    A ring has the means of its neighbours in the ring before. `ring_ends` are the numbers of nodes
    up to each ring, from m.
    """
    vectors = np.zeros((ring_ends[-1], 2), np.float32)
    vectors[: len(inner)] = inner
    filled = np.zeros(ring_ends[-1], np.float32)
    for start, end in pairwise(ring_ends):
        filled[:start] = 1
        sums = vector_mean[2 * start : 2 * end] @ vectors.ravel()
        vectors[start:end] = sums.reshape(-1, 2) / (mean[start:end] @ filled)[:, None]
    return vectors
