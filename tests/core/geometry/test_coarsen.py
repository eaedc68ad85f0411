import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import shortest_path

from surface_transport.core.geometry import topology
from surface_transport.core.geometry.coarsen import coarsen
from surface_transport.core.geometry.flips import corner_angles
from surface_transport.core.geometry.mesh import Mesh


def holed_grid():
    vertices, triangles = shapes.grid(41)
    pinholes = [300, 850]
    slit = range(1240, 1265)
    holes = np.isin(np.arange(len(vertices)), [*pinholes, *slit])
    return shapes.compact(vertices, triangles[~holes[triangles].any(axis=1)])


def graded_grid():
    vertices, triangles = shapes.grid(41)
    return vertices**3, triangles


SHAPES = {
    **{name: lambda make=make: shapes.subdivide(*make()) for name, make in shapes.CLEAN.items()},
    "thin torus": lambda: shapes.torus(200, 8, tube=0.02),
    "thin ribbon": lambda: shapes.grid(300, 4, (1, 0.01)),
    "holes": holed_grid,
    "graded": graded_grid,
    "squashed": lambda: shapes.delaunay(1500, squash=30),
    "nested": lambda: shapes.join(
        shapes.icosphere(3),
        *((shapes.icosphere(2)[0] * r, shapes.icosphere(2)[1]) for r in (0.99, 0.01)),
    ),
}


def invariants(mesh):
    """Return the number of parts, the Euler characteristic and the number of boundary loops."""
    counts = topology.edge_counts(mesh.size, mesh.triangles)
    boundary = topology.open_edges(counts)
    loops = len(np.unique(topology.components(mesh.size, *boundary.T)[boundary]))
    parts = topology.parts(mesh.size, mesh.triangles).max() + 1
    return parts, mesh.size - counts.nnz + len(mesh.triangles), loops


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("size", [1, 20, 200])
def test_the_coarse_mesh_is_valid_and_has_the_same_topology(name, size):
    fine = Mesh(*SHAPES[name]())
    coarse = coarsen(fine, size)
    mesh = coarse.mesh
    assert invariants(mesh) == invariants(fine)
    assert mesh.areas.min() > 0
    assert corner_angles(mesh.points, mesh.triangles).max() < np.pi - 1e-6
    assert len(np.unique(np.sort(mesh.triangles), axis=0)) == len(mesh.triangles)
    assert_array_equal(mesh.points, fine.points[coarse.centres])
    assert_array_equal(coarse.labels[coarse.centres], np.arange(mesh.size))

    density = np.random.default_rng(0).random(fine.size)
    assert coarse.up.min() >= 0
    assert_allclose(coarse.up @ np.ones(mesh.size), 1)
    assert mesh.areas @ (coarse.down @ density) == pytest.approx(fine.areas @ density)


@pytest.mark.parametrize("name", ["icosphere", "torus", "terrain", "graded", "moebius"])
def test_size_shape_and_area(name):
    fine = Mesh(*shapes.subdivide(*SHAPES[name]()))
    mesh = coarsen(fine, 300).mesh
    assert mesh.size == pytest.approx(300, rel=0.1)
    assert np.degrees(corner_angles(mesh.points, mesh.triangles).max()) <= 150
    assert mesh.areas.sum() == pytest.approx(fine.areas.sum(), rel=0.05)


def test_a_mesh_with_slivers_on_its_boundary_leaves_few_blunt_faces():
    mesh = coarsen(Mesh(*shapes.delaunay(4000)), 300).mesh
    assert mesh.size < 400
    assert (corner_angles(mesh.points, mesh.triangles).max(axis=1) > np.radians(150)).mean() < 0.02


def test_interpolation_is_exact_for_linear_functions_in_the_plane():
    fine = Mesh(shapes.terrain(60)[0] * [1, 1, 0], shapes.lattice(60, 60))
    coarse = coarsen(fine, 200)
    inner = (abs(fine.points[:, :2] - 0.5) < 0.45).all(axis=1)
    assert_allclose((coarse.up @ coarse.mesh.points)[inner], fine.points[inner], atol=1e-8)


def test_a_uniform_density_is_not_mottled_on_the_way_down():
    coarse = coarsen(Mesh(*shapes.terrain(60)), 400)
    assert np.std(coarse.down @ np.ones(coarse.fine.size)) < 0.01


def test_the_corners_of_a_sheet_are_kept():
    assert coarsen(Mesh(*shapes.grid(60)), 100).mesh.areas.sum() == pytest.approx(1)


def test_near_sheets_stay_apart():
    across = 21
    fine = Mesh(*shapes.hairpin(161, across, gap=0.001))
    coarse = coarsen(fine, 200)
    x, _, z = fine.points.T
    assert (coarse.up @ (coarse.mesh.points[:, 2] > 0))[(z < 0) & (x < 0.8)].max() == 0
    one_tip, other_tip = coarse.labels[[0, -across]]
    assert shortest_path(coarse.mesh.neighbours, indices=one_tip)[other_tip] > 25


def test_a_mesh_that_is_small_enough_is_its_own_coarse_mesh():
    fine = Mesh(*shapes.terrain(6))
    coarse = coarsen(fine, 36)
    assert coarse.mesh is fine
    assert_allclose(coarse.up.toarray(), np.eye(36), atol=1e-9)
