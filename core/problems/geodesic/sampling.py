"""A solved leg at any time: its density between the slices, and its velocity."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.advection import Morph
from ...geometry.topology import touching
from ...solver.mass import with_mass
from .problem import Leg, node_times

FAINT = 1e-6  # of a slice's peak: fainter paint has no velocity worth the name


@dataclass(eq=False)
class Piece:
    """A leg, and its place on the clean mesh."""

    leg: Leg
    part: int
    vertices: Ints  # where each vertex of the leg's mesh is in the clean one
    masses: Floats  # (2,): what the leg's densities are multiplied by at each end
    cap: Floats | None = None  # (V,): bounds the leg's density times its amount,
    amounts: Floats | None = None  # (2,): which changes linearly between these
    _latest: tuple[int, Morph] | None = field(default=None, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}

    def density(self, t: float, areas: Floats) -> Floats:
        """The leg's density at `t`. `areas` are the clean mesh's, which weigh its mass."""
        times = node_times(self.leg.steps)
        index, fraction = _place(times, t)
        if min(fraction, 1 - fraction) < 1e-12:
            return self.leg.density[:, index + round(fraction)]
        latest = self._latest  # frames come in order, so one interval is worth keeping
        if latest is None or latest[0] != index:
            before, after = (self.leg.density[:, index + k].astype(float) for k in (0, 1))
            shift = face_velocity(self.leg, index) * (times[index + 1] - times[index])
            morph = Morph(self.leg.mesh, areas[self.vertices], before, after, shift)
            latest = self._latest = index, morph
        density = latest[1](fraction)
        if self.cap is None or self.amounts is None:
            return density
        # The ends may lie above the cap, and it then closes on them gradually.
        slices, shares = self.leg.density[:, index : index + 2], np.array([1 - fraction, fraction])
        held = slices * np.interp(times[index : index + 2], [0, 1], self.amounts)
        excess = np.maximum(held - self.cap[:, None], 0) @ shares
        cap = (self.cap + excess) / np.interp(t, [0, 1], self.amounts)
        if (density <= cap).all():
            return density
        return _under(cap, density, slices @ shares, areas[self.vertices])


def face_velocity(leg: Leg, index: int) -> Floats:
    """(2, F) in the mesh's axes: the velocity at the time `index / steps`, or 0 off the paint."""
    faces, carrier = _carrier(leg, index)
    velocity = np.zeros((2, len(leg.mesh.triangles)))
    velocity[:, faces] = leg.momentum[:, faces, index] / carrier
    return velocity


def leg_velocity(leg: Leg, t: float) -> tuple[Ints, Floats]:
    """The painted vertices, and at each the mean velocity (n, 3) of the paint round it."""
    mesh, (index, fraction) = leg.mesh, _place(np.linspace(0, 1, leg.steps + 1), t)
    totals = np.zeros((4, mesh.size))
    for cell, share in ((index, 1 - fraction), (index + 1, fraction)):
        if share:
            faces, carrier = _carrier(leg, cell)
            flux = np.einsum("cf,cfi->if", leg.momentum[:, faces, cell], mesh.axes.take(faces, 1))
            corners, weights = mesh.triangles[faces].ravel(), share * mesh.face_areas[faces]
            for total, values in zip(totals, (*flux, carrier), strict=True):
                total += np.bincount(corners, np.repeat(weights * values, 3), mesh.size)
    vertices = np.flatnonzero(totals[3])
    return vertices, (totals[:3, vertices] / totals[3, vertices]).T


def leg_travel(leg: Leg) -> float:
    """About how many edges the fastest paint crosses from start to end."""
    rates = []
    for index in range(0, leg.steps + 1, max(leg.steps // 8, 1)):
        faces, carrier = _carrier(leg, index)
        speed = np.hypot(*leg.momentum[:, faces, index]) / carrier
        edges = speed / np.sqrt(2 * leg.mesh.face_areas[faces])
        rates.append(edges[carrier > 0.02 * carrier.max(initial=0)])
    painted = np.concatenate(rates)
    return float(np.quantile(painted, 0.95)) if len(painted) else 0.0


def carrying_density(density: Floats, index: int) -> Floats:
    """(V,): the density that carries the momentum at `index`, from a leg's (V, steps + 2)."""
    first, second = np.clip([index, index + 1], 1, density.shape[1] - 2)
    mean: Floats = (density[:, first] + density[:, second]) / 2
    return mean


def _under(cap: Floats, density: Floats, faded: Floats, areas: Floats) -> Floats:
    """`density` with what is over `cap` put back where a plain fade has it, which has room."""
    mass, density = float(areas @ density), np.minimum(density, cap)
    room = np.maximum(np.minimum(faded, cap) - density, 0)
    density += room * min((mass - areas @ density) / (areas @ room + 1e-300), 1)
    return with_mass(density[:, None] / mass, areas, cap[:, None] / mass)[:, 0] * mass


def _carrier(leg: Leg, index: int) -> tuple[Ints, Floats]:
    """The painted faces at the time `index / steps`, and their densities."""
    density = carrying_density(leg.density, index)
    faces = np.flatnonzero(touching(density > FAINT * density.max(), leg.mesh.triangles))
    return faces, np.einsum("fk->f", density[leg.mesh.triangles.take(faces, axis=0)]) / 3


def _place(times: Floats, t: float) -> tuple[int, float]:
    """The interval that `t` is in, and how far through it."""
    index = min(int(np.searchsorted(times, t, "right")) - 1, len(times) - 2)
    return index, float((t - times[index]) / (times[index + 1] - times[index]))
