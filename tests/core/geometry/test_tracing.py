import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.geometry.particles import Particles
from surface_transport.core.geometry.tracing import WalkTables


@pytest.mark.parametrize("name", ["grid", "delaunay", "sliver_grid"])
def test_particles_go_straight_over_any_faces(name):
    mesh = Mesh(*shapes.renumbered(*shapes.CLEAN[name]())[:2])
    particles = Particles.drawn(
        WalkTables(mesh), shapes.disc(mesh.points, (0.3, 0.3), 0.15), 200, 0
    )
    shift = np.array([0.35, 0.41, 0])
    moved = particles.moved(np.tile(shift, (mesh.size, 1)))
    assert_allclose(moved.sample(mesh.points), particles.sample(mesh.points) + shift, atol=1e-9)


def test_particles_go_round_a_fold_and_slide_along_the_boundary():
    flat, triangles = shapes.grid(11)
    x, y, _ = flat.T
    mesh = Mesh(np.stack([np.minimum(x, 0.5), y, np.maximum(x - 0.5, 0)], 1), triangles)
    particles = Particles.drawn(WalkTables(mesh), (x < 0.25) * 1.0, 200, 0)
    shift = np.array([0.6, 0.3, 0])
    moved = particles.moved(np.tile(shift, (mesh.size, 1)))
    error = moved.sample(flat) - np.minimum(particles.sample(flat) + shift, 1)
    assert abs(error).max() < 1e-9
