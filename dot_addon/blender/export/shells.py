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

    def lifted(self, heights: Floats | float) -> Floats:
        """Return the points (n, 3), moved off the faces by one height or by heights (n, 1)."""
        return self.points + heights * outward(self.points, self.triangles)

    def bumped(self, heights: Floats, *, is_rounded: bool) -> Self:
        """Return the shell with normals (n, 3) at its vertices, as if those had these heights."""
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
    _, places = distinct(points)
    shared = unit(_sums(places[:, None], len(points)) @ own)[places]
    cosines = (shared * own).sum(axis=1, keepdims=True)
    return np.where(cosines > _ALIKE, shared / np.maximum(cosines, _ALIKE), own).astype(np.float32)


def rounded(points: Floats, triangles: Ints, normals: Floats) -> Floats:
    """Return the vertices' normals (n, 3) blurred across hard edges, which a liquid rounds off."""
    _, places = distinct(points)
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


def distinct(rows: Floats) -> tuple[Floats, Ints]:
    """Return the different ones among rows (n, C), and the index (n,) of each row among those."""
    rows = np.ascontiguousarray(rows + 0.0)  # which makes -0 the same as 0
    as_bytes = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, firsts, indices = np.unique(as_bytes, return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # Indices that count up as they go compress well.
    return rows[firsts[order]], np.argsort(order)[indices]


def clipped(cover: Floats) -> tuple[Ints, Floats]:
    """Cut triangles down to where a value at their corners (m, 3) is above 0.

    Return the triangle (k,) that each piece is of, and its corners' barycentric weights (k, 3, 3).
    """
    counts = (cover > 0).sum(axis=1)
    lone = ((cover > 0) == (counts == 1)[:, None]).argmax(axis=1)  # the corner unlike the others
    turned = (lone[:, None] + np.arange(3)) % 3
    a, b, c = np.eye(3, dtype=np.float32)[turned.T]
    at_a, at_b, at_c = np.take_along_axis(cover, turned, axis=1).T[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):  # in triangles that are not cut
        ab = a + (b - a) * at_a / (at_a - at_b)
        ac = a + (c - a) * at_a / (at_a - at_c)
    pieces = [(3, (a, b, c)), (1, (a, ab, ac)), (2, (ab, b, c)), (2, (ab, c, ac))]
    rows = [np.flatnonzero(counts == count) for count, _ in pieces]
    weights = [np.stack(corners, axis=1)[counts == count] for count, corners in pieces]
    return np.concatenate(rows), np.concatenate(weights)


def _sums(groups: Ints, count: int) -> sparse.csc_array:
    """Return the matrix that adds the value of each row of `groups` to the indices in that row."""
    starts = np.arange(len(groups) + 1) * groups.shape[1]
    ones = np.ones(groups.size, np.float32)
    return sparse.csc_array((ones, groups.ravel(), starts), shape=(count, len(groups)))
