"""The finite volumes: a cell round each vertex, and the edges through which cells trade mass.

The edges have the cotangent weights of the mesh's intrinsic Delaunay triangulation. The mesh's own
weights are negative beside obtuse faces, where mass would run from low pressure to high. Flipping
edges within the surface, which keeps its shape and its vertices, leaves none that is negative
(Bobenko and Springborn). Half-edges are numbered as in `geometry.topology`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ...geometry import topology
from ...geometry.mesh import Mesh
from ...geometry.topology import next_in_face
from ...geometry.vectors import dot, norm, rows, sums

# Two edges that are farther apart than this, in radians, have the boundary between them.
WIDEST_WEDGE = 0.9 * np.pi
SAME_DIRECTION = 0.5  # There, an edge stands for any direction within this angle of its own.

ROUNDING = 1e-6  # A weight this near to zero is zero, as on the diagonal of a rectangle.
MOST_FLIP_ROUNDS = 300  # A fan of n thin faces takes up to n rounds. Other meshes take about ten.
MOST_CLIP_ROUNDS = 8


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


def delaunay_weights(mesh: Mesh) -> sp.coo_array:
    """Return the positive weight of each edge, as an upper triangular matrix (V, V).

    A weight is the length of the border between two vertices' Voronoi cells, over their distance.
    """
    triangulation = _Triangulation(mesh)
    suspects: Ints = np.arange(mesh.triangles.size)
    for _ in range(MOST_FLIP_ROUNDS):
        if not len(suspects):
            break
        suspects = triangulation.flip(suspects)
    start, end = topology.half_edge_ends(triangulation.starts.reshape(-1, 3))
    places = np.minimum(start, end), np.maximum(start, end)
    weights = sp.csr_array((triangulation.clipped_weights(), places), (mesh.size, mesh.size))
    weights.data[weights.data < ROUNDING] = 0
    weights.eliminate_zeros()
    return weights.tocoo()


class _Triangulation:
    """Faces that are known by the lengths of their sides alone. Each array is (3 F,).

    Attributes:
        starts: the vertex at which each half-edge starts.
    """

    def __init__(self, mesh: Mesh) -> None:
        start, end = topology.half_edge_ends(mesh.triangles)
        self.starts = start.copy()
        self._twins = topology.twins(mesh.triangles)
        self._lengths = norm(rows(mesh.points, end) - rows(mesh.points, start))
        self._cotangents = _cotangents(self._lengths, mesh.face_areas)  # of the angle at the apex

    def flip(self, suspects: Ints) -> Ints:
        """Flip those of the `suspects` that need it and share no face, and return the next ones."""
        starts = self.starts
        lengths = self._lengths
        cotangents = self._cotangents
        twins = self._twins
        suspects = suspects[twins[suspects] >= 0]
        suspects = suspects[cotangents[suspects] + cotangents[twins[suspects]] < -ROUNDING]
        # No edge may come to join a vertex to itself.
        apex, other_apex = starts[next_in_face(np.stack([suspects, twins[suspects]]), 2)]
        suspects = suspects[apex != other_apex]
        suspects = np.unique(np.minimum(suspects, twins[suspects]))
        suspects = suspects[np.argsort(cotangents[suspects] + cotangents[twins[suspects]])]
        faces = np.stack([suspects, twins[suspects]], axis=1) // 3
        is_first = np.zeros(faces.size, bool)
        is_first[np.unique(faces, return_index=True)[1]] = True
        is_chosen = is_first.reshape(-1, 2).all(axis=1)

        # The edge from a to b, between the apexes c and d, becomes the edge from c to d.
        ab = suspects[is_chosen]
        twin = twins[ab]
        bc = next_in_face(ab, 1)
        ca = next_in_face(ab, 2)
        runs_back = starts[twin] != starts[ab]
        ad = next_in_face(twin, np.where(runs_back, 1, 2))
        db = next_in_face(twin, np.where(runs_back, 2, 1))
        a, b, c, d = starts[ab], starts[bc], starts[ca], starts[next_in_face(twin, 2)]
        angle_at_a = np.arctan2(1, cotangents[bc]) + np.arctan2(1, cotangents[db])
        angle_at_b = np.arctan2(1, cotangents[ca]) + np.arctan2(1, cotangents[ad])
        diagonal = np.hypot(
            lengths[ca] - lengths[ad] * np.cos(angle_at_a), lengths[ad] * np.sin(angle_at_a)
        )
        first_area = lengths[ca] * lengths[ad] * np.sin(angle_at_a) / 2
        second_area = lengths[db] * lengths[bc] * np.sin(angle_at_b) / 2

        # The new faces are (d, c, a) and (c, d, b), and each begins with the new edge.
        old_sides = np.concatenate([ca, ad, db, bc])
        new_sides = np.concatenate([next_in_face(edge, k) for edge in (ab, twin) for k in (1, 2)])
        starts[new_sides] = np.concatenate([c, a, d, b])
        starts[ab] = d
        starts[twin] = c
        lengths[new_sides] = lengths[old_sides]
        lengths[ab] = diagonal
        lengths[twin] = diagonal
        moved = np.append(np.arange(len(twins)), -1)  # so that no twin, -1, stays no twin
        moved[old_sides] = new_sides
        outer = moved[twins[old_sides]]
        twins[new_sides] = outer
        twins[outer[outer >= 0]] = new_sides[outer >= 0]
        changed = (3 * faces[is_chosen].T.reshape(-1, 1) + np.arange(3)).ravel()
        areas = np.concatenate([first_area, second_area])
        cotangents[changed] = _cotangents(lengths[changed], areas)
        return np.concatenate([new_sides, moved[suspects[~is_chosen]]])

    def clipped_weights(self) -> Floats:
        """Return each half-edge's share of its edge's weight, with the cells cut at the boundary.

        An edge that cannot flip may still be negative, and then the Voronoi cells of its obtuse
        face reach past it. Their borders are ended on that edge.
        """
        weights = self._cotangents / 2
        for _ in range(MOST_CLIP_ROUNDS):
            totals = weights + np.where(self._twins >= 0, weights[self._twins], 0)
            long_sides = np.flatnonzero((weights < 0) & (totals < -ROUNDING))
            if not len(long_sides):
                break
            weights[long_sides] = 0
            for side, other in ((1, 2), (2, 1)):
                cotangent = self._cotangents[next_in_face(long_sides, other)]
                weights[next_in_face(long_sides, side)] = 1 / (2 * cotangent)
        return weights


def _cotangents(lengths: Floats, areas: Floats) -> Floats:
    """Return the cotangent (3 F,) of the angle opposite each side, in faces of `areas` (F,)."""
    squares = lengths.reshape(-1, 3) ** 2
    others = squares.take(topology.AT_END, axis=1) + squares.take(topology.AT_APEX, axis=1)
    cotangents: Floats = (others - squares) / (4 * areas[:, None])
    return cotangents.ravel()
