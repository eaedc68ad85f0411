"""A mesh taken apart into sheets, the places on them, and straight lines between places.

A clean mesh may have three faces on an edge, fans of faces that meet only at a vertex, and bridges.
Here each fan has a vertex of its own, called a node, and the bridges are left out. Links record
where paint can pass from one sheet to another. `topology` says how half-edges are numbered, and
corner k of face f is numbered as the half-edge that starts there.

A displacement is three rates, which are the changes that it makes to a place's barycentric weights,
and sum to 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry import topology
from ..geometry.coarsen import Coarse
from ..geometry.indexing import firsts, matches
from ..geometry.locate import Locator
from ..geometry.mesh import Mesh
from ..geometry.topology import next_in_face
from ..geometry.vectors import blend, rows, triangle_frames

_MOST_CROSSINGS = 1000  # A line stops after this many edges.
_CIRCLING = 12  # One that has not got on in this many is circling a vertex, and stops sooner.
_FALLING = 1e-12  # A weight that falls more slowly than this does so only by rounding.
# What a line takes from face to face: its place, the displacement that it follows, the one that it
# would follow but for the boundary, and its offset.
_WEIGHTS, _GOING, _WHOLE, _OFFSET = range(4)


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


class Walk(NamedTuple):
    """Where straight lines ended.

    Attributes:
        places: their ends.
        rates: (n, 3) each whole displacement, as it lies in the last face.
        left: (n,) the share of each displacement that was not walked.
        offsets: (n, 3) those that were given, plus what the boundary has kept each line from going.
    """

    places: Places
    rates: Floats
    left: Floats
    offsets: Floats


class Walker:
    """Walks straight lines over `sheets`, by unfolding each face into the plane of the next."""

    def __init__(self, sheets: Sheets) -> None:
        # Entry 3 f + k of each table is for the edge that is opposite corner k of face f.
        exits = next_in_face(np.arange(len(sheets.twins)))
        self._is_boundary = sheets.twins[exits] < 0
        entries = np.where(self._is_boundary, exits, sheets.twins[exits])
        self._beyond = entries // 3

        triangles = sheets.mesh.triangles
        turned = np.stack([np.roll(triangles, -k, axis=1) for k in range(3)], axis=1)
        frames = triangle_frames(sheets.mesh.points, turned.reshape(-1, 3))
        start, end = facing_corners(triangles, exits, entries)
        foot_beyond = np.where(start == entries, frames.foot[entries], 1 - frames.foot[entries])
        # These are the weights, in the face beyond, of the corner that is left behind. On the
        # boundary that corner is laid onto the edge, which keeps only the motion along it.
        on_apex = np.where(self._is_boundary, 0, -frames.height[exits] / frames.height[entries])
        on_end = frames.foot[exits] - on_apex * foot_beyond
        edge = np.arange(len(exits))
        behind = edge % 3
        # Each matrix takes weights or rates from a face to the one beyond the edge.
        self._unfoldings = np.zeros((len(exits), 3, 3))
        self._unfoldings[edge, start % 3, exits % 3] = 1
        self._unfoldings[edge, end % 3, (exits + 1) % 3] = 1
        self._unfoldings[edge, start % 3, behind] = 1 - on_end - on_apex
        self._unfoldings[edge, end % 3, behind] = on_end
        self._unfoldings[edge, (entries + 2) % 3, behind] = on_apex

    def walk(
        self,
        places: Places,
        rates: Floats,
        offsets: Floats | None = None,
        stops: Bools | None = None,
    ) -> Walk:
        """Go straight on from `places` by the displacements `rates` (n, 3).

        A line that meets the boundary slides along it, until a corner holds it. One that is in any
        of the faces `stops` (F,) ends there. The displacements `offsets` (n, 3) are taken along.
        """
        # These have a row for each line that is still going.
        lines = np.arange(len(places))
        faces = places.faces
        state = np.zeros((len(places), 3, 4))
        state[:, :, _WEIGHTS] = places.weights
        state[:, :, _GOING] = state[:, :, _WHOLE] = rates
        if offsets is not None:
            state[:, :, _OFFSET] = offsets
        left = np.ones(len(places))
        is_sliding = np.zeros(len(places), bool)
        last_faces, last_state, last_left = faces.copy(), state.copy(), left.copy()
        for crossings in range(_MOST_CROSSINGS):
            weights = state[:, :, _WEIGHTS]
            rates = state[:, :, _GOING]
            # A line leaves its face when a weight falls to 0, by the edge opposite that corner.
            until_zero = np.where(rates < -_FALLING, weights / np.maximum(-rates, _FALLING), np.inf)
            first, second, third = until_zero.T
            soonest = np.minimum(np.minimum(first, second), third)
            corner = (first != soonest) * (1 + (second != soonest))  # This is a quick argmin.
            edges = 3 * faces + corner
            at_boundary = self._is_boundary[edges]
            share = np.minimum(soonest, left)
            has_ended = (soonest >= left) | (at_boundary & is_sliding)
            if stops is not None:
                share[stops[faces]] = 0
                has_ended |= stops[faces]
            if crossings % _CIRCLING == _CIRCLING - 1:
                has_ended |= left > last_left[lines] - 1e-6
                last_left[lines] = left
            if crossings == _MOST_CROSSINGS - 1:
                has_ended[:] = True
            np.maximum(weights + share[:, None] * rates, 0, out=weights)
            left = left - share

            ended = np.flatnonzero(has_ended)
            last_faces[lines[ended]] = faces[ended]
            last_state[lines[ended]] = rows(state, ended)
            last_left[lines[ended]] = left[ended]
            going = np.flatnonzero(~has_ended)
            if not len(going):
                break
            lines = lines[going]
            left = left[going]
            edges = edges[going]
            is_sliding = at_boundary[going]
            faces = self._beyond[edges]
            before = rows(state, going)
            state = rows(self._unfoldings, edges) @ before
            if len(turned := np.flatnonzero(is_sliding)):
                lost = before[turned, :, _GOING] - state[turned, :, _GOING]
                state[turned, :, _WHOLE] = before[turned, :, _WHOLE]
                state[turned, :, _OFFSET] = before[turned, :, _OFFSET] + left[turned, None] * lost

        weights, rates, whole, offsets = last_state.transpose(2, 0, 1)
        held = last_left if stops is None else last_left * ~stops[last_faces]
        ends = Places(last_faces, weights / np.einsum("nk->n", weights)[:, None])
        return Walk(ends, whole, last_left, offsets + held[:, None] * rates)
