"""Particles on a mesh: placing them, moving them, and taking values to and from its vertices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Bools, Floats, Ints
from . import topology
from .tracing import WalkTables, trace
from .vectors import rows

_FILLED_RINGS = 8  # A vertex with few particles borrows from this many rings of neighbours.
_MEAN_SHARE = 1e-12  # Each vertex gets this much of the mean particle, in case none is near.
# Steps of (1 / p, 1 / p²), for the plastic number p, fill a square evenly: the R2 sequence.
_PLASTIC_NUMBER = 1.324717957244746


@dataclass(frozen=True, eq=False)
class Particles:
    """Points with masses on the mesh of `tables`.

    Attributes:
        faces: (n,) the face that each particle is on.
        weights: (n, 3) its barycentric weights there.
        masses: (n,) its mass.
    """

    tables: WalkTables
    faces: Ints
    weights: Floats
    masses: Floats

    @classmethod
    def covering(cls, tables: WalkTables, density: Floats, support: Bools, count: int) -> Particles:
        """Return `count` particles, shared evenly among the faces that touch the `support` (V,).

        Their masses follow the `density` (V,).
        """
        mesh = tables.mesh
        covered = np.flatnonzero(topology.touching(support, mesh.triangles))
        faces = covered[np.arange(count, dtype=np.int64) * len(covered) // count]
        in_square = (np.arange(count)[:, None] / _PLASTIC_NUMBER ** np.array([1, 2])) % 1
        placed = cls(tables, faces, _folded_into_triangle(in_square), np.ones(count))
        on_same_face = np.bincount(faces)[faces]
        masses = mesh.face_areas[faces] * placed.sample(density) / on_same_face
        return replace(placed, masses=masses)

    @classmethod
    def drawn(cls, tables: WalkTables, density: Floats, count: int, seed: int) -> Particles:
        """Return `count` random particles of equal mass, distributed as `density` (V,) is."""
        mesh = tables.mesh
        rng = np.random.default_rng(seed)
        # The density is a sum of one hat function for each corner. Stratified sampling picks those.
        totals = np.cumsum(mesh.face_areas[:, None] * density[mesh.triangles])
        shares = (rng.permutation(count) + rng.random(count)) / count
        faces, corner = np.divmod(np.searchsorted(totals, shares * totals[-1]), 3)
        # Weights drawn from a hat function have a Dirichlet distribution, with 2 at its corner.
        weights = rng.gamma(1.0 + (corner[:, None] == np.arange(3)))
        return cls(tables, faces, weights / weights.sum(axis=1, keepdims=True), np.ones(count))

    @cached_property
    def corners(self) -> Ints:
        """The vertices (n, 3) of each particle's face."""
        return rows(self.tables.mesh.triangles, self.faces)

    @cached_property
    def _interpolation(self) -> sp.csr_matrix:
        """The matrix (n, V) that takes values from the vertices to the particles."""
        row_starts = np.arange(0, self.weights.size + 1, 3)
        shape = len(self.faces), self.tables.mesh.size
        return sp.csr_matrix((self.weights.ravel(), self.corners.ravel(), row_starts), shape=shape)

    def sample(self, values: Floats) -> Floats:
        """Return `values` on the vertices, (V,) or (V, C), interpolated at the particles."""
        samples: Floats = self._interpolation @ values
        return samples

    def moved(self, displacement: Floats) -> Particles:
        """Return the particles after each has gone straight on by the `displacement` (V, 3)."""
        faces, weights = trace(self.tables, self.faces, self.weights, self.sample(displacement))
        return replace(self, faces=faces, weights=weights)

    def placed_on(self, which: Ints, vertices: Ints) -> Particles:
        """Return the particles, with those at the indices `which` put on these `vertices`."""
        face, corner = np.divmod(self.tables.corner_of[vertices], 3)
        faces = self.faces.copy()
        faces[which] = face
        weights = self.weights.copy()
        weights[which] = np.eye(3)[corner]
        return replace(self, faces=faces, weights=weights)

    def mean_at(self, values: Floats, vertices: Ints) -> Floats:
        """Return (vertices, C): the mean by mass of the particles' `values` (n, C) round each.

        A vertex whose particles' weights sum to less than 1 borrows the rest from its neighbours.
        That is continuous in the particles' places, so nothing flickers as they move.
        """
        # One product sums the values times the masses, the masses, and the weights themselves.
        mass_column, weight_column = -2, -1
        terms = np.column_stack([values * self.masses[:, None], self.masses, np.ones(len(values))])
        totals = self._interpolation.T @ terms

        shortfall = 1 - totals[vertices, weight_column]
        short = vertices[shortfall > 0]
        neighbours = self.tables.mesh.neighbours[short].astype(float)
        from_each = (shortfall[shortfall > 0] / np.diff(neighbours.indptr))[:, None]
        own = totals[short]
        for _ in range(_FILLED_RINGS):
            totals[short] = own + from_each * (neighbours @ totals)
        totals = totals[vertices] + _MEAN_SHARE * terms.mean(axis=0)
        means: Floats = totals[:, :mass_column] / totals[:, mass_column, None]
        return means


def _folded_into_triangle(points: Floats) -> Floats:
    """Return barycentric weights (n, 3), spread as evenly as the `points` (n, 2) in a square."""
    points = np.where(points.sum(axis=1, keepdims=True) > 1, 1 - points, points)
    return np.column_stack([1 - points.sum(axis=1), points])
