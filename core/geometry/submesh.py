"""Some of a mesh's faces as a mesh of their own, with the maps to and from the whole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import Bools, Ints
from .mesh import Mesh
from .topology import used

_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Submesh:
    """A mesh that is made of some faces of another, the whole.

    Attributes:
        mesh: the faces, with their own numbering of the vertices.
        vertices: (mesh.size,) the index in the whole of each vertex of `mesh`.
        faces: the index in the whole of each face of `mesh`. Corners keep their order.
        whole_size: the number of vertices in the whole.
    """

    mesh: Mesh
    vertices: Ints
    faces: Ints
    whole_size: int

    @staticmethod
    def of(whole: Mesh, faces: Bools | Ints) -> Submesh:
        """Return the submesh of some `faces`, which are given as a mask or as indices."""
        indices = np.flatnonzero(faces) if faces.dtype == bool else np.asarray(faces, np.intp)
        triangles = whole.triangles[indices]
        is_used = used(whole.size, triangles)
        renumbered = np.cumsum(is_used, dtype=triangles.dtype) - 1
        mesh = Mesh(whole.points[is_used], renumbered[triangles])
        return Submesh(mesh, np.flatnonzero(is_used), indices, whole.size)

    @staticmethod
    def all_of(whole: Mesh) -> Submesh:
        """Return all of a mesh as a submesh, which shares its operators."""
        return Submesh(whole, np.arange(whole.size), np.arange(len(whole.triangles)), whole.size)

    def restrict(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """Return a copy of the rows of `values` (whole_size, ...) that lie on the submesh."""
        return values[self.vertices]

    def extend(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """Return `values` (mesh.size, ...) on the whole, with zeros outside the submesh."""
        extended = np.zeros((self.whole_size, *values.shape[1:]), values.dtype)
        extended[self.vertices] = values
        return extended

    def within(self, outer: Submesh) -> Submesh:
        """Return this submesh of `outer.mesh` as a submesh of the whole that `outer` is from."""
        vertices = outer.vertices[self.vertices]
        return Submesh(self.mesh, vertices, outer.faces[self.faces], outer.whole_size)

    def renumbered(self) -> Submesh:
        """Return the same faces, numbered so that neighbours lie near each other in memory."""
        mesh = self.mesh
        vertex_order = reverse_cuthill_mckee(mesh.neighbours, symmetric_mode=True)
        new_index = np.empty(mesh.size, np.int32)
        new_index[vertex_order] = np.arange(mesh.size)
        triangles = new_index[mesh.triangles]
        face_order = np.argsort(triangles[:, 0])
        ordered = Mesh(mesh.points.take(vertex_order, axis=0), triangles.take(face_order, axis=0))
        return Submesh(ordered, vertex_order, face_order, mesh.size).within(self)


@dataclass(frozen=True, eq=False)
class ActiveSet(Submesh):
    """A connected submesh that a solve is confined to, which no flux leaves.

    Its answer is the whole mesh's only while next to no mass reaches the rim. Otherwise the set is
    widened, and the solve goes on there.

    Attributes:
        rim: (mesh.size,) true for the vertices that also have faces outside the set.
    """

    rim: Bools

    @staticmethod
    def on(whole: Mesh, submesh: Submesh) -> ActiveSet:
        """Return `submesh` as an active set in `whole`."""
        # A vertex that has lost a face has lost some of its area.
        rim = submesh.mesh.areas < submesh.restrict(whole.areas) * (1 - 1e-9)
        return ActiveSet(submesh.mesh, submesh.vertices, submesh.faces, whole.size, rim)
