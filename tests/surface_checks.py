"""What the tests of `Surface` and of its repairs ask of a surface."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core.geometry import topology
from surface_transport.core.geometry.surface import Surface, prepared


def checked(vertices, triangles, **options):
    """Return a surface, after checking all that holds of every one."""
    surface = Surface(vertices, triangles, **options)
    view = prepared(surface)
    mesh = view.mesh
    live = surface.parts >= 0
    values = np.random.default_rng(0).random(mesh.size)
    assert mesh.face_areas.min() > 0
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(1)
    assert_allclose(mesh.points.mean(axis=0), 0, atol=1e-12)
    assert_allclose(view.gather @ (view.scatter @ values), values)
    mass = surface.areas @ (view.scatter @ values)
    assert mass == pytest.approx(view.scale**2 * (mesh.areas @ values), rel=1e-8)
    assert np.isfinite(view.gather @ np.where(live, 1, np.nan)).all()
    assert_array_equal(surface.areas > 0, live)
    assert_array_equal(view.scatter @ (view.parts + 1) - 1, surface.parts)
    assert_array_equal(view.parts[:, None] == view.parts[0], same_part_as_first(mesh))
    assert len(np.unique(np.sort(mesh.triangles), axis=0)) == len(mesh.triangles)
    return surface


def same_part_as_first(mesh):
    parts = topology.parts(mesh.size, mesh.triangles)
    return parts[:, None] == parts[0]


def boundary_length(surface):
    """Return the length of the edges that are still open."""
    view = prepared(surface)
    edges = topology.open_edges(topology.edge_counts(view.mesh.size, view.mesh.triangles))
    return np.linalg.norm(np.diff(view.mesh.points[edges], axis=1), axis=2).sum() * view.scale


def part_count(surface):
    return surface.parts.max() + 1


def assert_same_mesh(surface, source, vertices, triangles):
    """Check that the clean mesh is this one, in which `source` is each given vertex's index."""
    view = prepared(surface)
    names = (view.gather @ source).round().astype(int)
    assert_array_equal(view.scatter @ names, source)
    assert view.mesh.size == len(vertices)
    assert sorted(np.sort(names[view.mesh.triangles]).tolist()) == sorted(
        np.sort(triangles).tolist()
    )
