import numpy as np
import pytest
import shapes
from numpy.testing import assert_array_equal
from surface_checks import assert_same_mesh, boundary_length, checked, part_count

from surface_transport.core.geometry.surface import prepared


def test_tiny_well_shaped_faces_stay():
    surface = checked(*shapes.join(shapes.grid(3), shapes.grid(5, 5, (1e-7, 1e-7), (0, 0, 0.5))))
    assert surface.repairs == {}


def test_a_row_of_needles_does_not_cut():
    vertices, triangles, source = shapes.needle_row(7)
    surface = checked(vertices, triangles)
    assert_same_mesh(surface, source, *shapes.grid(7))
    assert surface.repairs == {"zero-area faces": 12, "welded vertices": 7}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_row_of_caps_does_not_cut(dtype):
    vertices, triangles = shapes.cap_row(6)
    surface = checked(shapes.moved(vertices, distance=30).astype(dtype), triangles)
    assert boundary_length(surface) == pytest.approx(6, rel=1e-5)
    assert surface.repairs == {"zero-area faces": 5, "T-junctions": 5}


@pytest.mark.parametrize("seed", range(5))
def test_a_band_of_flat_faces_several_deep_does_not_cut(seed):
    vertices, triangles = shapes.grid(12)
    lattice = vertices.reshape(12, 12, 3)
    lattice[4:8, :, 0] = 0.5
    lattice[4:8, 1:-1, 1] += np.random.default_rng(seed).uniform(-0.04, 0.04, (4, 10))
    surface = checked(vertices, triangles)
    assert boundary_length(surface) == pytest.approx(4)
    assert surface.areas.sum() == pytest.approx(1)


def test_a_neck_drawn_to_a_point_still_joins():
    assert part_count(checked(*shapes.revolve([0, 1, 0, 0, 1, 0], [1, 1, 0, 0, -1, -1], 8))) == 1


def test_added_flat_and_repeated_faces_change_nothing():
    vertices, triangles = shapes.grid(5)
    extra = [[0, 0, 7], [3, 3, 3], [6, 7, 8], [0, 12, 24], *triangles[:4], *triangles[2:9, ::-1]]
    surface = checked(vertices, np.vstack([triangles, extra]))
    assert_array_equal(prepared(surface).mesh.triangles, triangles)
    assert surface.repairs == {"zero-area faces": 4, "duplicate faces": 11}


@pytest.mark.parametrize("faces", [slice(20, 21), slice(5, 40), slice(None)])
@pytest.mark.parametrize("copy_first", [False, True])
def test_repeated_faces_with_their_own_vertices_change_nothing(faces, copy_first):
    vertices, triangles = shapes.terrain(6)
    pieces = [(vertices, triangles), shapes.compact(vertices, triangles[faces, ::-1])]
    source = [np.arange(36), np.unique(triangles[faces])]
    order = slice(None, None, -1 if copy_first else 1)
    surface = checked(*shapes.join(*pieces[order]))
    assert_same_mesh(surface, np.concatenate(source[order]), vertices, triangles)
