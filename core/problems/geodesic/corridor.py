"""The piece of a mesh that the paint passes through, which is all that needs solving."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee

from ...arrays import Bools, Floats, Ints
from ...geometry import topology
from ...geometry.mesh import Mesh

MARGIN = 2  # rings of vertices round the paint
WORTH_CUTTING = 0.85  # a corridor with more of the vertices than this is the whole mesh
ORDER_FROM = 2000  # vertices: smaller meshes fit the cache in any order


@dataclass(frozen=True, eq=False)
class Corridor:
    """A connected piece of a mesh, numbered so that neighbours lie near each other in memory."""

    mesh: Mesh
    vertices: Ints  # where each of its vertices is in the whole mesh
    rim: Bools  # its vertices that have faces outside it

    @classmethod
    def whole(cls, mesh: Mesh) -> Corridor:
        """All of `mesh`."""
        if "whole" not in mesh.memory:
            mesh.memory["whole"] = cls(*_ordered(mesh), np.zeros(mesh.size, bool))
        whole: Corridor = mesh.memory["whole"]
        return whole

    @classmethod
    def round(cls, mesh: Mesh, wanted: Bools) -> Corridor:
        """The `wanted` vertices of a connected mesh, a margin, and strips to join any islands."""
        if wanted.mean() > WORTH_CUTTING or not wanted.any():
            return cls.whole(mesh)
        inner = widened(mesh, wanted, MARGIN - 1)
        piece, vertices = mesh.submesh(topology.touching(inner, mesh.triangles))
        if piece.size > WORTH_CUTTING * mesh.size:
            return cls.whole(mesh)
        islands = topology.parts(piece.size, piece.triangles)
        if islands.any():
            return cls.round(mesh, wanted | _strips(mesh, vertices, islands))
        piece, order = _ordered(piece)
        return cls.of(mesh, piece, vertices[order])

    @classmethod
    def of(cls, whole: Mesh, piece: Mesh, vertices: Ints) -> Corridor:
        """The corridor whose mesh is `piece`."""
        return cls(piece, vertices, piece.areas < whole.areas[vertices] * (1 - 1e-9))


def needed(areas: Floats, traffic: Floats, allowance: float) -> Bools:
    """All vertices but the quietest, whose `traffic` per unit area adds up to `allowance`."""
    busy = np.flatnonzero(traffic)
    order = busy[np.argsort(traffic[busy])]
    marked = np.zeros(len(areas), bool)
    marked[order[np.cumsum(areas[order] * traffic[order]) > allowance]] = True
    return marked


def widened(mesh: Mesh, marked: Bools, rings: int) -> Bools:
    """The `marked` vertices and `rings` of their neighbours."""
    marked = marked.copy()
    for _ in range(rings):
        marked[mesh.triangles[topology.touching(marked, mesh.triangles)]] = True
    return marked


def _strips(mesh: Mesh, vertices: Ints, islands: Ints) -> Bools:
    """The vertices of paths from every island to the largest."""
    roots = vertices[topology.firsts(islands)]
    root = roots[np.bincount(islands).argmax()]
    parents = breadth_first_order(mesh.neighbours, root)[1]
    marked = np.zeros(mesh.size, bool)
    while len(roots):
        marked[roots] = True
        roots = parents[roots[roots != root]]
        roots = roots[~marked[roots]]
    return marked


def _ordered(mesh: Mesh) -> tuple[Mesh, Ints]:
    if mesh.size < ORDER_FROM:
        return mesh, np.arange(mesh.size)
    order = reverse_cuthill_mckee(mesh.neighbours, symmetric_mode=True)
    renumber = np.empty(mesh.size, np.int32)
    renumber[order] = np.arange(mesh.size)
    triangles = renumber[mesh.triangles]
    triangles = triangles.take(np.argsort(triangles[:, 0]), axis=0)
    return Mesh(mesh.points.take(order, axis=0), triangles), order
