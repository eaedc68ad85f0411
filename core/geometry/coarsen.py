"""A coarser mesh of the same surface, and the maps between the two.

The fine vertices are grouped into clusters. Each cluster gives a coarse vertex, and each place
where three clusters meet gives a coarse face. Edge flips then improve the faces' shapes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import scipy.sparse as sp

from ..arrays import Bools, Floats, Ints
from . import topology
from .clusters import Clusters
from .flips import corner_angles, flipped, peeled
from .locate import Locator
from .mesh import Mesh, corner_matrix, scaled
from .vectors import dot, rows, triangle_frames

_BLUNT = np.radians(150)  # A wider angle slows the solver's multigrid.
_FLAT = np.pi - 1e-6  # A face with a wider angle has no area to speak of.
_BLUNT_ATTEMPTS = 2  # Clusters are split this often for blunt faces, and then only for flat ones.
_FOLD = np.radians(45)  # Where faces meet at under this angle, a point lies over both of them.
_SINKHORN_ROUNDS = 6  # These even out `Coarse.down`, which keeps the mass after any number.


@dataclass(frozen=True, eq=False)
class Coarse:
    """A coarse mesh whose vertices are some of a fine one's. Its area is a little smaller.

    Attributes:
        mesh: the coarse mesh.
        fine: the fine mesh.
        labels: (fine,) the coarse vertex whose cluster holds each fine one.
        centres: (coarse,) the fine vertex that each coarse one is.
    """

    mesh: Mesh
    fine: Mesh
    labels: Ints
    centres: Ints

    @cached_property
    def locator(self) -> Locator:
        """The `Locator` that finds points on the coarse mesh."""
        return Locator(self.mesh)

    @cached_property
    def places(self) -> tuple[Ints, Floats]:
        """The coarse face (fine,) under each fine vertex, and its barycentric weights (fine, 3)."""
        return self.locator.near(self.fine.points, self.labels)

    @cached_property
    def up(self) -> sp.csr_array:
        """The matrix (fine, coarse) of linear interpolation. Its rows are weights that sum to 1."""
        faces, weights = self.places
        return corner_matrix(rows(self.mesh.triangles, faces), weights, self.mesh.size)

    @cached_property
    def down(self) -> sp.csr_array:
        """The matrix (coarse, fine) that takes a density to the coarse mesh and keeps its mass."""
        # Each fine vertex's mass is shared among three coarse ones. The weights of `up` would
        # mottle a uniform density, so Sinkhorn's scaling favours the vertices that get too little.
        collect = self.up.T.tocsr()
        coarse_factors = np.ones(self.mesh.size)
        fine_factors = self.fine.areas / (self.up @ coarse_factors)
        for _ in range(_SINKHORN_ROUNDS):
            coarse_factors = self.mesh.areas / (collect @ fine_factors)
            fine_factors = self.fine.areas / (self.up @ coarse_factors)
        return scaled(collect, coarse_factors / self.mesh.areas, fine_factors)


def coarsen(mesh: Mesh, size: int, *, keeps_folds: bool = False) -> Coarse:
    """Return a mesh of about `size` vertices with the same parts, handles and holes as `mesh`.

    It has more vertices where those need them, and it is `mesh` itself if that is no larger.
    With `keeps_folds` it also has more where it folds back on itself, as on a thin plate's edge.
    """
    if size >= mesh.size:
        return Coarse(mesh, mesh, np.arange(mesh.size), np.arange(mesh.size))
    clusters = Clusters(mesh, max(size, 1))
    if keeps_folds:
        on_fold = mesh.triangles[_folded(mesh.points, mesh.triangles)]
        while clusters.refine(clusters.labels[on_fold]):  # These faces are kept as they are.
            pass
    for attempt in count():
        centres = clusters.centres()
        points = rows(mesh.points, centres)
        unflipped = clusters.triangles()
        triangles = flipped(points, unflipped)
        angles = corner_angles(points, triangles)
        if clusters.has_boundary and angles.max() > _BLUNT:
            triangles = peeled(points, triangles, _BLUNT)
            angles = corner_angles(points, triangles)
        widest_allowed = _BLUNT if attempt < _BLUNT_ATTEMPTS else _FLAT
        bad = topology.any_corner(angles > widest_allowed)
        if keeps_folds and attempt < _BLUNT_ATTEMPTS:
            bad |= _folded(points, triangles)
        if bad.any() and clusters.refine(triangles[bad]):
            continue
        if angles.max() <= _FLAT:
            break
        # A flat face between clusters of one vertex each came of a flip, or is the fine mesh's.
        triangles = unflipped
        flat = topology.any_corner(corner_angles(points, triangles) > _FLAT)
        if not clusters.refine(triangles[flat]):
            break
    return Coarse(Mesh(points, triangles), mesh, clusters.labels, centres)


def _folded(points: Floats, triangles: Ints) -> Bools:
    """Return (F,): which faces meet a neighbour at an angle under `_FOLD`."""
    apexes = triangles[:, topology.AT_APEX].ravel()
    turned = np.column_stack([*topology.half_edge_ends(triangles), apexes])
    with np.errstate(invalid="ignore"):  # A flat face has no axes, and so no fold.
        _, inwards = triangle_frames(points, turned).axes()
    twins = topology.twins(triangles)
    is_fold = (dot(inwards, rows(inwards, twins)) > np.cos(_FOLD)) & (twins >= 0)
    return topology.any_corner(is_fold.reshape(-1, 3))
