"""A flux's inflow is the adjoint of its gradient, and only slivers have their penalty lowered."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose
from solver_parts import random

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.solver import flux

MESH = Mesh(*shapes.terrain(5))
ONE_CELL = (1, 1)


@pytest.fixture(params=["momentum", "momentum with a speed", "growth"])
def each(request):
    if request.param == "growth":
        made = flux.growth(MESH, 0.7, ONE_CELL, float)
    else:
        speed = 0.5 + random(MESH.size, seed=3) if "speed" in request.param else None
        made = flux.momentum(MESH, speed, ONE_CELL, float, soften=True)
    made.set_penalty(0.1 + random(MESH.size))
    return made


def test_the_inflow_is_the_adjoint_of_the_gradient(each):
    potential = random(MESH.size, seed=1)
    values = random(len(each.z), len(each.site_areas), seed=2)
    slopes = (each.gradient @ potential).reshape(values.shape)
    inflow = each.inflow @ (values / each.penalty).ravel()
    assert potential @ inflow == pytest.approx(np.sum(each.site_areas * slopes * values))


def test_the_laplacian_is_the_inflow_of_the_gradient(each):
    laplacian = each.laplacian(0.1 + random(MESH.size))
    assert_allclose(laplacian.toarray(), (each.inflow @ each.gradient).toarray(), atol=1e-12)


def test_the_energy_is_the_same_on_sites_and_on_vertices(each):
    density = random(MESH.size, seed=1)
    squared_speed = random(len(each.site_areas), seed=2)
    site_density = each.penalty * (each.relative_density @ density)
    on_sites = each.site_areas @ (site_density * squared_speed) / 2
    assert MESH.areas @ (density * (each.to_vertices @ squared_speed)) == pytest.approx(on_sites)


def test_only_a_sliver_is_softened():
    mesh = Mesh(*shapes.sliver_grid(5))
    momentum = flux.momentum(mesh, None, ONE_CELL, float, soften=True)
    momentum.set_penalty(np.ones(mesh.size))
    sliver = mesh.face_areas.argmin()
    assert momentum.penalty[sliver] < 0.01
    assert_allclose(np.delete(momentum.penalty, sliver), 1)
