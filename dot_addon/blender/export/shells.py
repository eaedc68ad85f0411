"""The faces of a layer, which lie a little off the surface on both of its sides."""

from typing import NamedTuple, Self

import numpy as np
from bpy.types import Mesh
from scipy import sparse

from ....core.arrays import Floats, Ints
from ..data import attributes, meshes

# How far the lowest layer lies off the surface, as a share of the size of all that is exported. A
# depth buffer of 24 bits tells the two apart at ordinary distances, and no gap shows.
LIFT = 4e-4
_ALIKE = 0.3  # Below this cosine, a normal belongs to another side than the mean round it.
_ROUNDING = 5  # passes of a blur, about as `materials/thickness.py` makes


class Shell(NamedTuple):
    """Some of a mesh's triangles.

    Attributes:
        vertices: (n,) the mesh's vertices that they have, and `points` (n, 3) where those are.
        triangles: (m, 3) among those vertices.
        corners: (m, 3) the mesh's face corners, and `normals` (m, 3, 3) what those are shaded by.
    """

    vertices: Ints
    points: Floats
    triangles: Ints
    corners: Ints
    normals: Floats

    @classmethod
    def of(cls, mesh: Mesh, chosen: Ints) -> Self:
        """Return the triangles of an evaluated mesh that have these indices."""
        vertices, triangles = np.unique(meshes.triangles(mesh)[chosen], return_inverse=True)
        corners = attributes.indices(mesh.loop_triangles, "loops", 3)[chosen]
        normals = attributes.vectors(mesh.corner_normals, "vector")[corners]
        points = meshes.positions(mesh)[vertices]
        return cls(vertices, points, triangles.reshape(-1, 3), corners, normals)

    def bumped(self, heights: Floats, *, is_rounded: bool) -> Self:
        """Return the sheet with normals (n, 3) at its vertices, as if those had these heights."""
        flat = unit(
            _sums(self.triangles.reshape(-1, 1), len(heights)) @ self.normals.reshape(-1, 3)
        )
        flat = rounded(self.points, self.triangles, flat) if is_rounded else flat
        return self._replace(normals=unit(flat - slopes(self.points, self.triangles, heights)))


def outward(points: Floats, triangles: Ints) -> Floats:
    """Return the steps (n, 3) that move each vertex about one unit off its faces.

    Vertices in one place move together, so that no crack opens at a hard edge, unless their faces
    lie back to back.
    """
    corners = points[triangles]
    of_faces = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    own = unit(_sums(triangles, len(points)) @ of_faces)
    places = _places(points)
    shared = unit(_sums(places[:, None], len(points)) @ own)[places]
    cosines = (shared * own).sum(axis=1, keepdims=True)
    return np.where(cosines > _ALIKE, shared / np.maximum(cosines, _ALIKE), own).astype(np.float32)


def rounded(points: Floats, triangles: Ints, normals: Floats) -> Floats:
    """Return the vertices' normals (n, 3) blurred across hard edges, which a liquid rounds off."""
    places = _places(points)
    round_places = _sums(places[triangles], len(points))
    blurred = _sums(places[:, None], len(points)) @ normals
    for _ in range(_ROUNDING):
        blurred = unit(round_places @ (round_places.T @ blurred))
    is_alike = (blurred[places] * normals).sum(axis=1, keepdims=True) > _ALIKE
    return np.where(is_alike, blurred[places], normals)


def slopes(points: Floats, triangles: Ints, heights: Floats) -> Floats:
    """Return the gradient (n, 3) of heights (n,) at each vertex, which tilts its normal."""
    corners = points[triangles]
    opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    normals = np.cross(opposite[:, 0], opposite[:, 1])
    by_area = np.cross(unit(normals), np.einsum("mc,mck->mk", heights[triangles], opposite))
    round_vertices = _sums(triangles, len(points))
    areas = round_vertices @ np.linalg.norm(normals, axis=1, keepdims=True)
    return np.asarray(round_vertices @ by_area / np.maximum(areas, 1e-30), np.float32)


def unit(vectors: Floats) -> Floats:
    """Return vectors (..., 3) scaled to a length of 1. One that is zero stays so."""
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30))


def _places(points: Floats) -> Ints:
    """Return a number for each point, which is the same for those in one place."""
    rows = np.ascontiguousarray(points + 0.0).view(f"V{3 * points.itemsize}").ravel()
    return np.asarray(np.unique(rows, return_inverse=True)[1])


def _sums(groups: Ints, count: int) -> sparse.csc_array:
    """Return the matrix that adds the value of each row of `groups` to the indices in that row."""
    starts = np.arange(len(groups) + 1) * groups.shape[1]
    ones = np.ones(groups.size, np.float32)
    return sparse.csc_array((ones, groups.ravel(), starts), shape=(count, len(groups)))
