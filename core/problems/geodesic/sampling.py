"""Reading a solution at any time: its density between the time slices, and its velocity."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ...geometry.advection import Morph
from ...geometry.submesh import Submesh
from ...geometry.topology import touching
from ...geometry.vectors import TINY
from ...multilevel.problem import Solution
from ...solver.costs import with_mass
from ...solver.domain import node_times

TRACE_DENSITY = 1e-6  # Under this share of a slice's peak density, a velocity means nothing.
VISIBLE_DENSITY = 0.02  # Only faces with this share of the peak density count in `edges_crossed`.


class Proxy(NamedTuple):
    """A `solution` on v coarse vertices, and the matrix `up` (V, v) that interpolates it."""

    solution: Solution
    up: sp.csr_array


@dataclass(eq=False)
class PlacedSolution:
    """A part's solution, with its place and its mass on the clean mesh.

    Attributes:
        label: the number of the connected part.
        submesh: the solution's faces, in the clean mesh.
        masses: (2,) what the solution's densities are multiplied by at the two ends.
        cap: (V,) the cap on the solution's vertices, or None.
        capped_masses: (2,) `masses` in the units of `cap`. Both change linearly in time.
        proxy: what the solution was carried from, if it was. Mass is moved more quickly there.
    """

    solution: Solution
    label: int
    submesh: Submesh
    masses: Floats
    cap: Floats | None
    capped_masses: Floats
    proxy: Proxy | None = None
    # Frames are asked for in order, so the latest interval and its morph are worth keeping.
    _latest: tuple[int, Morph] | None = field(default=None, init=False, repr=False)

    def density(self, t: float, clean_areas: Floats) -> Floats:
        """Return the solution's density (V,) at `t`, not yet multiplied by its mass.

        Between two slices, each is moved along the velocity and the two are mixed. The mass, as
        the clean mesh's areas weigh it, is kept.
        """
        times = node_times(self.solution.steps)
        index, fraction = _interval(times, t)
        if min(fraction, 1 - fraction) < 1e-12:
            return self.solution.density[:, index + round(fraction)]
        slices = self.solution.density[:, index : index + 2]
        shares = np.array([1 - fraction, fraction])
        areas = self.submesh.restrict(clean_areas)
        solved = self.proxy.solution if self.proxy else self.solution
        solved_slices = solved.density[:, index : index + 2]
        latest = self._latest
        if latest is None or latest[0] != index:
            before, after = (each.astype(float) for each in solved_slices.T)
            shift = _face_velocity(solved, index) * (times[index + 1] - times[index])
            own_areas = solved.mesh.areas if self.proxy else areas
            latest = self._latest = index, Morph(solved.mesh, own_areas, before, after, shift)
        _, morph = latest
        density = morph(fraction)
        if self.proxy:
            faded = slices @ shares
            density = np.maximum(faded + self.proxy.up @ (density - solved_slices @ shares), 0)
            density *= (areas @ faded) / (areas @ density + TINY)
        if self.cap is None:
            return density

        # An end may lie above the cap, which then closes on it gradually.
        in_cap_units = slices * np.interp(times[index : index + 2], [0, 1], self.capped_masses)
        excess = np.maximum(in_cap_units - self.cap[:, None], 0) @ shares
        cap = (self.cap + excess) / np.interp(t, [0, 1], self.capped_masses)
        if (density <= cap).all():
            return density
        return _under_cap(density, cap, slices @ shares, areas)

    def velocity(self, t: float) -> tuple[Ints, Floats]:
        """Return the solution's n vertices that have mass at `t`, and their velocity (n, 3)."""
        if self.proxy is None:
            return _vertex_velocity(self.solution, t)
        occupied, velocity = _vertex_velocity(self.proxy.solution, t)
        weighted = np.zeros((self.proxy.solution.mesh.size, 4), np.float32)
        weighted[occupied] = np.insert(velocity, 3, 1, axis=1)
        weighted = self.proxy.up @ weighted
        vertices = np.flatnonzero(weighted[:, 3])
        weighted = weighted.take(vertices, axis=0)
        return vertices, weighted[:, :3] / weighted[:, 3:]


def _vertex_velocity(solution: Solution, t: float) -> tuple[Ints, Floats]:
    """Return the n vertices that have mass at `t`, and the mean velocity (n, 3) round each."""
    mesh = solution.mesh
    before, fraction = _interval(np.linspace(0, 1, solution.steps + 1), t)
    momenta = np.zeros((3, mesh.size))
    masses = np.zeros(mesh.size)
    for index, share in ((before, 1 - fraction), (before + 1, fraction)):
        if not share:
            continue
        faces, density = _occupied_faces(solution, index)
        axes = mesh.axes.take(faces, axis=1)
        momentum = np.einsum("cf,cfi->if", solution.momentum[:, faces, index], axes)
        corners = mesh.triangles[faces].ravel()
        weights = share * mesh.face_areas[faces]
        for total, values in zip((*momenta, masses), (*momentum, density), strict=True):
            total += np.bincount(corners, np.repeat(weights * values, 3), mesh.size)
    vertices = np.flatnonzero(masses)
    return vertices, (momenta[:, vertices] / masses[vertices]).T


def edges_crossed(solution: Solution) -> float:
    """Return about how many edges the fastest mass crosses from start to end.

    It is the 95th percentile of the speed in edges, over the visible faces at a sample of times.
    """
    samples = []
    for index in range(0, solution.steps + 1, max(solution.steps // 8, 1)):
        faces, density = _occupied_faces(solution, index)
        speed = np.hypot(*solution.momentum[:, faces, index]) / density
        in_edges = speed / np.sqrt(2 * solution.mesh.face_areas[faces])
        samples.append(in_edges[density > VISIBLE_DENSITY * density.max(initial=0)])
    speeds = np.concatenate(samples)
    return float(np.quantile(speeds, 0.95)) if len(speeds) else 0.0


def carrying_density(density: Floats, index: int) -> Floats:
    """Return the density (V,) that carries the momentum at the time `index / steps`.

    It is the mean of the two nearest centred slices of `density` (V, steps + 2). At the times 0
    and 1 it is the nearest alone.
    """
    first, second = np.clip([index, index + 1], 1, density.shape[1] - 2)
    mean: Floats = (density[:, first] + density[:, second]) / 2
    return mean


def _face_velocity(solution: Solution, index: int) -> Floats:
    """Return the velocity (2, F) at the time `index / steps`, which is 0 on the empty faces."""
    faces, density = _occupied_faces(solution, index)
    velocity = np.zeros((2, len(solution.mesh.triangles)))
    velocity[:, faces] = solution.momentum[:, faces, index] / density
    return velocity


def _occupied_faces(solution: Solution, index: int) -> tuple[Ints, Floats]:
    """Return the faces that have mass at the time `index / steps`, and their densities."""
    triangles = solution.mesh.triangles
    density = carrying_density(solution.density, index)
    faces = np.flatnonzero(touching(density > TRACE_DENSITY * density.max(), triangles))
    return faces, np.einsum("fk->f", density[triangles.take(faces, axis=0)]) / 3


def _under_cap(density: Floats, cap: Floats, cross_fade: Floats, areas: Floats) -> Floats:
    """Return `density` with its mass above `cap` moved to where `cross_fade` has more than it.

    A cross-fade of two slices is under the cap, so there is room.
    """
    mass = float(areas @ density)
    density = np.minimum(density, cap)
    room = np.maximum(np.minimum(cross_fade, cap) - density, 0)
    density += room * min((mass - areas @ density) / (areas @ room + 1e-300), 1)
    return with_mass(density[:, None] / mass, areas, cap[:, None] / mass)[:, 0] * mass


def _interval(times: Floats, t: float) -> tuple[int, float]:
    """Return the index of the interval of `times` that holds `t`, and how far through it `t` is."""
    index = min(int(np.searchsorted(times, t, side="right")) - 1, len(times) - 2)
    return index, float((t - times[index]) / (times[index + 1] - times[index]))
