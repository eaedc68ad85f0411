"""Cut a mesh into even triangles of a wanted size, without moving its surface.

Each edge is cut into equal pieces, and each face is filled with an equilateral lattice whose rows
lie along its longest side. The lattice is stitched to the other two sides, and that seam is evened
out by edge flips and Lloyd's smoothing. The given edges all remain, so a face that is thinner than
the wanted length has thin pieces.

A face is filled in its own plane, where its corners are A = (0, 0), B = (base, 0) and C, above
them. A node is a vertex as one face sees it, so the nodes of different faces are never joined.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import TransportError
from .flips import flipped
from .indexing import ranges
from .mesh import Mesh, corner_matrix
from .repair import checked_triangles, checked_vertices
from .seams import first_equal_points
from .topology import AT_END, edge_keys, half_edge_ends, touching, used
from .vectors import TINY, norm, rows, sums

_ROW_HEIGHT = 3**0.5 / 2  # of an equilateral lattice whose edges have the length 1
_MARGIN = 0.55  # The rows end this many edges from the sides, which keeps the density even there.
_FLATTEST = 1e-6  # A face with no area is filled as if it had this height for its base.
_SMOOTHING_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Refinement:
    """A finer mesh on the same surface as a given one.

    Attributes:
        vertices: (N, 3) the given vertices with their own indices, and then the new ones.
        triangles: (F, 3) the fine faces, each wound as its parent is.
        parents: (F,) the given face in which each one lies, in ascending order.
        interpolation: (N, given) each vertex's barycentric weights on the given ones, so that
            `interpolation @ values` carries any values on vertices to the fine mesh.
    """

    vertices: Floats
    triangles: Ints
    parents: Ints
    interpolation: sp.csr_array


def refine(vertices: ArrayLike, triangles: ArrayLike, length: ArrayLike) -> Refinement:
    """Return the mesh cut into triangles whose edges are about `length` long, and under twice that.

    `length` is a number, or one for each triangle. An edge is cut for the finest face on it, even
    across a seam where the faces share positions but not vertices. So a face whose length is
    infinite is left whole unless a neighbour cuts one of its edges.
    """
    cuts = _Cuts(vertices, triangles, length)
    pieces = cuts.pieces[cuts.edge].astype(np.int64)
    is_cut = pieces.max(axis=1) > 1
    whole, faces = np.flatnonzero(~is_cut), np.flatnonzero(is_cut)

    # The base is the longest side that is cut.
    base = np.where(pieces > 1, cuts.sides, 0)[faces].argmax(axis=1)
    half_edges = 3 * faces[:, None] + (base[:, None] + np.arange(3)) % 3
    filling = _Filling(cuts.sides.take(half_edges), pieces.take(half_edges), cuts.wanted[faces])

    on_edges = cuts.edge_weights()
    corners = cuts.triangles.take(half_edges[filling.inner_face])
    inside = corner_matrix(corners, filling.weights(), len(cuts.points))
    given = sp.eye_array(len(cuts.points), format="csr")
    interpolation = sp.vstack([given, on_edges, inside], format="csr")
    vertex_of_node = np.concatenate(
        [
            cuts.vertices_along(half_edges.take(filling.outer_side), filling.outer_step),
            np.arange(inside.shape[0]) + len(cuts.points) + on_edges.shape[0],
        ]
    )
    face_of_node = faces[np.concatenate([filling.outer_side // 3, filling.inner_face])]
    fine = np.concatenate([cuts.triangles[whole], vertex_of_node[filling.triangles]])
    parents = np.concatenate([whole, face_of_node[filling.triangles[:, 0]]])
    order = np.argsort(parents, kind="stable")
    return Refinement(interpolation @ cuts.points, rows(fine, order), parents[order], interpolation)


def refined_count(vertices: ArrayLike, triangles: ArrayLike, length: ArrayLike) -> float:
    """Return about how many vertices `refine` would give, without making them."""
    cuts = _Cuts(vertices, triangles, length)
    sides = np.sort(cuts.sides)[:, ::-1]
    height = _apex(sides)[:, 1]
    # The lattice fills a similar triangle, whose base is half a row above the face's own.
    inset = _MARGIN * sides[:, 1:].sum(axis=1) / (sides[:, 0] + TINY) + _ROW_HEIGHT / 2
    rise = np.maximum(height / cuts.wanted - inset, 0)
    mean_row = 1 + rise / 2 * sides[:, 0] / (height + TINY)
    inner = mean_row * rise / _ROW_HEIGHT
    return float(len(cuts.points) + (cuts.pieces - 1).sum() + inner.sum())


def subdivide(mesh: Mesh) -> tuple[Mesh, sp.csr_array]:
    """Return the mesh with each face cut into four of its own shape, and the interpolation."""
    start, end = half_edge_ends(mesh.triangles)
    _, first, edge = np.unique(edge_keys(start, end), return_index=True, return_inverse=True)
    ends = np.stack([start[first], end[first]], axis=1)
    middles = corner_matrix(ends, np.full(ends.shape, 0.5), mesh.size)
    interpolation = sp.vstack([sp.eye_array(mesh.size), middles], format="csr")
    nodes = np.hstack([mesh.triangles, mesh.size + edge.reshape(-1, 3)], dtype=np.int32)
    quarters = nodes[:, [0, 3, 5, 1, 4, 3, 2, 5, 4, 3, 4, 5]].reshape(-1, 3)
    return Mesh(interpolation @ mesh.points, quarters), interpolation


class _Cuts:
    """The number of pieces into which each edge of a mesh is cut, and the vertices between them.

    Attributes:
        points: (V, 3) the given vertices.
        triangles: (F, 3) the given faces.
        wanted: (F,) the length wanted in each face.
        sides: (F, 3) the length of each half-edge, or 0 if it is not finite.
        edge: (F, 3) the edge of each half-edge.
        pieces: (E,) whole numbers as floats, which cannot overflow.
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike, length: ArrayLike) -> None:
        self.points = checked_vertices(vertices)
        self.triangles = checked_triangles(triangles, len(self.points))
        wanted = np.asarray(length, float)
        if wanted.shape not in ((), (len(self.triangles),)) or not (wanted > 0).all():
            raise TransportError("length must be a number above 0, or one for each triangle.")
        self.wanted = np.broadcast_to(wanted, len(self.triangles))
        start, end = half_edge_ends(self.triangles)
        sides = norm(rows(self.points, end) - rows(self.points, start))
        self.sides = np.where(np.isfinite(sides), sides, 0).reshape(-1, 3)

        _, first, edge = np.unique(edge_keys(start, end), return_index=True, return_inverse=True)
        self.edge = edge.reshape(-1, 3)
        self._ends = np.stack([start[first], end[first]], axis=1)
        places = first_equal_points(self.points)[self._ends]
        _, seam = np.unique(edge_keys(*places.T), return_inverse=True)
        most = np.ones(len(first))
        np.maximum.at(most, seam[edge], _pieces(self.sides, self.wanted[:, None]).ravel())
        self.pieces = most[seam]

    def edge_weights(self) -> sp.csr_array:
        """Return the rows of the interpolation for the new vertices on the edges."""
        pieces = self.pieces.astype(np.int64)
        step, edge = ranges(np.ones_like(pieces), pieces - 1)
        weights = np.stack([pieces[edge] - step, step], axis=1) / pieces[edge, None]
        return corner_matrix(self._ends[edge], weights, len(self.points))

    def vertices_along(self, half_edges: Ints, steps: Ints) -> Ints:
        """Return the fine vertex that lies so many `steps` from the start of each half-edge."""
        pieces = self.pieces.astype(np.int64)
        before = len(self.points) - 1 + np.cumsum(pieces - 1) - (pieces - 1)
        start, edge = self.triangles.take(half_edges), self.edge.take(half_edges)
        along = np.where(start == self._ends[edge, 0], steps, pieces[edge] - steps)
        return np.where(steps == 0, start, before[edge] + along)


def _pieces(sides: Floats, wanted: Floats) -> Floats:
    """Return how many pieces of about the `wanted` length each of the `sides` has, from 1 up."""
    # Ratios such as 2.5 are common, and rounding errors would send equal sides different ways.
    return np.asarray(np.maximum(np.floor(sides / wanted + 0.5137), 1))


def _apex(sides: Floats) -> Floats:
    """Return (F, 2): the place of C, given the lengths (F, 3) of AB, BC and CA."""
    base, right, left = sides.T
    x = (base**2 + left**2 - right**2) / (2 * base + TINY)
    return np.stack([x, np.sqrt(np.maximum(left**2 - x**2, (_FLATTEST * base) ** 2))], axis=1)


class _Chains(NamedTuple):
    """One line of nodes for each of several strips, laid end to end. Each array is (n,)."""

    nodes: Ints
    strip: Ints  # The strip of each node, counted from 0.
    along: Floats  # How far along its strip the node is, from -1 to 1.


def _stitched(lower: _Chains, upper: _Chains) -> Ints:
    """Return the faces (n, 3) that join each piece of a chain to the nearest node of the other."""

    def middles(chains: _Chains) -> tuple[Ints, Floats]:
        starts = np.flatnonzero(np.diff(chains.strip) == 0)
        keys = 3.0 * chains.strip + chains.along
        return starts, np.maximum.accumulate(keys[starts] + keys[starts + 1])

    low, low_keys = middles(lower)
    up, up_keys = middles(upper)
    # Each earlier strip has one node more than it has pieces.
    above = upper.nodes[up_keys.searchsorted(low_keys, "left") + lower.strip[low]]
    below = lower.nodes[low_keys.searchsorted(up_keys, "right") + upper.strip[up]]
    return np.concatenate(
        [
            np.stack([lower.nodes[low], lower.nodes[low + 1], above], axis=1),
            np.stack([upper.nodes[up + 1], upper.nodes[up], below], axis=1),
        ]
    )


class _Filling:
    """The fine triangles in some faces. The nodes on the sides come first, then the inner ones.

    Args:
        sides: (F, 3) the lengths of AB, BC and CA.
        pieces: (F, 3) into how many each is cut. AB has at least two.
        wanted: (F,) the length of the lattice's edges.

    Attributes:
        outer_side: for each node on a side, that side, as an index into `sides.ravel()`.
        outer_step: how many pieces it is from the start of that side.
        inner_face: the face of each inner node.
        triangles: (n, 3) the nodes of the fine faces.
    """

    def __init__(self, sides: Floats, pieces: Ints, wanted: Floats) -> None:
        self._sides, self._pieces = sides, pieces
        self._corners = np.zeros((len(sides), 3, 2))
        self._corners[:, 1, 0] = sides[:, 0]
        self._corners[:, 2] = _apex(sides)
        self._node_a = np.cumsum(pieces.sum(axis=1)) - pieces.sum(axis=1)
        self.outer_step, self.outer_side = ranges(np.zeros(pieces.size, np.int64), pieces.ravel())
        start = rows(self._corners.reshape(-1, 2), self.outer_side)
        end = rows(self._corners[:, AT_END].reshape(-1, 2), self.outer_side)
        outer = start + (end - start) * (self.outer_step / pieces.take(self.outer_side))[:, None]

        wanted = np.minimum(wanted, 2 * sides.max(axis=1))  # That is as good as infinite.
        self._spacing = sides[:, 0] / _pieces(sides[:, 0], wanted)
        inner, row_faces, row_counts = self._lattice(wanted)
        self.inner_face = np.repeat(row_faces, row_counts)
        self._places = np.concatenate([outer, inner])
        self.triangles = flipped(self._places, self._joined(row_faces, row_counts))
        self._smooth()
        self.triangles = flipped(self._places, self.triangles)

    def weights(self) -> Floats:
        """Return (n, 3): the barycentric weights of the inner nodes on A, B and C."""
        x, y = self._places[len(self.outer_side) :].T
        apex_x, height = self._corners[self.inner_face, 2].T
        on_c = y / height
        on_b = (x - on_c * apex_x) / self._sides[self.inner_face, 0]
        return np.stack([1 - on_b - on_c, on_b, on_c], axis=1)

    def _lattice(self, wanted: Floats) -> tuple[Floats, Ints, Ints]:
        """Return the inner nodes' places (n, 2), and the face and the node count of each row."""
        base, right, left = self._sides.T
        apex_x, height = self._corners[:, 2].T
        margin = _MARGIN * wanted
        rise = _ROW_HEIGHT * wanted**2 / self._spacing
        top = np.maximum(height - margin * (left + right) / base, 0)
        number, face = ranges(np.ones(len(base), np.int64), (top / rise).astype(np.int64))
        y = number * rise[face]
        first = (y * apex_x[face] + (margin * left)[face]) / height[face]
        last = base[face] - (y * (base - apex_x)[face] + (margin * right)[face]) / height[face]

        # A row has the lattice's points from `first` to `last`, and its ends are moved out to
        # those. Then the ends lie along the sides, and the stitches to the sides cannot cross.
        spacing, shift = self._spacing[face], number % 2 / 2
        low = np.rint(first / spacing - shift).astype(np.int64)
        counts = np.maximum(np.rint(last / spacing - shift).astype(np.int64) - low + 1, 1)
        column, row = ranges(low, counts)
        x = (column + shift[row]) * spacing[row]
        ends = np.cumsum(counts)
        x[ends - counts] = first
        x[ends - 1] = np.where(counts > 1, last, (first + last) / 2)
        return np.stack([x, y[row]], axis=1), face, counts

    def _joined(self, row_faces: Ints, row_counts: Ints) -> Ints:
        """Return faces (n, 3) that join each row to the next, and the rest of it to the sides."""
        # The nodes between A and B are each face's first row.
        face = np.concatenate([np.arange(len(self._sides)), row_faces])
        counts = np.concatenate([self._pieces[:, 0] - 1, row_counts])
        inner_starts = len(self.outer_side) + np.cumsum(row_counts) - row_counts
        first = np.concatenate([self._node_a + 1, inner_starts])
        order = np.argsort(face, kind="stable")
        face, counts, first = face[order], counts[order], first[order]
        last = first + counts - 1
        x = self._places[:, 0]

        def nearest(wanted_x: Floats) -> Ints:
            share = (wanted_x - x[first]).clip(0, x[last] - x[first]) / (x[last] - x[first] + TINY)
            return np.asarray(first + np.rint(share * (counts - 1)).astype(np.int64))

        # The next row covers the nodes from `left` to `right`. The top row parts under C.
        covered = np.diff(face, append=-1) == 0
        apex_x, reach = self._corners[face, 2, 0], 1.5 * self._spacing[face]
        left = nearest(np.where(covered, np.roll(x[first], -1) - reach, apex_x))
        right = nearest(np.where(covered, np.roll(x[last], -1) + reach, apex_x))

        def in_rows(starts: Ints, ends: Ints) -> _Chains:
            nodes, strip = ranges(starts, ends - starts + 1)
            return _Chains(nodes, strip, x[nodes] / self._sides[face[covered], 0][strip])

        def from_corner(corner: int, nodes: Ints, strip: Ints) -> _Chains:
            distance = norm(rows(self._places, nodes) - rows(self._corners[:, corner], strip))
            along = distance / self._sides.sum(axis=1)[strip]
            return _Chains(nodes, strip, along)

        def side_from(corner: int, nodes: Ints, strip: Ints) -> _Chains:
            chains = from_corner(corner, nodes, strip)
            # The corner is in line with the first row, so it must be left behind at once.
            chains.along[np.diff(strip, prepend=-1) > 0] = -1
            return chains

        above = np.roll(covered, 1)
        between = _stitched(
            in_rows(left[covered], right[covered]), in_rows(first[above], last[above])
        )
        nodes, row = ranges(first, left - first + 1)
        step, strip = ranges(np.zeros_like(self._node_a), self._pieces[:, 2] + 1)
        side = self._node_a[strip] + -step % self._pieces.sum(axis=1)[strip]
        at_left = _stitched(from_corner(0, nodes, face[row]), side_from(0, side, strip))
        backward, row = ranges(-last, last - right + 1)
        side, strip = ranges(self._node_a + self._pieces[:, 0], self._pieces[:, 1] + 1)
        at_right = _stitched(side_from(1, side, strip), from_corner(1, -backward, face[row]))
        return np.concatenate([between, at_left, at_right])

    def _smooth(self) -> None:
        """Move each inner node to the centroid of its faces, unless that would fold one over."""
        size = len(self._places)
        is_inner = np.arange(size) >= len(self.outer_side)
        faces = self.triangles[touching(is_inner, self.triangles)]
        corners = faces.T.ravel()
        areas, centres = _areas_and_centres(self._places, faces)
        for _ in range(_SMOOTHING_ROUNDS):
            moments = np.column_stack([areas[:, None] * centres, areas])
            totals = sums(np.tile(moments, (3, 1)), corners, size)
            moves = is_inner.copy()
            while True:
                places = self._places.copy()
                np.divide(totals[:, :2], totals[:, 2:], out=places, where=moves[:, None])
                areas, centres = _areas_and_centres(places, faces)
                folding = moves & used(size, faces[areas <= 0])
                if not folding.any():
                    break
                moves &= ~folding
            self._places = places


def _areas_and_centres(places: Floats, triangles: Ints) -> tuple[Floats, Floats]:
    """Return the signed area (F,) and the centroid (F, 2) of triangles in a plane."""
    a, b, c = (rows(places, corner) for corner in triangles.T)
    u, v = (b - a).T, (c - a).T
    return (u[0] * v[1] - u[1] * v[0]) / 2, (a + b + c) / 3
