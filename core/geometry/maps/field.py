"""The paint's smoothed velocity at any place near it, and at any time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ...arrays import Bools, Floats, Ints
from ..mesh import Mesh
from ..vectors import TINY, dot, norm, rows
from .places import Places
from .sheets import Sheets
from .smoothing import extended, smoothed
from .tangents import Tangents

VISIBLE = 1e-3  # A density under this share of its moment's peak is too faint to count as paint.
MARGIN = 4  # The field reaches at least this many rings of vertices past the paint.
_DENSITY_ROUNDS = 8  # The density is smoothed over about two edges.
_TRACE = 1e-6  # That leaves about this share of the peak, five edges outside the paint.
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
        tangents: the tangent planes of their nodes.
        times: (K,) those of the snapshots.
        slices: the field at each of those.
    """

    def __init__(
        self, mesh: Mesh, bridge_count: int, snapshots: Sequence[Snapshot], lead: float = 0.0
    ) -> None:
        self.times = np.array([snapshot.time for snapshot in snapshots])
        self.sheets, self._reach = sheets_near(mesh, bridge_count, snapshots, lead, MARGIN)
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

    def longest_stay(self) -> float:
        """Return the longest time from when the field first reaches a node to when it last does."""
        is_known = np.array([each.is_known for each in self.slices])
        is_known = is_known[:, is_known.any(axis=0)]
        before = np.maximum(is_known.argmax(axis=0) - 1, 0)
        after = np.minimum(len(is_known) - is_known[::-1].argmax(axis=0), len(is_known) - 1)
        return float((self.times[after] - self.times[before]).max(initial=0))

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

    def is_near_paint(self, places: Places, time: float) -> Bools:
        """Return which of the `places` are within a few edges of the paint at `time`."""
        nodes = places.nearest_vertices(self.sheets.mesh)
        densities = (each.density for each, _ in self.shares(time))
        is_near: Bools = np.any([each[nodes] > _TRACE * each.max() for each in densities], axis=0)
        return is_near

    def _smoothed(self, snapshot: Snapshot) -> Slice:
        size = self.sheets.mesh.size
        result = Slice(
            np.zeros(size, bool), np.zeros((size, 2), np.float32), np.zeros(size, np.float32)
        )
        row_of = np.full(self._clean_size, -1)
        row_of[snapshot.vertices] = np.arange(len(snapshot.vertices))
        node_rows = row_of[self.sheets.vertices]
        if (node_rows < 0).all():
            return result
        graph = self.tangents.averaging.scalar_mean
        rings = _rings(graph, np.flatnonzero(node_rows >= 0), self._reach)
        nodes = np.flatnonzero(np.isfinite(rings))
        nodes = nodes[np.argsort(rings[nodes], kind="stable")]
        ring_ends = np.cumsum(np.bincount(rings[nodes].astype(int)))
        averaging = self.tangents.averaging.among(nodes)

        count = ring_ends[0]
        painted = nodes[:count]
        peak = snapshot.density.max()
        density = np.zeros(len(nodes))
        density[:count] = snapshot.density[node_rows[painted]] / peak
        smooth_density = averaging.scalars(density, _DENSITY_ROUNDS)
        # The velocity is noisiest on the paint's faint rim, so that counts for less than its mass.
        mass = (density * smooth_density)[:count] * self._trust[painted]
        vectors, weights = self.tangents.from_space(
            painted, rows(snapshot.velocity, node_rows[painted])
        )
        inner = smoothed(
            averaging.among(np.arange(count)),
            rows(self.sheets.mesh.points, painted),
            mass[:, None] * vectors,
            mass * weights,
        )
        # That favours the paint's core, which is a little faster, so restore the mean speed.
        true_mass = density[:count] * self.sheets.mesh.areas[painted] * self._trust[painted]
        inner *= true_mass @ dot(vectors, inner) / (true_mass * weights @ dot(inner, inner) + TINY)
        result.is_known[nodes] = True
        result.velocity[nodes] = extended(averaging, inner, ring_ends)
        result.density[nodes] = smooth_density * peak
        return result


def sheets_near(
    mesh: Mesh, bridge_count: int, snapshots: Sequence[Snapshot], lead: float, margin: int
) -> tuple[Sheets, int]:
    """Return the sheets of a `Field` with this `margin`, and how many rings that reaches."""
    edge_rate = max(_edges_per_time(mesh, snapshot) for snapshot in snapshots)
    reach = margin + int(edge_rate * lead)
    # A straight step may overshoot the paint, as where it turns a corner.
    stride = int(edge_rate * np.diff([each.time for each in snapshots]).max(initial=0))
    painted = np.unique(np.concatenate([snapshot.vertices for snapshot in snapshots]))
    near = np.isfinite(_rings(mesh.neighbours, painted, max(reach, stride)))
    return Sheets.around(mesh, bridge_count, near), reach


def _edges_per_time(mesh: Mesh, snapshot: Snapshot) -> float:
    """Return about how many edges the fast paint of a snapshot crosses in a unit of time."""
    if not len(snapshot.vertices):
        return 0.0
    rates = norm(snapshot.velocity) / np.sqrt(mesh.areas[snapshot.vertices])
    order = np.argsort(rates)
    totals = np.cumsum(snapshot.density[order] * mesh.areas[snapshot.vertices[order]])
    return float(rates[order[np.searchsorted(totals, _FAST_QUANTILE * totals[-1])]])


def nearest_sources(graph: sp.csr_matrix, sources: Ints) -> Ints:
    """Return, for each vertex, the one of `sources` that is the fewest edges away, or itself."""
    nearest = np.arange(graph.shape[0])
    if len(sources):
        _, _, found = dijkstra(
            graph, indices=sources, unweighted=True, min_only=True, return_predecessors=True
        )
        nearest[found >= 0] = found[found >= 0]
    return nearest


def _rings(graph: sp.csr_matrix, sources: Ints, most: int) -> Floats:
    """Return how many edges each vertex is from `sources`, or infinity if that is over `most`."""
    rings: Floats = dijkstra(graph, indices=sources, unweighted=True, min_only=True, limit=most)
    return rings
