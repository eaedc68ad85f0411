"""The finite volumes: a cell round each vertex, and the edges through which cells trade mass."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ....arrays import Floats, Ints
from ....geometry.mesh import Mesh
from ....geometry.vectors import dot, norm, rows, sums
from .delaunay import delaunay_weights

# Two edges that are farther apart than this, in radians, have the boundary between them.
WIDEST_WEDGE = 0.9 * np.pi
SAME_DIRECTION = 0.5  # There, an edge stands for any direction within this angle of its own.


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of n vertices and their E edges, each of which runs down the potential.

    Attributes:
        areas: (n,).
        tails, heads: (E,) the upper and the lower end of each edge.
        weights: (E,) the flux through an edge for a unit difference between its ends.
        drops: (E,) how far the potential falls along it.
        behind: (E, 2) two neighbours of the tail, between which the edge would go on backwards.
        behind_weights: (E, 2) these, times the tail's differences from those two, give a linear
            function's rise along the edge. They are not negative, and zero at the boundary.
    """

    areas: Floats
    tails: Ints
    heads: Ints
    weights: Floats
    drops: Floats
    behind: Ints
    behind_weights: Floats

    @classmethod
    def of(cls, mesh: Mesh, potential: Floats) -> Cells:
        """Return the cells of a whole mesh, under a `potential` (V,)."""
        weights = delaunay_weights(mesh)
        first = weights.row.astype(np.intp)
        second = weights.col.astype(np.intp)
        drops = potential[first] - potential[second]
        tails = np.where(drops >= 0, first, second)
        heads = np.where(drops >= 0, second, first)
        behind = _behind(mesh, tails, heads)
        return cls(mesh.areas, tails, heads, weights.data, abs(drops), *behind)

    def reversed(self, mesh: Mesh) -> Cells:
        """Return these cells of a whole `mesh`, under the opposite potential."""
        behind = _behind(mesh, self.heads, self.tails)
        return Cells(self.areas, self.heads, self.tails, self.weights, self.drops, *behind)

    def under(self, potential: Floats, reverse: Cells) -> Cells:
        """Return the cells under another `potential` (n,), given their `reverse`."""
        drops = self.differences(potential)
        rises = drops < 0
        return replace(
            self,
            tails=np.where(rises, self.heads, self.tails),
            heads=np.where(rises, self.tails, self.heads),
            drops=abs(drops),
            behind=np.where(rises[:, None], reverse.behind, self.behind),
            behind_weights=np.where(rises[:, None], reverse.behind_weights, self.behind_weights),
        )

    def links(self, values: Floats) -> sp.csr_array:
        """Return the symmetric matrix (n, n) that has the `values` (E,) where edges join cells."""
        ends = np.r_[self.tails, self.heads], np.r_[self.heads, self.tails]
        return sp.csr_array((np.tile(values, 2), ends), (len(self.areas),) * 2)

    @cached_property
    def neighbours(self) -> sp.csr_array:
        """The matrix (n, n) that is 1 where an edge joins two cells."""
        return self.links(np.ones(len(self.tails), np.float32))

    def differences(self, values: Floats) -> Floats:
        """Return how far `values` (n,) fall along each edge, (E,)."""
        return values.take(self.tails) - values.take(self.heads)

    def restricted(self, vertices: Ints) -> Cells:
        """Return the cells of some `vertices`, in that order, and the edges between them."""
        index = np.full(len(self.areas), -1)
        index[vertices] = np.arange(len(vertices))
        inside = index >= 0
        edges = np.flatnonzero(inside.take(self.tails) & inside.take(self.heads))
        tails = index.take(self.tails.take(edges))
        behind = index.take(rows(self.behind, edges))
        return Cells(
            areas=self.areas.take(vertices),
            tails=tails,
            heads=index.take(self.heads.take(edges)),
            weights=self.weights.take(edges),
            drops=self.drops.take(edges),
            behind=np.where(behind >= 0, behind, tails[:, None]),
            behind_weights=rows(self.behind_weights, edges),
        )


def _behind(mesh: Mesh, tails: Ints, heads: Ints) -> tuple[Ints, Floats]:
    """Return `Cells.behind` and `Cells.behind_weights`, from the edges' angles round the tails."""
    count = len(tails)
    centres = np.r_[tails, heads]
    others = np.r_[heads, tails]
    spokes = rows(mesh.points, others) - rows(mesh.points, centres)
    lengths = np.maximum(norm(spokes), 1e-30)
    along, across = _tangent_axes(mesh)
    angles = np.arctan2(dot(spokes, rows(across, centres)), dot(spokes, rows(along, centres)))
    backwards = angles[:count] - np.copysign(np.pi, angles[:count])

    # The spokes are sorted by their vertex and then by their angle, which spans less than 8.
    keys = 8.0 * centres + angles
    order = np.argsort(keys)
    spoke_counts = np.bincount(centres, minlength=mesh.size)
    first = (np.cumsum(spoke_counts) - spoke_counts)[tails]
    place = np.searchsorted(keys[order], 8.0 * tails + backwards) - first
    pair = order[first + (place + np.array([[-1], [0]])) % spoke_counts[tails]]
    gaps = (np.array([[1], [-1]]) * (backwards - angles[pair]) + 1e-6) % (2 * np.pi)

    wedge = gaps.sum(axis=0)
    by_sines = np.sin(gaps[::-1]) / np.sin(wedge)
    at_boundary = (gaps < SAME_DIRECTION) * np.cos(gaps)
    shares = np.where(wedge < WIDEST_WEDGE, by_sines, at_boundary)
    weights = shares * lengths[:count] / lengths[pair]
    return np.ascontiguousarray(others[pair].T), np.ascontiguousarray(weights.T)


def _tangent_axes(mesh: Mesh) -> tuple[Floats, Floats]:
    """Return two unit vectors (V, 3) that span the surface at each vertex."""
    corners = mesh.triangles.ravel()
    along, across = mesh.axes
    face_normals = np.repeat(np.cross(along, across), 3, axis=0)
    some_corner = np.empty(mesh.size, np.intp)
    some_corner[corners] = np.arange(len(corners))
    # Faces may have any orientation, so each is turned to agree with one face of the vertex.
    signs = np.sign(dot(face_normals, rows(face_normals, some_corner[corners])))
    normals = sums(face_normals * signs[:, None], corners, mesh.size)
    normals /= norm(normals)[:, None]
    first = np.cross(normals, rows(across, some_corner // 3))
    first /= norm(first)[:, None]
    return first, np.cross(normals, first)
