import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core.geometry.flips import corner_angles
from surface_transport.core.geometry.mesh import Mesh


@pytest.fixture(params=shapes.CLEAN)
def mesh(request):
    return Mesh(*shapes.CLEAN[request.param]())


def test_the_gradient_of_a_linear_function_is_its_slope_in_each_face(mesh):
    slope = np.array([0.3, -1.2, 0.7])
    gradient = (mesh.gradient @ (mesh.points @ slope + 2)).reshape(2, -1)
    assert_allclose(gradient, mesh.axes @ slope, atol=1e-8)


def test_the_laplacian_is_gt_a_g_and_has_cotangent_weights(mesh):
    gradient, laplacian = mesh.gradient.toarray(), mesh.laplacian().toarray()
    assert_allclose(laplacian, gradient.T * np.tile(mesh.face_areas, 2) @ gradient, atol=1e-9)
    weights = np.zeros_like(laplacian)
    halves = 0.5 / np.tan(corner_angles(mesh.points, mesh.triangles))
    np.add.at(weights, (mesh.triangles[:, [1, 2, 0]], mesh.triangles[:, [2, 0, 1]]), halves)
    weights += weights.T
    assert_allclose(laplacian, np.diag(weights.sum(axis=1)) - weights, rtol=1e-5, atol=1e-6)


def test_averaging_between_faces_and_vertices_keeps_mass(mesh):
    rng = np.random.default_rng(0)
    on_vertices = rng.random(mesh.size)
    on_faces = rng.random(len(mesh.triangles))
    assert mesh.face_areas @ (mesh.to_faces @ on_vertices) == pytest.approx(
        mesh.areas @ on_vertices
    )
    assert mesh.areas @ (mesh.to_vertices @ on_faces) == pytest.approx(mesh.face_areas @ on_faces)
