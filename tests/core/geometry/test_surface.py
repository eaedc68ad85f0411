import pickle

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal
from surface_checks import checked, part_count

from surface_transport.core.geometry.surface import Surface, prepared


@pytest.mark.parametrize("name", shapes.CLEAN)
def test_a_clean_mesh_is_left_as_it_is(name):
    vertices, triangles = shapes.CLEAN[name]()
    surface = checked(vertices, triangles)
    view = prepared(surface)
    assert surface.repairs == {}
    assert part_count(surface) == 1
    assert_array_equal(view.mesh.triangles, triangles)
    assert_allclose(view.mesh.points * view.scale + view.centre, vertices, atol=1e-14)
    assert_allclose(surface.areas, shapes.areas(vertices, triangles), rtol=1e-11)


def test_the_callers_arrays_are_neither_changed_nor_held():
    vertices, triangles = shapes.grid(4)
    triangles = triangles.astype(np.int32)
    mesh = prepared(Surface(vertices, triangles)).mesh
    assert_array_equal(vertices, shapes.grid(4)[0])
    assert not np.shares_memory(mesh.points, vertices)
    assert not np.shares_memory(mesh.triangles, triangles)


def test_unused_vertices_are_ignored_wherever_they_are():
    vertices, triangles = shapes.grid(4)
    surface = checked(np.vstack([[1e30, 0, 0], vertices, [np.nan] * 3, [0, 0, 0]]), triangles + 1)
    assert surface.parts.tolist() == [-1] + 16 * [0] + [-1, -1]
    assert surface.repairs == {"unused vertices": 3}
    assert surface.areas.sum() == pytest.approx(1)


def test_a_thousand_parts():
    surface = checked(*shapes.join(*(shapes.cube((2 * i, 0, 0)) for i in range(1000))))
    assert_array_equal(surface.parts, np.repeat(np.arange(1000), 8))


def test_a_used_surface_pickles_without_its_operators():
    surface = Surface(*shapes.t_junctions())
    size = len(pickle.dumps(surface))
    laplacian = prepared(surface).mesh.laplacian()
    assert len(pickle.dumps(surface)) == size
    copy = pickle.loads(pickle.dumps(surface))
    assert copy.repairs == surface.repairs
    assert_array_equal(copy.areas, surface.areas)
    assert (prepared(copy).mesh.laplacian() != laplacian).nnz == 0
