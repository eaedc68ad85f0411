"""The painted mesh as Sharp needs it: its edges, its areas and what lies near what."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ....core.arrays import Bools, Floats, Ints
from ..geometry import face_areas


@dataclass(frozen=True)
class Mesh:
    """Points (V, 3) with the object's scale, and triangles (F, 3)."""

    points: Floats
    triangles: Ints

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """(V, V): 1 for each pair of vertices that share an edge, and for each vertex itself."""
        size = len(self.points)
        starts = self.triangles.ravel()
        ends = np.roll(self.triangles, 1, axis=1).ravel()
        edges = sparse.csr_array((np.ones(len(starts), np.float32), (starts, ends)), (size, size))
        linked = sparse.csr_array(edges + edges.T + sparse.eye_array(size, dtype=np.float32))
        linked.data[:] = 1
        return linked

    def faces_touching(self, vertices: Bools) -> Ints:
        """Return the faces that have any of these vertices (V,) as a corner."""
        return np.flatnonzero(vertices[self.triangles].any(axis=1))

    def areas(self, faces: Ints) -> Floats:
        """Return the areas (n,) of some faces."""
        return face_areas(self.points, self.triangles[faces])

    def edge_length(self, faces: Ints) -> float:
        """Return the typical length of an edge among some faces, of which large ones count more."""
        areas = self.areas(faces)
        return float(np.average(np.sqrt(2 * areas), weights=areas))

    def filled(self, values: Floats, is_known: Bools) -> Floats:
        """Return the values (V, ...), each unknown one taken from the nearest known one."""
        known = np.flatnonzero(is_known)
        unknown = np.flatnonzero(~is_known)
        result = values.copy()
        # Far from the known vertices any of the nearer ones will do, and is much quicker to find.
        _, nearest = KDTree(self.points[known]).query(self.points[unknown], eps=0.5)
        result[unknown] = values[known[nearest]]
        return result


def flat_areas(corners: Floats) -> Floats:
    """Return the areas (n,) of triangles (n, 3, 2) in the plane."""
    return np.asarray(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2)
