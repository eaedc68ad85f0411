"""Densities between two time slices, made by moving paint rather than by fading it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints
from .mesh import Mesh
from .vectors import dot, norm, rows

_COURANT = 0.6  # edges that paint may cross in one sub-step
_MOST_STEPS = 96
_KNOTS = 8  # fading between these blurs 1/64 as much as fading between the slices


class Morph:
    """The densities from `before` (V,) to `after`, along a `displacement` (2, F) in `mesh.axes`.

    Each slice is moved towards the other and the two are blended. The result is non-negative,
    continuous, exact at both ends and no higher than their peak, and its mass on the vertices'
    `areas` changes linearly. Faces with no displacement cost nothing.
    """

    def __init__(
        self, mesh: Mesh, areas: Floats, before: Floats, after: Floats, displacement: Floats
    ) -> None:
        self._before, self._after = before, after
        self._vertices: Ints = np.zeros(0, int)
        self._changes: Floats = np.zeros((2, 0))  # from a plain fade, at even fractions
        moving = (displacement[0] != 0) | (displacement[1] != 0)
        if not moving.any():
            return
        region, self._vertices = mesh.submesh(moving)
        areas = areas[self._vertices]
        ends = before[self._vertices], after[self._vertices]
        stream = _Stream(region, areas, displacement[:, moving], ends[0] + ends[1])

        peak = max(ends[0].max(), ends[1].max())
        self._changes = np.zeros((stream.knots + 1, region.size), np.float32)
        moved = zip(stream.follow(ends[0], 1), stream.follow(ends[1], -1)[::-1], strict=True)
        for knot, (forward, backward) in enumerate(moved, start=1):
            share = knot / stream.knots
            faded = (1 - share) * ends[0] + share * ends[1]
            blend = np.minimum((1 - share) * forward + share * backward, peak)
            self._changes[knot] = _massless(blend - faded, areas)

    def __call__(self, fraction: float) -> Floats:
        """(V,): the density a `fraction` of the way from `before` to `after`."""
        density = (1 - fraction) * self._before + fraction * self._after
        place = fraction * (len(self._changes) - 1)
        knot = min(int(place), len(self._changes) - 2)
        low, high = self._changes[knot : knot + 2]
        change = (knot + 1 - place) * low + (place - knot) * high
        density[self._vertices] = np.maximum(density[self._vertices] + change, 0)
        return density


class _Stream:
    """Lax-Wendroff steps along a displacement. Upwind steps would blur more than a fade does."""

    def __init__(self, mesh: Mesh, areas: Floats, displacement: Floats, paint: Floats) -> None:
        corners = np.ascontiguousarray(mesh.triangles.T)
        rates, face_areas = _corner_rates(mesh, displacement)
        flux = rates * face_areas
        courant = np.bincount(corners.ravel(), abs(flux).ravel()) / (2 * areas)
        # Enough steps for all the paint, unless its last traces would more than double them.
        most, nearly_all = _quantiles(courant, areas * paint, [0.98, 0.9999])
        steps = np.clip(min(2 * most, nearly_all) / _COURANT, 2, _MOST_STEPS)
        self.knots = min(int(np.ceil(steps)), _KNOTS)
        self._steps = int(np.ceil(steps / self.knots))
        # Paint slows on the smallest faces, and slivers lose the second-order term, to stay stable.
        step = 1 / np.maximum(self.knots * self._steps, courant[corners].max(axis=0) / _COURANT)
        flux *= step / areas[corners]
        rates *= step
        rates /= np.maximum(3 * (flux * rates).max(axis=0), 1)

        self._carriers = {sign: _per_face(mesh, 1 / 3 - sign * rates / 2) for sign in (1, -1)}
        self._deliver = _per_face(mesh, flux).T

    def follow(self, density: Floats, sign: int) -> list[Floats]:
        """The density at each inner knot in turn, going forwards (1) or backwards (-1)."""
        density, states = density.astype(np.float32), []
        for _ in range(self.knots - 1):
            for _ in range(self._steps):
                change = self._deliver @ (self._carriers[sign] @ density)
                density = np.maximum(density + sign * change, 0)
            states.append(density)
        return states


def _corner_rates(mesh: Mesh, displacement: Floats) -> tuple[Floats, Floats]:
    """(3, F): how much each corner's weight changes along the way; and the faces' areas."""
    first, second, third = (rows(mesh.points, corner) for corner in mesh.triangles.T)
    side, other = second - first, third - first
    base = norm(side)
    foot = dot(side, other) / base**2
    height = norm(other - foot[:, None] * side)
    along, across = displacement[0] / base, displacement[1] / height
    rates = np.stack([(foot - 1) * across - along, along - foot * across, across])
    return rates, base * height / 2


def _per_face(mesh: Mesh, values: Floats) -> sp.csr_matrix:
    count = len(mesh.triangles)
    data, starts = values.T.astype(np.float32, order="C").ravel(), np.arange(0, 3 * count + 1, 3)
    return sp.csr_matrix((data, mesh.triangles.flatten(), starts), shape=(count, mesh.size))


def _quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    order = np.argsort(values)
    totals = np.cumsum(weights[order], dtype=float)
    return values.take(order[np.searchsorted(totals, np.multiply(shares, totals[-1]))])


def _massless(change: Floats, areas: Floats) -> Floats:
    """Shrink the gains or the losses until they match. Bounds that held still hold."""
    gain, loss = np.maximum(change, 0), np.maximum(-change, 0)
    gains, losses = (float(areas @ side) + 1e-300 for side in (gain, loss))
    return np.asarray(gain * min(losses / gains, 1) - loss * min(gains / losses, 1))
