"""Points on a mesh, each given by a face and three barycentric weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..mesh import Mesh
from ..vectors import blend, rows


@dataclass(frozen=True, eq=False)
class Places:
    """Points on the `faces` (n,) of a mesh, with their barycentric `weights` (n, 3) there."""

    faces: Ints
    weights: Floats

    @classmethod
    def at_corners(cls, corners: Ints) -> Places:
        """Return the places of `corners` (n,), where corner k of face f is numbered 3 f + k."""
        return cls(corners // 3, rows(np.eye(3), corners % 3))

    @classmethod
    def drawn(cls, mesh: Mesh, density: Floats, count: int, seed: int) -> Places:
        """Return `count` random places, distributed as `density` (V,) is."""
        rng = np.random.default_rng(seed)
        # The density is a sum of one hat function for each corner. Stratified sampling picks those.
        totals = np.cumsum(mesh.face_areas[:, None] * density[mesh.triangles])
        shares = (rng.permutation(count) + rng.random(count)) / count
        faces, corner = np.divmod(np.searchsorted(totals, shares * totals[-1]), 3)
        # Weights drawn from a hat function have a Dirichlet distribution, with 2 at its corner.
        weights = rng.gamma(1.0 + (corner[:, None] == np.arange(3)))
        return cls(faces, weights / weights.sum(axis=1, keepdims=True))

    def __len__(self) -> int:
        return len(self.faces)

    def __getitem__(self, indices: Ints) -> Places:
        return Places(self.faces[indices], rows(self.weights, indices))

    def __setitem__(self, which: Ints | Bools, others: Places) -> None:
        self.faces[which] = others.faces
        self.weights[which] = others.weights

    def copy(self) -> Places:
        """Return the same places in arrays of their own."""
        return Places(self.faces.copy(), self.weights.copy())

    def corners(self, mesh: Mesh) -> Ints:
        """Return the vertices (n, 3) of each place's face."""
        return rows(mesh.triangles, self.faces)

    def nearest_vertices(self, mesh: Mesh) -> Ints:
        """Return (n,): the corner of each place's face that has the highest weight."""
        return rows(mesh.triangles.ravel(), 3 * self.faces + self.weights.argmax(axis=1))

    def sample(self, mesh: Mesh, values: Floats) -> Floats:
        """Return `values` on the vertices, (V,) or (V, C), interpolated at the places."""
        samples = blend(values.reshape(len(values), -1), self.corners(mesh), self.weights)
        return samples.reshape(len(self), *values.shape[1:])

    def positions(self, mesh: Mesh) -> Floats:
        """Return the places in space, (n, 3)."""
        return self.sample(mesh, mesh.points)
