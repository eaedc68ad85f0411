"""A coarser mesh of the same surface, and the maps between the two."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ..locate import Locator
from ..mesh import Mesh, scaled
from ..topology import anywhere
from ..vectors import rows
from .clusters import Clusters
from .flips import corner_angles, flipped, peeled

_BLUNT = np.radians(150)  # a wider angle slows the solver's multigrid
_FLAT = np.pi - 1e-6
_RESHAPES = 2
_EVENINGS = 6


@dataclass(frozen=True, eq=False)
class Coarse:
    """A coarse mesh whose vertices are some of a fine one's. Its area is a little smaller."""

    mesh: Mesh
    fine: Mesh
    labels: Ints  # (fine,): the coarse vertex whose patch holds each fine one
    centres: Ints  # (coarse,): the fine vertex that each coarse one is

    @cached_property
    def locator(self) -> Locator:
        """Finds points on the coarse mesh."""
        return Locator(self.mesh)

    @cached_property
    def places(self) -> tuple[Ints, Floats]:
        """The coarse face under each fine vertex, and the vertex's weights there (fine, 3)."""
        return self.locator.near(self.fine.points, self.labels)

    @cached_property
    def up(self) -> sp.csr_matrix:
        """(fine, coarse): linear interpolation. Rows are non-negative and sum to 1."""
        faces, weights = self.places
        columns = self.mesh.triangles.take(faces, axis=0).ravel()
        entries = weights.ravel(), columns, np.arange(0, weights.size + 1, 3)
        return sp.csr_matrix(entries, shape=(self.fine.size, self.mesh.size))

    @cached_property
    def down(self) -> sp.csr_matrix:
        """(coarse, fine): takes densities to the coarse mesh, keeping their mass."""
        # Each fine vertex's mass is shared among three coarse ones. Interpolation's own weights
        # would mottle even paint, so they are tilted towards the vertices that get too little.
        collect, pull = self.up.T.tocsr(), np.ones(self.mesh.size)
        for _ in range(_EVENINGS):
            pull = self.mesh.areas / (collect @ (self.fine.areas / (self.up @ pull)))
        return scaled(collect, pull / self.mesh.areas, self.fine.areas / (self.up @ pull))


def coarsen(mesh: Mesh, size: int) -> Coarse:
    """A mesh of about `size` vertices with the same parts, handles and holes.

    It has more where those need them, and it is `mesh` itself if that is no larger.
    """
    if size >= mesh.size:
        return Coarse(mesh, mesh, np.arange(mesh.size), np.arange(mesh.size))
    clusters, attempts = Clusters(mesh, max(size, 1)), 0
    while True:
        centres = clusters.centres()
        points, met = rows(mesh.points, centres), clusters.triangles()
        triangles = flipped(points, met)
        angles = corner_angles(points, triangles)
        if clusters.has_rim and angles.max() > _BLUNT:
            triangles = peeled(points, triangles, _BLUNT)
            angles = corner_angles(points, triangles)
        bad = anywhere(angles > (_BLUNT if attempts < _RESHAPES else _FLAT))
        attempts += 1
        if bad.any() and clusters.refine(triangles[bad]):
            continue
        if angles.max() <= _FLAT:
            break
        # A flat face between patches of one vertex each was made by a flip, or is the fine mesh's.
        triangles = met
        if not clusters.refine(met[corner_angles(points, met).max(axis=1) > _FLAT]):
            break
    return Coarse(Mesh(points, triangles), mesh, clusters.labels, centres)
