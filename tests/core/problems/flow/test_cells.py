"""The intrinsic Delaunay weights, against the planar triangulation that Qhull makes."""

import numpy as np
import scipy.sparse as sp
import shapes
from scipy.spatial import Delaunay

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.problems.flow.cells import delaunay_weights


def sheared_points():
    """Random points in a square whose border is too finely divided to need clipping."""
    vertices = shapes.grid(15)[0]
    inner = ((vertices[:, :2] > 0) & (vertices[:, :2] < 1)).all(axis=1)
    vertices[inner, :2] = np.random.default_rng(1).uniform(0.05, 0.95, (inner.sum(), 2))
    return vertices, Delaunay(vertices[:, :2] @ [[1, 0], [0.7, 0.1]]).simplices


def test_obtuse_faces_of_any_orientation_get_the_delaunay_weights():
    vertices, triangles = sheared_points()
    triangles = triangles[Mesh(vertices, triangles).face_areas > 1e-12]
    triangles[::3] = triangles[::3, ::-1]
    expected = -sp.triu(Mesh(vertices, Delaunay(vertices[:, :2]).simplices).laplacian(), 1)
    assert sp.triu(Mesh(vertices, triangles).laplacian(), 1).max() > 1
    assert abs(delaunay_weights(Mesh(vertices, triangles)) - expected).max() < 1e-5


def test_slivers_on_the_boundary_conduct_no_more_than_their_area():
    mesh = Mesh(*shapes.delaunay(300))
    weights = delaunay_weights(mesh)
    squares = ((mesh.points[weights.row] - mesh.points[weights.col]) ** 2).sum(axis=1)
    assert weights.data.min() > 0
    # Cutting the cells at the boundary loses a little. Dropping negative weights would add much.
    assert 0.9 < weights.data @ squares / 2 / mesh.areas.sum() <= 1
