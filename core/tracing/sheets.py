"""A mesh taken apart into sheets, the places on them, and straight lines between places.

A clean mesh may have three faces on an edge, fans of faces that meet only at a vertex, and bridges.
Here each fan has a vertex of its own, called a node, and the bridges are left out. Links record
where paint can pass from one sheet to another. `topology` says how half-edges are numbered, and
corner k of face f is numbered as the half-edge that starts there.

A vector on a face, such as a move, is a complex number in the plane of the face's `Mesh.axes`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Complexes, Floats, Ints
from ..geometry import topology
from ..geometry.coarsen import Coarse
from ..geometry.indexing import firsts, matches
from ..geometry.locate import Locator
from ..geometry.mesh import Mesh
from ..geometry.topology import next_in_face
from ..geometry.vectors import TINY, blend, rows, triangle_frames

_MOST_CROSSINGS = 1000  # A straight line stops after this many edges,
_MOST_SLIDES = 3  # and the boundary turns it at most this often. The rest becomes its offset.
_STALLED = 1 - 1e-5  # A line with this share left at the boundary has not got on since it turned.
_MOST_STALLS = 3  # One that does so this often in a row is held in a corner.
_OUTSIDE = -1e-12  # A barycentric weight below this is negative by more than rounding.
_NUDGE = 1e-9  # A line starts this far towards its face's centre, and so passes through no vertex.
# The half-edge by which a line leaves its first face. Bit k of the index says that corner k is on
# the line's left.
_FIRST_EXIT = np.array([0, 2, 0, 2, 1, 1, 0, 0])

# Takes the indices of some lines and a face for each, and returns which stop as they enter it.
Stops = Callable[[Ints, Ints], Bools]


@dataclass(frozen=True, eq=False)
class Sheets:
    """Some faces of a clean mesh, as a manifold.

    Attributes:
        mesh: the faces, on the nodes. Their corners are in the same order as in the clean mesh.
        faces: (F,) the clean mesh's index of each face.
        vertices: (N,) the clean mesh's vertex of each node.
        twins: (3 F,) the other half-edge on each one's edge, or -1 on the boundary.
        links: (L, 2) pairs of nodes that a bridge or a shared vertex joins, in both orders.
    """

    mesh: Mesh
    faces: Ints
    vertices: Ints
    twins: Ints
    links: Ints

    @classmethod
    def around(cls, clean: Mesh, bridge_count: int, marked: Bools) -> Sheets:
        """Return the faces that touch the `marked` (V,) vertices.

        The last `bridge_count` faces of `clean` are bridges.
        """
        first_bridge = len(clean.triangles) - bridge_count
        faces = np.flatnonzero(topology.touching(marked, clean.triangles[:first_bridge]))
        triangles = rows(clean.triangles, faces)
        twins = topology.twins(triangles)
        nodes = _fans(triangles, twins)
        vertices = triangles.ravel()[firsts(nodes)]
        mesh = Mesh(rows(clean.points, vertices), nodes.reshape(-1, 3))
        links = _links(vertices, clean.size, clean.triangles[first_bridge:])
        # An unmarked vertex may have several fans only because some of its faces were left out.
        links = links[marked[vertices[links]].all(axis=1)]
        return cls(mesh, faces, vertices, twins, links)

    def coarsened(self, coarse: Coarse) -> Sheets:
        """Return all of `coarse.mesh`, which is a coarser copy of these sheets, with the links."""
        mesh = coarse.mesh
        links = np.unique(coarse.labels[self.links], axis=0)
        twins = topology.twins(mesh.triangles)
        return Sheets(mesh, np.arange(len(mesh.triangles)), np.arange(mesh.size), twins, links)

    def places_of(self, nodes: Ints) -> Places:
        """Return the places of `nodes` (n,)."""
        faces, corners = np.divmod(self.corner_of[nodes], 3)
        return Places(faces, rows(np.eye(3), corners))

    @cached_property
    def corner_of(self) -> Ints:
        """One corner (N,) at each node."""
        return firsts(self.mesh.triangles.ravel())

    @cached_property
    def edge_lengths(self) -> Floats:
        """About how long the edges at each node are, (N,)."""
        lengths: Floats = np.sqrt(self.mesh.to_vertices @ (2 * self.mesh.face_areas))
        return lengths

    @cached_property
    def plane_corners(self) -> Complexes:
        """The corners (F, 3) of each face in its own plane. The first is 0, and the second real."""
        frames = triangle_frames(self.mesh.points, self.mesh.triangles)
        apex = frames.foot * frames.base + 1j * frames.height
        return np.column_stack([np.zeros(len(apex)), frames.base, apex])

    @cached_property
    def locator(self) -> Locator:
        """What finds points on the sheets, without leaving the one on which a search starts."""
        return Locator(self.mesh)


def facing_corners(triangles: Ints, half_edges: Ints, twins: Ints) -> tuple[Ints, Ints]:
    """Return the corners of the faces of `twins` at the starts of `half_edges`, and at their ends.

    The faces may have any orientation, so a twin may run either way.
    """
    starts = triangles.ravel()
    same_way = starts[half_edges] == starts[twins]
    twin_ends = next_in_face(twins)
    return np.where(same_way, twins, twin_ends), np.where(same_way, twin_ends, twins)


def _fans(triangles: Ints, twins: Ints) -> Ints:
    """Return (3 F,): a label for each corner, equal for those that edges join round a vertex."""
    half_edges = np.flatnonzero(twins > np.arange(len(twins)))
    own = np.concatenate([half_edges, next_in_face(half_edges)])
    facing = np.concatenate(facing_corners(triangles, half_edges, twins[half_edges]))
    return topology.components(len(twins), own, facing)


def _links(vertices: Ints, size: int, bridges: Ints) -> Ints:
    """Return `Sheets.links`, given the nodes' `vertices` among `size` and the `bridges` (B, 3).

    A bridge's first corner is on one part, and its other two are on another.
    """
    node_of = np.full(size, -1)
    node_of[vertices] = np.arange(len(vertices))
    across = node_of[np.concatenate([bridges[:, [0, 1]], bridges[:, [0, 2]]])]
    one, other = matches(vertices, vertices)
    same_vertex = np.column_stack([one, other])[one != other]
    across = across[(across >= 0).all(axis=1)]
    return np.concatenate([across, across[:, ::-1], same_vertex])


@dataclass(frozen=True, eq=False)
class Places:
    """Points on the `faces` (n,) of a mesh, with their barycentric `weights` (n, 3) there."""

    faces: Ints
    weights: Floats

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

    def __setitem__(self, which: Ints | Bools | slice, others: Places) -> None:
        self.faces[which] = others.faces
        self.weights[which] = others.weights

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


class Walk(NamedTuple):
    """Where n lines ended. Its vectors lie in the faces of its `places`.

    Attributes:
        places: their ends.
        moves: each whole move, as if the boundary had not turned it.
        offsets: those that were given, plus what the boundary has kept each line from going.
        left: the share of each move that was not walked.
        stopped_at: the face at which each was stopped, or -1.
    """

    places: Places
    moves: Complexes
    offsets: Complexes
    left: Floats
    stopped_at: Ints


class Walker:
    """Walks straight lines over `sheets`, by unfolding each face into the plane of the line.

    A line leaves a face by a *gate*, which is an edge with a left end and a right end. Gate 2 h has
    the end of half-edge h on its left. Gate 2 h + 1 has the start, so its face lies mirrored.
    """

    def __init__(self, sheets: Sheets) -> None:
        corners = sheets.plane_corners.ravel()
        self._bases, self._apexes = corners[1::3].real.copy(), corners[2::3].copy()

        def by_gate(upright: Ints, mirrored: Ints) -> Ints:
            return np.column_stack([upright, mirrored]).ravel()

        starts = np.arange(len(corners))
        ends = next_in_face(starts)
        self._left_ends = corners[by_gate(ends, starts)]
        self._edges = corners[by_gate(starts, ends)] - self._left_ends
        self._is_open = (sheets.twins >= 0).repeat(2)

        twins = np.where(sheets.twins < 0, starts, sheets.twins)
        at_start, at_end = facing_corners(sheets.mesh.triangles, starts, twins)
        left, right = by_gate(at_end, at_start), by_gate(at_start, at_end)
        far = next_in_face(twins, 2).repeat(2)
        self._beyond = far // 3
        # The far corner of the face beyond a gate, if the gate runs from 0 on the left to 1.
        self._far_corners = (corners[far] - corners[left]) / (corners[right] - corners[left])
        self._far_corners.imag = abs(self._far_corners.imag)
        # Entry 2 g is the gate after g if that corner is on the line's left, and 2 g + 1 if not.
        left, right = by_gate(far, left), by_gate(right, far)
        self._onward = np.where(left == ends[right], 2 * right, 2 * left + 1)

    def walk(
        self,
        places: Places,
        moves: Complexes,
        offsets: Complexes | None = None,
        stops: Stops | None = None,
    ) -> Walk:
        """Go straight on from `places` by the `moves` (n,), and take the `offsets` (n,) along.

        A line that meets the boundary slides along it, until a corner holds it.
        """
        count = len(places)
        faces = places.faces.copy()
        _, second, third = places.weights.T
        starts: Complexes = second * self._bases[faces] + third * self._apexes[faces]
        ends = starts + moves
        moves = moves.astype(complex)
        offsets = np.zeros(count, complex) if offsets is None else offsets.copy()
        left = np.zeros(count)
        stopped_at = np.full(count, -1)
        stalls = np.zeros(count, int)

        lines = self._leaving(faces, ends)
        starts = starts[lines]
        for slides in range(_MOST_SLIDES + 1):
            if not len(lines):
                break
            first = faces[lines]
            starts += _NUDGE * ((self._bases[first] + self._apexes[first]) / 3 - starts)
            line: Complexes = ends[lines] - starts
            gates, left_end, right_end = self._last_gates(lines, first, starts, line, stops)

            # Everything passes from the plane of the line to that of its last face.
            edges = self._edges[gates]
            in_gate = np.empty((4, len(lines)), complex)
            in_gate[3] = 1 / (right_end - left_end)
            in_gate[0] = -left_end * in_gate[3]
            in_gate[1:3] = moves[lines], offsets[lines]
            in_gate[1:3] *= in_gate[3] / line
            # This is the share of the line that lies past the gate.
            past = np.clip(in_gate[0].imag / np.maximum(in_gate[3].imag, TINY), 0, 1)
            in_gate.imag *= 1 - 2 * (gates & 1)
            end, moves[lines], offsets[lines], line = in_gate * edges
            faces[lines] = gates // 6
            ends[lines] = end + self._left_ends[gates] - past * line
            left[lines] = past * left[lines] if slides else past

            short = (past > 0).nonzero()[0]
            if not len(short):
                break
            lines, gates, edges, past = lines[short], gates[short], edges[short], past[short]
            rest = past * line[short]
            stalls[lines] = (stalls[lines] + 1) * (past > _STALLED)
            is_stopped = self._is_open[gates]
            if stops is not None:
                stopped_at[lines[is_stopped]] = self._beyond[gates[is_stopped]]
            may_slide = ~is_stopped & (stalls[lines] < _MOST_STALLS) & (slides < _MOST_SLIDES)
            along = edges * (rest / edges).real * may_slide
            offsets[lines] += (rest - along) * ~is_stopped
            starts = ends[lines]
            ends[lines] += along
            going = self._leaving(faces[lines], ends[lines])
            lines, starts = lines[going], starts[going]

        weights = np.maximum(self._weights(faces, ends), 0)
        weights /= weights.sum(axis=0)
        return Walk(Places(faces, weights.T.copy()), moves, offsets, left, stopped_at)

    def _weights(self, faces: Ints, points: Complexes) -> tuple[Floats, Floats, Floats]:
        """Return the three barycentric weights (n,) of `points` in the planes of `faces`."""
        apexes = self._apexes[faces]
        third = points.imag / apexes.imag
        second = (points.real - third * apexes.real) / self._bases[faces]
        return 1 - second - third, second, third

    def _leaving(self, faces: Ints, ends: Complexes) -> Ints:
        """Return which of the `ends` lie outside their `faces`."""
        first, second, third = self._weights(faces, ends)
        return (np.minimum(np.minimum(first, second), third) < _OUTSIDE).nonzero()[0]

    def _last_gates(
        self, lines: Ints, faces: Ints, starts: Complexes, moves: Complexes, stops: Stops | None
    ) -> tuple[Ints, Complexes, Complexes]:
        """Return the first gate (n,) that each line does not pass, and its left and right ends.

        Those are in the plane in which the line runs from -1 to 0.
        """
        scale = 1 / moves
        first = -starts * scale - 1
        is_left = [
            first.imag > 0,
            (first + self._bases[faces] * scale).imag > 0,
            (first + self._apexes[faces] * scale).imag > 0,
        ]
        gates = 6 * faces + 2 * _FIRST_EXIT[is_left[0] + 2 * is_left[1] + 4 * is_left[2]]
        left = first + self._left_ends[gates] * scale
        # Each line has two entries here, and each face that it crosses replaces one of them.
        gate_ends = np.column_stack([left, left + self._edges[gates] * scale]).ravel()
        last_gates = gates
        walking = np.arange(len(lines))
        for _ in range(_MOST_CROSSINGS):
            left, right = rows(gate_ends.reshape(-1, 2), walking).T
            passes = ((left.conj() * right).imag > 0) & self._is_open.take(gates)
            if stops is not None:
                passes &= ~stops(lines[walking], self._beyond[gates])
            going = passes.nonzero()[0]
            if not len(going):
                break
            far = (left + (right - left) * self._far_corners.take(gates)).take(going)
            is_right = far.imag <= 0
            walking = walking.take(going)
            gate_ends[2 * walking + is_right] = far
            last_gates[walking] = gates = self._onward.take(2 * gates.take(going) + is_right)
        return last_gates, gate_ends[::2], gate_ends[1::2]
