"""Points that ride a velocity field over a mesh, and what they bring to its vertices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Bools, Floats, Ints
from . import topology
from .locate import weight_gradients
from .mesh import Mesh
from .vectors import dot, norm, rows

_MOST_CROSSINGS = 200  # in one move; only the centre of a large fan needs more
_FILLED_RINGS = 8
_PLASTIC = 1.324717957244746  # its powers step through a square more evenly than any others


@dataclass(frozen=True, eq=False)
class WalkTables:
    """What a walk over `mesh` needs to know of it, worked out once."""

    mesh: Mesh

    @cached_property
    def twins(self) -> Ints:
        """(3 F,): see `topology.twins`."""
        return topology.twins(self.mesh.triangles)

    @cached_property
    def corner_of(self) -> Ints:
        """(V,): one corner, as 3 f + k, at each vertex."""
        return topology.firsts(self.mesh.triangles.ravel())

    def rates(self, faces: Ints, vectors: Floats) -> Floats:
        """(n, 3): how the weights change along vectors turned into their faces' planes."""
        corners = rows(self.mesh.points, self.mesh.triangles.take(faces, axis=0))
        rates = dot(weight_gradients(corners), vectors[:, None])
        length = norm(np.einsum("nk,nki->ni", rates, corners[:, 1:] - corners[:, :1]))
        # Beside a fold a vertex's vector leans out of the face. Its length is still the speed.
        rates *= (norm(vectors) / np.maximum(length, norm(vectors) / 2 + 1e-300))[:, None]
        return np.column_stack([-rates.sum(axis=1), rates])

    def shape(self, sides: Ints) -> tuple[Floats, Floats]:
        """How far along each side the facing corner stands, and how high above it."""
        corners = self.mesh.triangles.ravel()
        start, end, apex = (rows(self.mesh.points, corners[_turned(sides, k)]) for k in range(3))
        side, other = end - start, apex - start
        foot = dot(side, other) / dot(side, side)
        return foot, norm(other - foot[:, None] * side)


@dataclass(frozen=True, eq=False)
class Particles:
    """Points on a mesh: each one's face, its `weights` (n, 3) there, and its mass."""

    ground: WalkTables
    faces: Ints
    weights: Floats
    masses: Floats

    @classmethod
    def covering(cls, ground: WalkTables, density: Floats, painted: Bools, count: int) -> Particles:
        """`count` points shared evenly among the faces that touch a `painted` vertex."""
        mesh = ground.mesh
        faces = np.flatnonzero(topology.touching(painted, mesh.triangles))
        faces = faces[np.arange(count, dtype=np.int64) * len(faces) // count]
        spots = np.arange(count)[:, None] / _PLASTIC ** np.array([1, 2]) % 1
        swarm = cls(ground, faces, _folded(spots), mesh.face_areas[faces])
        return replace(
            swarm, masses=swarm.masses * swarm.sample(density) / np.bincount(faces)[faces]
        )

    @classmethod
    def drawn(cls, ground: WalkTables, density: Floats, count: int, seed: int) -> Particles:
        """`count` random points of equal mass, distributed as `density` is."""
        mesh, rng = ground.mesh, np.random.default_rng(seed)
        totals = np.cumsum(mesh.face_areas[:, None] * density[mesh.triangles])
        shares = (rng.permutation(count) + rng.random(count)) / count
        faces, corner = np.divmod(np.searchsorted(totals, shares * totals[-1]), 3)
        # Weights drawn from a hat function have a Dirichlet distribution, with 2 at its corner.
        weights = rng.gamma(1.0 + (corner[:, None] == np.arange(3)))
        return cls(ground, faces, weights / weights.sum(axis=1, keepdims=True), np.ones(count))

    @cached_property
    def corners(self) -> Ints:
        """(n, 3): the vertices of each point's face."""
        return self.ground.mesh.triangles.take(self.faces, axis=0)

    @cached_property
    def _interpolation(self) -> sp.csr_matrix:
        entries = self.weights.ravel(), self.corners.ravel(), np.arange(0, self.weights.size + 1, 3)
        return sp.csr_matrix(entries, shape=(len(self.faces), self.ground.mesh.size))

    def sample(self, values: Floats) -> Floats:
        """Values on vertices, (V,) or (V, C), at the points."""
        samples: Floats = self._interpolation @ values
        return samples

    def moved(self, displacement: Floats) -> Particles:
        """The points after each has gone straight on over the surface, by the field (V, 3)."""
        faces, weights = self.faces.copy(), self.weights.copy()
        walkers = np.arange(len(faces))
        here, at, rates = (
            self.faces,
            self.weights,
            self.ground.rates(faces, self.sample(displacement)),
        )
        sliding = np.zeros(len(faces), bool)
        for _ in range(_MOST_CROSSINGS):
            until = np.divide(at, -rates, out=np.full(at.shape, np.inf), where=rates < -1e-12)
            corner = until.argmin(axis=1)
            share = np.minimum(until[np.arange(len(at)), corner], 1)[:, None]
            at = np.maximum(at + share * rates, 0)
            faces[walkers], weights[walkers] = here, at
            sides = 3 * here + (corner + 1) % 3
            rim = self.ground.twins[sides] < 0
            going = np.flatnonzero((share[:, 0] < 1) & ~(rim & sliding))
            if not len(going):
                break
            walkers, sliding = walkers[going], rim[going]
            left = rows((1 - share) * rates, going)
            here, at, rates = _crossed(self.ground, sides[going], rows(at, going), left)
        return replace(self, faces=faces, weights=weights / weights.sum(axis=1, keepdims=True))

    def seated(self, which: Ints, vertices: Ints) -> Particles:
        """The swarm with some of its points put on `vertices`."""
        faces, weights = self.faces.copy(), self.weights.copy()
        faces[which], corner = np.divmod(self.ground.corner_of[vertices], 3)
        weights[which] = np.eye(3)[corner]
        return replace(self, faces=faces, weights=weights)

    def spread(self, cargo: Floats, wanted: Ints) -> Floats:
        """(wanted, C): the mean, by mass, of the `cargo` (n, C) of the points round each vertex.

        A vertex with few points borrows from its neighbours, smoothly so that nothing flickers.
        """
        loads = np.column_stack([cargo * self.masses[:, None], self.masses, np.ones(len(cargo))])
        totals = self._interpolation.T @ loads
        lack = 1 - totals[wanted, -1]
        holes, lack = wanted[lack > 0], lack[lack > 0]
        around, own = self.ground.mesh.neighbours[holes].astype(float), totals[holes]
        shares = (lack / np.diff(around.indptr))[:, None]
        for _ in range(_FILLED_RINGS):
            totals[holes] = own + shares * (around @ totals)
        totals = totals[wanted] + 1e-12 * loads.mean(axis=0)
        means: Floats = totals[:, :-2] / totals[:, -2:-1]
        return means


def _turned(sides: Ints, turns: int) -> Ints:
    return np.asarray(sides - sides % 3 + (sides + turns) % 3)


def _folded(spots: Floats) -> Floats:
    """Weights (n, 3) from points in the unit square."""
    spots = np.where(spots.sum(axis=1, keepdims=True) > 1, 1 - spots, spots)
    return np.column_stack([1 - spots.sum(axis=1), spots])


def _crossed(
    ground: WalkTables, sides: Ints, at: Floats, rates: Floats
) -> tuple[Ints, Floats, Floats]:
    """Faces, weights and rates beyond the `sides`, as if unfolded. A point slides along a rim."""
    row, corners = np.arange(len(sides)), ground.mesh.triangles.ravel()
    rim = ground.twins[sides] < 0
    entered = np.where(rim, sides, ground.twins[sides])
    (foot, height), (new_foot, new_height) = ground.shape(sides), ground.shape(entered)
    place, outward = at[row, (sides + 1) % 3], -rates[row, (sides + 2) % 3]
    along = rates[row, (sides + 1) % 3] - outward * foot
    opposed = corners[sides] != corners[entered]
    place, along = np.where(opposed, 1 - place, place), np.where(opposed, -along, along)
    inward = np.where(rim, 0, outward * height / new_height)
    along -= inward * new_foot

    at, rates = np.zeros_like(at), np.empty_like(rates)
    start, end, apex = entered % 3, (entered + 1) % 3, (entered + 2) % 3
    at[row, start], at[row, end] = 1 - place, place
    rates[row, start], rates[row, end], rates[row, apex] = -along - inward, along, inward
    return entered // 3, at, rates
