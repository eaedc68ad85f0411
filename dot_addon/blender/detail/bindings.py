"""Where the points of one mesh lie on another: three of its elements each, and their weights."""

from typing import Any, NamedTuple

import numpy as np
from bpy.types import Mesh
from mathutils.bvhtree import BVHTree
from scipy.sparse import csr_array

from ....core.arrays import Floats, Ints
from ....core.surfaces import Refinement
from ...worker.geometry import face_areas
from ..data import attributes, fine_meshes, meshes
from ..data.elements import indices
from ..stored.holders import ELEMENTS, WEIGHTS

# A sample looks for its face from this share of the way to its own face's middle, so that it stays
# on its own side of a seam.
_INWARD = 0.2
_SAME_AREA = 0.03  # A mesh that is laid on another covers it if their areas differ by less.


class Binding(NamedTuple):
    """Three corners or vertices of a mesh for each sample, and its weights on them: (S, 3) each."""

    elements: Ints
    weights: Floats

    def of(self, values: Floats) -> Floats:
        """Return the values (S, 3) at the samples, given those at the mesh's elements."""
        return np.asarray(np.einsum("sk,skx->sx", self.weights, values[self.elements]))


def of_refinement(mesh: Mesh, fine: Refinement) -> tuple[Binding, Ints]:
    """Return a binding to the corners of the mesh that was refined, and each fine corner's sample.

    A fine vertex has a sample in each face that it touches, since UVs and normals can differ among
    those. The first samples are one for each fine vertex, in their order.
    """
    corners, weights = fine_meshes.corner_weights(mesh, fine)
    vertices = fine.triangles.ravel()
    faces = meshes.face_of_triangles(mesh)[fine.parents].repeat(3)
    pairs = vertices.astype(np.int64) * len(mesh.polygons) + faces
    _, first, pair_of_corner = np.unique(pairs, return_index=True, return_inverse=True)
    is_further = np.diff(vertices[first], prepend=-1) == 0
    samples = np.where(is_further, len(fine.vertices) + is_further.cumsum() - 1, vertices[first])
    # A vertex with no face goes to the first corner, where it does no harm.
    count = len(fine.vertices) + int(is_further.sum())
    binding = Binding(np.zeros((count, 3), int), np.tile([1.0, 0.0, 0.0], (count, 1)))
    binding.elements[samples] = corners[first]
    binding.weights[samples] = weights[first]
    return binding, samples[pair_of_corner]


def interpolation(binding: Binding, mesh: Mesh, count: int) -> csr_array:
    """Return the weights of the first so many samples on the vertices of the bound mesh."""
    columns = meshes.corner_vertices(mesh)[binding.elements[:count]].ravel()
    rows = np.arange(count).repeat(3)
    weights = binding.weights[:count].ravel().astype(float)
    matrix = csr_array((weights, (rows, columns)), (count, len(mesh.vertices)))
    matrix.eliminate_zeros()
    return matrix


def moved_to(other: Mesh, mesh: Mesh, binding: Binding, triangles: Ints) -> Binding | None:
    """Return the samples of a binding to `mesh`, bound to the nearest corners of another.

    The result is None unless the fine `triangles` then cover the other mesh.
    """
    if not other.polygons:
        return None
    at_corners = meshes.positions(mesh)[meshes.corner_vertices(mesh)].astype(float)
    points = binding.of(at_corners)
    inward = points + _INWARD * (at_corners[binding.elements].mean(axis=1) - points)
    vertices = meshes.positions(other).astype(float)
    faces = meshes.triangles(other)
    nearest, weights = _nearest(vertices, faces, points, inward)
    moved = Binding(indices(other.loop_triangles, "loops", 3)[nearest], weights)
    laid = face_areas(moved.of(vertices[meshes.corner_vertices(other)]), triangles).sum()
    return moved if abs(laid / face_areas(vertices, faces).sum() - 1) < _SAME_AREA else None


def to_vertices(vertices: Floats, triangles: Ints, points: Floats) -> Binding:
    """Return points (S, 3) that lie on a mesh, bound to its vertices."""
    nearest, weights = _nearest(vertices, triangles, points, points)
    return Binding(triangles[nearest], weights)


def write(mesh: Mesh, binding: Binding) -> None:
    """Store a binding on a mesh's vertices, and add as many of those as that takes."""
    mesh.vertices.add(max(len(binding.weights) - len(mesh.vertices), 0))
    padding = ((0, len(mesh.vertices) - len(binding.weights)), (0, 0))
    for name, column in zip(ELEMENTS, np.pad(binding.elements, padding).T, strict=True):
        attributes.create(mesh, name, "INT", column)
    attributes.create(mesh, WEIGHTS, "FLOAT_VECTOR", np.pad(binding.weights, padding))


def read(mesh: Mesh) -> Binding:
    """Return the binding that `write` has stored."""
    elements = np.column_stack([attributes.read(mesh, name) for name in ELEMENTS])
    return Binding(elements, attributes.read(mesh, WEIGHTS))


def _nearest(
    vertices: Floats, triangles: Ints, points: Floats, starts: Floats
) -> tuple[Ints, Floats]:
    """Return the triangle (S,) nearest to each start, and each point's weights in its plane."""
    with_area = np.flatnonzero(face_areas(vertices, triangles))
    # The stubs say that this returns None.
    tree: Any = BVHTree.FromPolygons(vertices.tolist(), triangles[with_area].tolist())
    nearest = with_area[[tree.find_nearest(start)[2] for start in starts.tolist()]]
    first, second, third = vertices[triangles[nearest].T] - points
    normals = np.cross(second - first, third - first)
    opposite = np.cross(second, third), np.cross(third, first), np.cross(first, second)
    weights = np.column_stack([(each * normals).sum(axis=1) for each in opposite])
    return nearest, weights / weights.sum(axis=1, keepdims=True)
