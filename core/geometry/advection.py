"""Densities between two time slices, made by moving mass rather than by fading it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints
from .mesh import Mesh, corner_matrix
from .submesh import Submesh
from .vectors import TINY, quantile, triangle_frames

_COURANT = 0.6  # Mass may cross this many edges in one step.
# There are enough steps for nearly all of the mass, but at most twice as many as most of it needs.
_MOST_MASS = 0.98
_NEARLY_ALL_MASS = 0.9999
_FEWEST_STEPS = 2
_MOST_STEPS = 96
# The result is stored at the ends of this many even intervals, the knots. Fading between those
# blurs 1/64 as much as fading between the slices.
_MOST_INTERVALS = 8

_FORWARDS = 1
_BACKWARDS = -1


class Morph:
    """The densities from `before` (V,) to `after`, along a `displacement` (2, F) in `mesh.axes`.

    Each slice is advected towards the other and the two are blended. The result is non-negative,
    continuous, exact at both ends and no higher than their peak, and its mass on the vertices'
    `areas` (V,) changes linearly. Faces with no displacement cost nothing.
    """

    def __init__(
        self, mesh: Mesh, areas: Floats, before: Floats, after: Floats, displacement: Floats
    ) -> None:
        self._before = before
        self._after = after
        # The vertices where mass moves, and at each knot their differences from a plain fade.
        self._vertices: Ints = np.zeros(0, int)
        self._changes: Floats = np.zeros((2, 0))
        moving = (displacement[0] != 0) | (displacement[1] != 0)
        if not moving.any():
            return
        region = Submesh.of(mesh, moving)
        self._vertices = region.vertices
        areas = areas[self._vertices]
        start = before[self._vertices]
        end = after[self._vertices]
        advection = _Advection(region.mesh, areas, displacement[:, moving], start + end)
        from_start = advection.at_knots(start, _FORWARDS)
        from_end = advection.at_knots(end, _BACKWARDS)[::-1]

        peak = max(start.max(), end.max())
        self._changes = np.zeros((advection.intervals + 1, len(start)), np.float32)
        for knot, (forward, backward) in enumerate(zip(from_start, from_end, strict=True), start=1):
            share = knot / advection.intervals
            faded = (1 - share) * start + share * end
            advected = np.minimum((1 - share) * forward + share * backward, peak)
            self._changes[knot] = _without_net_mass(advected - faded, areas)

    def __call__(self, fraction: float) -> Floats:
        """Return (V,): the density a `fraction` of the way from `before` to `after`."""
        density = (1 - fraction) * self._before + fraction * self._after
        intervals = len(self._changes) - 1
        place = fraction * intervals
        knot = min(int(place), intervals - 1)
        change = (knot + 1 - place) * self._changes[knot] + (place - knot) * self._changes[knot + 1]
        density[self._vertices] = np.maximum(density[self._vertices] + change, 0)
        return density


class _Advection:
    """Lax-Wendroff steps along a displacement. Upwind steps would blur more than a fade does.

    A step takes each face's density half a step upstream of its centre, and moves that much mass
    between its corners. `density` (V,) says where the mass is, which sets the number of steps.
    """

    def __init__(self, mesh: Mesh, areas: Floats, displacement: Floats, density: Floats) -> None:
        corners = np.ascontiguousarray(mesh.triangles.T)
        rates, face_areas = _weight_rates(mesh, displacement)
        flux = rates * face_areas
        # This is each vertex's Courant number if the whole displacement were one step.
        courant = np.bincount(corners.ravel(), abs(flux).ravel()) / (2 * areas)
        most, nearly_all = (
            quantile(courant, areas * density, each) for each in (_MOST_MASS, _NEARLY_ALL_MASS)
        )
        steps = np.clip(min(2 * most, nearly_all) / _COURANT, _FEWEST_STEPS, _MOST_STEPS)
        self.intervals = min(int(np.ceil(steps)), _MOST_INTERVALS)
        self._steps_per_interval = int(np.ceil(steps / self.intervals))

        # To stay stable, mass slows on the smallest faces, and slivers lose the second-order term.
        stable_steps = courant[corners].max(axis=0) / _COURANT
        step_size = 1 / np.maximum(self.intervals * self._steps_per_interval, stable_steps)
        flux *= step_size / areas[corners]
        rates *= step_size
        rates /= np.maximum(3 * (flux * rates).max(axis=0), 1)

        def on_corners(values: Floats) -> sp.csr_array:
            return corner_matrix(mesh.triangles, values.T.astype(np.float32, order="C"), mesh.size)

        self._to_faces = {
            sign: on_corners(1 / 3 - sign * rates / 2) for sign in (_FORWARDS, _BACKWARDS)
        }
        self._to_vertices = on_corners(flux).T

    def at_knots(self, density: Floats, sign: int) -> list[Floats]:
        """Return what `density` (V,) becomes at each inner knot, in the direction of `sign`."""
        density = density.astype(np.float32)
        states = []
        for _ in range(self.intervals - 1):
            for _ in range(self._steps_per_interval):
                change = self._to_vertices @ (self._to_faces[sign] @ density)
                density = np.maximum(density + sign * change, 0)
            states.append(density)
        return states


def _weight_rates(mesh: Mesh, displacement: Floats) -> tuple[Floats, Floats]:
    """Return the change (3, F) of each barycentric weight along the way, and the areas (F,)."""
    frames = triangle_frames(mesh.points, mesh.triangles)
    along = displacement[0] / frames.base
    across = displacement[1] / frames.height
    rates = np.stack([(frames.foot - 1) * across - along, along - frames.foot * across, across])
    return rates, frames.base * frames.height / 2


def _without_net_mass(change: Floats, areas: Floats) -> Floats:
    """Return `change` (V,) with its gains or its losses shrunk until they have equal mass.

    Nothing grows, so bounds that held with the change and without it still hold.
    """
    gain = np.maximum(change, 0)
    loss = np.maximum(-change, 0)
    gained = float(areas @ gain) + TINY
    lost = float(areas @ loss) + TINY
    return np.asarray(gain * min(lost / gained, 1) - loss * min(gained / lost, 1))
