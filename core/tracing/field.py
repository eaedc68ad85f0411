"""The paint's density and smoothed velocity at any place near it, and at any time.

A solved velocity is noisy from vertex to vertex, and means nothing where there is no paint. So it
is smoothed by mass, and extended past the paint's edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.graph import Rings
from ..geometry.mesh import Mesh
from ..geometry.vectors import TINY, dot, norm, quantile, rows
from .sheets import Places, Sheets
from .tangents import Averaging, Tangents

VISIBLE = 1e-3  # A density under this share of its moment's peak is too faint to count as paint.
_DENSITY_ROUNDS = 8  # The density is smoothed over about two edges.
_LINKED_TRUST = 0.01  # The velocity at a link is a mean over two sheets, and counts this much.
_FAST_QUANTILE = 0.95  # How far paint goes in a given time is judged by this quantile of speeds.

# The smoothing was chosen on slides and stretches of smooth and hard-edged paint, whose maps are
# known, and on paint that splits, shears and goes round walls. The sheets had 3,000 vertices.
# A round of averaging adds about 0.4 squared edges to a kernel's variance along each axis.
_WIDE_ROUNDS = 60  # With 30, the rim of smooth paint strays twice as far.
_NARROW_ROUNDS = 2
_MISFIT_ROUNDS = 24
# Noise alone keeps the narrow mean within this share of the speed from the wide fit.
_NOISE = 0.05
_RIDGE = 0.005  # This share of the kernel's variance keeps a fit to thin paint from tilting.


class Snapshot(NamedTuple):
    """The paint on a mesh at one time.

    Attributes:
        vertices: (n,) those that have paint.
        density: (n,) the density there.
        velocity: (n, 3) the velocity there, in the mesh's lengths per unit of time.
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

    def on_nodes(self, sheets: Sheets) -> Snapshot:
        """Return this snapshot of a clean mesh on the nodes of some of its `sheets`."""
        nodes = np.flatnonzero(np.isin(sheets.vertices, self.vertices))
        found = self.vertices.searchsorted(sheets.vertices[nodes])
        return Snapshot(self.time, nodes, self.density[found], rows(self.velocity, found))

    def edges_per_time(self, mesh: Mesh) -> float:
        """Return about how many edges the fast paint crosses in a unit of time."""
        areas = mesh.areas[self.vertices]
        return quantile(norm(self.velocity) / np.sqrt(areas), self.density * areas, _FAST_QUANTILE)


@dataclass(frozen=True, eq=False)
class Slice:
    """The field at the time of one snapshot, on all the nodes.

    Attributes:
        rings: round the paint.
        reach: the velocity is known within this many of those rings, and is 0 beyond.
        velocity: (N, 2) in the nodes' tangent planes.
        density: (N,) as a share of its peak.
        smooth_density: (N,) the same, averaged over a few edges.
        edges_per_time: how fast the paint goes, here or in the slice before or after.
    """

    rings: Rings
    reach: int
    velocity: Floats
    density: Floats
    smooth_density: Floats
    edges_per_time: float

    @cached_property
    def is_known(self) -> Bools:
        """Which nodes (N,) the velocity reaches."""
        return self.rings.number <= self.reach


class Field:
    """The smoothed velocity of some `snapshots` on the nodes of `sheets`.

    Args:
        snapshots: at rising times. Between them the field changes linearly.
        margin: the field reaches this many rings past the paint,
        lead: and from there as far as the paint goes in this time.

    Attributes:
        tangents: the tangent planes of the nodes.
        times: (K,) those of the snapshots.
        slices: the field at each of those.
    """

    def __init__(
        self, sheets: Sheets, snapshots: Sequence[Snapshot], margin: int, lead: float
    ) -> None:
        self.sheets = sheets
        self.tangents = Tangents(sheets)
        self.times = np.array([snapshot.time for snapshot in snapshots])
        self._margin = margin
        self._lead = lead
        self._trust = np.ones(sheets.mesh.size)
        self._trust[sheets.links[:, 0]] = _LINKED_TRUST
        rates = [snapshot.edges_per_time(sheets.mesh) for snapshot in snapshots]
        self.slices = [
            self._slice(snapshot, max(rates[max(index - 1, 0) : index + 2]))
            for index, snapshot in enumerate(snapshots)
        ]

    def velocity(self, places: Places, times: Floats | float) -> tuple[Floats, Bools]:
        """Return the velocity at `places` as rates (n, 3), and which of them the field reaches.

        The `times` are one for all, or (n,) between the same two slices.
        """
        corners = places.corners(self.sheets.mesh)
        vectors = np.zeros((len(places), 3, 2))
        total = np.zeros(len(places))
        for each, shares in self._shares(times):
            weights = shares[:, None] * places.weights * each.is_known.take(corners)
            vectors += weights[:, :, None] * rows(each.velocity, corners)
            total += np.einsum("nk->n", weights)
        return self.tangents.rates(places, vectors) / (total[:, None] + TINY), total > 0

    def rings_at(self, places: Places, time: float) -> Floats:
        """Return (n,): how many rings `places` are outside the paint of the slices round `time`."""
        nodes = places.nearest_vertices(self.sheets.mesh)
        rings: Floats = np.min([each.rings.number[nodes] for each, _ in self._shares(time)], 0)
        return rings

    def near_paint(self, time: float, lead: float = np.inf) -> Ints:
        """Return the known nodes that the paint comes near within the time `lead` of `time`."""
        lead = min(lead + abs(self.times - time).min(), self._lead)
        is_near = [
            each.rings.number <= self._margin + each.edges_per_time * lead
            for each, _ in self._shares(time)
        ]
        return np.flatnonzero(np.any(is_near, axis=0))

    def longest_stay(self) -> float:
        """Return the longest time from when the field first reaches a node to when it last does."""
        is_known = np.array([each.is_known for each in self.slices])
        is_known = is_known[:, is_known.any(axis=0)]
        before = np.maximum(is_known.argmax(axis=0) - 1, 0)
        after = np.minimum(len(is_known) - is_known[::-1].argmax(axis=0), len(is_known) - 1)
        return float((self.times[after] - self.times[before]).max(initial=0))

    def by_ring(self, here: Slice) -> tuple[Ints, Ints, Averaging]:
        """Return the known nodes from the paint outwards, where each ring ends, and their mean."""
        nodes = np.flatnonzero(here.is_known)
        nodes = nodes[np.argsort(here.rings.number[nodes], kind="stable")]
        ring_ends = np.cumsum(np.bincount(here.rings.number[nodes].astype(int)))
        return nodes, ring_ends, self.tangents.averaging.among(nodes)

    def _shares(self, times: Floats | float) -> list[tuple[Slice, Floats]]:
        """Return the one or two slices that make up the field at `times`, with their shares."""
        places = np.interp(np.atleast_1d(times), self.times, np.arange(len(self.times)))
        indices = range(int(places.min()), int(np.ceil(places.max())) + 1)
        return [(self.slices[index], 1 - abs(places - index)) for index in indices]

    def _slice(self, snapshot: Snapshot, edges_per_time: float) -> Slice:
        mesh = self.sheets.mesh
        painted = snapshot.vertices
        rings = Rings.round(self.tangents.averaging.scalar_mean, painted)
        result = Slice(
            rings,
            reach=self._margin + int(edges_per_time * self._lead),
            velocity=np.zeros((mesh.size, 2), np.float32),
            density=np.zeros(mesh.size, np.float32),
            smooth_density=np.zeros(mesh.size, np.float32),
            edges_per_time=edges_per_time,
        )
        if not len(painted):
            return result
        nodes, ring_ends, averaging = self.by_ring(result)
        result.density[painted] = density = snapshot.density / snapshot.density.max()
        result.smooth_density[nodes] = averaging.scalars(result.density[nodes], _DENSITY_ROUNDS)

        # The velocity is noisiest on the paint's faint rim, so that counts for less than its mass.
        mass = density * result.smooth_density[painted] * self._trust[painted]
        vectors, weights = self.tangents.from_space(painted, snapshot.velocity)
        inner = _smoothed(
            averaging.among(np.arange(len(painted))),
            rows(mesh.points, painted),
            mass[:, None] * vectors,
            mass * weights,
        )
        # That favours the paint's core, which is a little faster, so restore the mean speed.
        true_mass = density * mesh.areas[painted] * self._trust[painted]
        inner *= true_mass @ dot(vectors, inner) / (true_mass * weights @ dot(inner, inner) + TINY)
        result.velocity[nodes] = averaging.extended(inner, ring_ends)
        return result


def _smoothed(averaging: Averaging, points: Floats, momentum: Floats, mass: Floats) -> Floats:
    """Return the smoothed velocity (n, 2) at `points`, from the `momentum` (n, 2) and `mass` (n,).

    A wide linear fit removes the most noise, but blurs a tear or a sharp turn. Where it differs
    from a narrow mean by more than noise would, the narrow mean takes its place.
    """
    wide = _linear_fit(averaging, points, momentum, mass)
    weights = averaging.scalars(mass, _NARROW_ROUNDS) + TINY
    narrow = averaging.vectors(momentum, _NARROW_ROUNDS) / weights[:, None]
    difference = narrow - wide
    misfit = averaging.scalars(weights * dot(difference, difference), _MISFIT_ROUNDS)
    misfit /= averaging.scalars(weights, _MISFIT_ROUNDS)
    noise = _NOISE**2 * np.average(dot(narrow, narrow), weights=weights)
    share = misfit**2 / (misfit**2 + noise**2 + TINY)
    return np.asarray(wide + share[:, None] * difference)


def _linear_fit(averaging: Averaging, points: Floats, momentum: Floats, mass: Floats) -> Floats:
    """Return (n, 2): at each point, the linear function that best fits the velocities round it.

    This is moving least squares, weighted by mass. A plain mean would flatten a stretch at the
    paint's edge, where all the mass lies to one side.
    """
    points = points - points.mean(axis=0)
    first, second = np.triu_indices(3)
    terms = np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second]])
    moments = averaging.scalars(mass[:, None] * terms, _WIDE_ROUNDS)
    vector_moments = averaging.vectors(momentum[:, :, None] * terms[:, None, :4], _WIDE_ROUNDS)
    total = moments[:, :1] + TINY
    moments /= total
    vector_moments /= total[:, :, None]

    centre = moments[:, 1:4]
    mean = vector_moments[:, :, 0]
    covariance = np.empty((len(points), 3, 3))
    covariance[:, first, second] = moments[:, 4:] - centre[:, first] * centre[:, second]
    covariance[:, second, first] = covariance[:, first, second]
    covariance_with_velocity = vector_moments[:, :, 1:] - mean[:, :, None] * centre[:, None]
    offsets = points - centre
    variance = np.einsum("nii->n", covariance) + dot(offsets, offsets)
    covariance += (_RIDGE * variance + 1e-14)[:, None, None] * np.eye(3)
    leverage = np.linalg.solve(covariance, offsets[:, :, None])[:, :, 0]
    return np.asarray(mean + dot(covariance_with_velocity, leverage[:, None]))
