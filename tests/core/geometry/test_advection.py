import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core.geometry.advection import Morph
from surface_transport.core.geometry.mesh import Mesh


def morph(mesh, before, after, shift):
    """Return the `Morph` along a displacement in space, (3,) or (F, 3)."""
    return Morph(mesh, mesh.areas, before, after, (mesh.axes * shift).sum(axis=2))


@pytest.mark.parametrize("fraction", [0.1, 0.3, 0.5, 0.77])
def test_a_spot_that_moves_twice_its_width_leaves_no_ghost(fraction):
    mesh = Mesh(*shapes.grid(101, 61, (1, 0.6)))
    start = np.array([0.25, 0.2, 0])
    shift = np.array([0.4, 0.2, 0])
    before, exact, after = (
        shapes.bump(mesh.points, start + s * shift, 0.11) for s in (0, fraction, 1)
    )
    error = mesh.areas @ abs(morph(mesh, before, after, shift)(fraction) - exact)
    faded = mesh.areas @ abs((1 - fraction) * before + fraction * after - exact)
    assert error < 0.2 * faded


def test_a_spot_turns_with_a_sphere():
    mesh = Mesh(*shapes.icosphere(4))
    before, exact, after = (
        shapes.bump(mesh.points, (np.cos(a), np.sin(a), 0), 0.5) for a in (0, 0.4, 0.8)
    )
    shift = np.cross([0, 0, 0.8], mesh.to_faces @ mesh.points)
    assert (
        mesh.areas @ abs(morph(mesh, before, after, shift)(0.5) - exact) < 0.1 * mesh.areas @ exact
    )


@pytest.mark.parametrize("name", shapes.CLEAN)
@pytest.mark.parametrize("size", [0.01, 0.3, 1e4])
def test_any_field_keeps_mass_bounds_ends_and_continuity(name, size):
    mesh = Mesh(*shapes.CLEAN[name]())
    rng = np.random.default_rng(0)
    before, after = np.maximum(rng.normal(size=(2, mesh.size)), 0)
    between = morph(mesh, before, after, rng.normal(0, size, (len(mesh.triangles), 3)))
    assert_array_equal(between(0), before)
    assert_array_equal(between(1), after)
    for fraction in (1e-6, 0.25, 0.5, 0.9, 1 - 2e-6):
        density = between(fraction)
        faded = (1 - fraction) * before + fraction * after
        assert mesh.areas @ density == pytest.approx(mesh.areas @ faded, rel=1e-6)
        assert density.min() >= 0
        assert density.max() <= max(before.max(), after.max()) * (1 + 1e-6)
        assert_allclose(between(fraction + 1e-6), density, atol=1e-3)
        assert_allclose(between(fraction - 1e-6), density, atol=1e-3)


def test_a_sliver_is_no_barrier():
    errors = []
    for vertices, triangles in (shapes.grid(41), shapes.sliver_grid(41)):
        mesh = Mesh(vertices, triangles)
        before, exact, after = (shapes.bump(vertices, (0.5, y), 0.2) for y in (0.4, 0.5, 0.6))
        errors.append(abs(morph(mesh, before, after, (0, 0.2, 0))(0.5) - exact).max())
    regular, with_sliver = errors
    assert with_sliver < regular + 0.05


def test_still_mass_is_untouched():
    mesh = Mesh(*shapes.grid(41))
    x, y, _ = mesh.points.T
    still = (y > 0.8) * (1 + x)
    before, after = (shapes.disc(mesh.points, (at, 0.3), 0.15) + still for at in (0.3, 0.7))
    shift = (mesh.to_faces @ y < 0.6)[:, None] * np.array([0.4, 0, 0])
    density = morph(mesh, before, after, shift)(0.5)
    assert_allclose(density[y > 0.7], still[y > 0.7], atol=1e-12)


def test_without_motion_it_is_a_fade():
    mesh = Mesh(*shapes.grid(5))
    assert_allclose(morph(mesh, np.ones(25), np.full(25, 3.0), (0, 0, 0))(0.25), 1.5)
