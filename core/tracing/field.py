"""The paint's density and smoothed velocity at any place near it, and at any time.

A solved velocity is noisy from vertex to vertex, and means nothing where there is no paint. So it
is smoothed by mass, and extended past the paint's edge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Bools, Complexes, Floats, Ints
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
# A hastened round of averaging adds about 0.6 squared edges to a kernel's variance along each axis.
_WIDE_ROUNDS = 40  # With 20, the fringe of smooth paint strays twice as far.
_NARROW_ROUNDS = 2  # These are not hastened.
_MISFIT_ROUNDS = 16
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


class Field:
    """The smoothed velocity of K `snapshots` on the N nodes of `sheets`.

    The field at the time of one snapshot is a *slice*.

    Args:
        snapshots: at rising times. Between them the field changes linearly.
        margin: the field reaches this many rings past the paint,
        lead: and from there as far as the paint goes in this time.

    Attributes:
        tangents: the tangent planes of the nodes.
        times: (K,) those of the slices.
        rings: (K, N) each, round the paint.
        reach: (K,) the velocity is known within this many of those rings, and is 0 beyond.
        is_known: (K, N) where that is.
        velocities: (K, N) in the nodes' tangent planes.
        strides: (K,) how far the fastest paint goes in a step to or from each slice.
        densities: (K, N) as shares of each slice's peak.
        smooth_densities: (K, N) the same, averaged over a few edges.
    """

    def __init__(
        self, sheets: Sheets, snapshots: Sequence[Snapshot], margin: int, lead: float
    ) -> None:
        mesh = sheets.mesh
        self.sheets = sheets
        self.tangents = Tangents(sheets)
        self.times = np.array([snapshot.time for snapshot in snapshots])
        self._margin = margin
        self._lead = lead
        self._trust = np.ones(mesh.size)
        self._trust[sheets.links[:, 0]] = _LINKED_TRUST
        rates = [snapshot.edges_per_time(mesh) for snapshot in snapshots]
        self._edges_per_time = maximum_filter1d(rates, 3, mode="nearest")

        averaging = self.tangents.averaging
        rings = (Rings.round(averaging.scalar_mean, each.vertices) for each in snapshots)
        self.rings = Rings(*map(np.array, zip(*rings, strict=True)))
        self.reach = margin + (self._edges_per_time * lead).astype(int)
        self.is_known = self.rings.number <= self.reach[:, None]
        self._clearances = np.minimum(self.rings.number, self.reach[:, None] + 1)
        self.densities = np.zeros(self.is_known.shape, np.float32)
        for row, each in zip(self.densities, snapshots, strict=True):
            row[each.vertices] = each.density / each.density.max(initial=0)
        self.smooth_densities = averaging.scalars(self.densities.T, _DENSITY_ROUNDS).T
        self.velocities = np.zeros(self.is_known.shape, np.complex64)
        for index, each in enumerate(snapshots):
            if len(each.vertices):
                self.velocities[index] = self.extended(self._on_paint(index, each), index)
        speeds = maximum_filter1d(abs(self.velocities).max(axis=1, initial=0), 3, mode="nearest")
        self.strides = speeds * np.diff(self.times).max(initial=0)

    def slices_at(self, times: Floats | float) -> Floats:
        """Return where `times` lie among the slices, as indices that need not be whole."""
        return np.asarray(np.interp(times, self.times, np.arange(len(self.times))))

    def velocity(self, places: Places, times: Floats | float) -> tuple[Complexes, Bools]:
        """Return the velocity (n,) at `places`, and which of them the field reaches."""
        slices = self.slices_at(times)
        before = slices.astype(int)
        entries = self.entries(places, before)
        vectors = self.velocities.take(entries)
        known = self.is_known.take(entries)
        if (shares := (slices - before)[..., None]).any():
            entries = entries + self.sheets.mesh.size * (shares > 0)
            vectors = (1 - shares) * vectors + shares * self.velocities.take(entries)
            known = (1 - shares) * known + shares * self.is_known.take(entries)
        first, second, third = (places.weights * known).T
        total = first + second + third
        sums = self.tangents.in_faces(places.faces, places.weights * vectors)
        return sums * (1 / (total + TINY)), total > 0

    def entries(self, places: Places, slices: Ints | int) -> Ints:
        """Return (n, 3): the flat indices, in an array (K, N), of the corners of `places`."""
        mesh = self.sheets.mesh
        firsts = np.broadcast_to(slices * mesh.size, len(places))
        return np.asarray(places.corners(mesh) + np.column_stack([firsts] * 3))

    def clearance(self, places: Places, slices: Ints | int) -> Floats:
        """Return (n,): about how many rings `places` are outside the paint of their `slices`."""
        return dot(places.weights, self._clearances.take(self.entries(places, slices)))

    def rings_at(self, nodes: Ints, times: Floats) -> Floats:
        """Return (n,): the rings of `nodes`, mixed between the slices round their `times`."""
        slices = self.slices_at(times)
        before, after = self._clearances[np.array([np.floor(slices), np.ceil(slices)], int), nodes]
        return np.asarray(before + slices % 1 * (after - before))

    def near_paint(self, time: float, lead: float) -> Ints:
        """Return the known nodes that the paint comes near within the time `lead` of `time`."""
        lead = min(lead + abs(self.times - time).min(), self._lead)
        place = round(float(self.slices_at(time)), 6)
        slices = slice(math.floor(place), math.ceil(place) + 1)
        reach = self._margin + self._edges_per_time[slices, None] * lead
        return np.flatnonzero((self.rings.number[slices] <= reach).any(axis=0))

    def longest_stay(self) -> float:
        """Return the longest time from when the field first reaches a node to when it last does."""
        is_known = self.is_known[:, self.is_known.any(axis=0)]
        before = np.maximum(is_known.argmax(axis=0) - 1, 0)
        after = np.minimum(len(is_known) - is_known[::-1].argmax(axis=0), len(is_known) - 1)
        return float((self.times[after] - self.times[before]).max(initial=0))

    def extended(self, vectors: Complexes, index: int) -> Complexes:
        """Return (N,): those of the `vectors` (N,) on a slice's paint, continued to its reach."""
        rings = self.rings.number[index]
        return self.tangents.averaging.extended(vectors, rings, self.reach[index])

    def _on_paint(self, index: int, snapshot: Snapshot) -> Complexes:
        """Return the smoothed velocity (N,) of a slice, which is 0 off its paint."""
        mesh = self.sheets.mesh
        painted = snapshot.vertices
        density = self.densities[index, painted] * self._trust[painted]
        # The velocity is noisiest on the paint's faint fringe, so that counts for under its mass.
        mass = density * self.smooth_densities[index, painted]
        vectors, weights = self.tangents.from_space(painted, snapshot.velocity)
        averaging = self.tangents.averaging.among(painted)
        smooth = _smoothed(averaging, rows(mesh.points, painted), mass * vectors, mass * weights)
        # That favours the paint's core, which is a little faster, so restore the mean speed.
        true_mass = density * mesh.areas[painted]
        along = true_mass @ (vectors * smooth.conj()).real
        velocity = np.zeros(mesh.size, complex)
        velocity[painted] = smooth * along / (true_mass * weights @ abs(smooth) ** 2 + TINY)
        return velocity


def _smoothed(averaging: Averaging, points: Floats, momentum: Complexes, mass: Floats) -> Complexes:
    """Return the smoothed velocity (n,) at `points`, from the `momentum` (n,) and `mass` (n,).

    A wide linear fit removes the most noise, but blurs a tear or a sharp turn. Where it differs
    from a narrow mean by more than noise would, the narrow mean takes its place.
    """
    hastened = averaging.hastened()
    wide = _linear_fit(hastened, points, momentum, mass)
    weights = averaging.scalars(mass, _NARROW_ROUNDS) + TINY
    narrow = averaging.vectors(momentum, _NARROW_ROUNDS) * (1 / weights)
    difference = narrow - wide
    terms = np.column_stack([weights * abs(difference) ** 2, weights])
    squares, total = hastened.scalars(terms, _MISFIT_ROUNDS).T
    misfit = squares / (total + TINY)
    noise = _NOISE**2 * np.average(abs(narrow) ** 2, weights=weights)
    return np.asarray(wide + misfit**2 / (misfit**2 + noise**2 + TINY) * difference)


def _linear_fit(
    averaging: Averaging, points: Floats, momentum: Complexes, mass: Floats
) -> Complexes:
    """Return (n,): at each point, the linear function that best fits the velocities round it.

    This is moving least squares, weighted by mass. A plain mean would flatten a stretch at the
    paint's edge, where all the mass lies to one side.
    """
    points = points - points.mean(axis=0)
    first, second = np.triu_indices(3)
    terms = np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second]])
    moments = averaging.scalars(mass[:, None] * terms, _WIDE_ROUNDS)
    vector_moments = averaging.vectors(momentum[:, None] * terms[:, :4], _WIDE_ROUNDS)
    total = moments[:, :1] + TINY
    moments /= total
    vector_moments *= 1 / total

    centre = moments[:, 1:4]
    mean = vector_moments[:, 0]
    covariance = np.empty((len(points), 3, 3))
    covariance[:, first, second] = moments[:, 4:] - centre[:, first] * centre[:, second]
    covariance[:, second, first] = covariance[:, first, second]
    covariance_with_velocity = vector_moments[:, 1:] - mean[:, None] * centre
    offsets = points - centre
    variance = np.einsum("nii->n", covariance) + dot(offsets, offsets)
    covariance += (_RIDGE * variance + 1e-14)[:, None, None] * np.eye(3)
    leverage = np.linalg.solve(covariance, offsets[:, :, None])[:, :, 0]
    return np.asarray(mean + (covariance_with_velocity * leverage).sum(axis=1))
