"""A mesh taken apart into sheets, on which every point has a plain neighbourhood to walk in.

A clean mesh may have three faces on an edge, fans of faces that meet only at a vertex, and bridges.
Here each fan has a vertex of its own, called a node, and the bridges are left out. Links record
where paint can pass from one sheet to another. `topology` says how half-edges are numbered, and
corner k of face f is numbered as the half-edge that starts there.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from .. import topology
from ..coarsen import Coarse
from ..indexing import firsts, matches
from ..locate import Locator
from ..mesh import Mesh
from ..vectors import rows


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


def next_in_face(half_edges: Ints, count: int = 1) -> Ints:
    """Return the half-edges, or the corners, that come `count` after these in their faces."""
    return np.asarray(half_edges - half_edges % 3 + (half_edges + count) % 3)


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
