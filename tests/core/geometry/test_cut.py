import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal
from surface_checks import checked


def test_a_mask_leaves_out_the_faces_that_touch_it():
    vertices, triangles = shapes.grid(11)
    mask = vertices[:, 0] < 0.55
    surface = checked(np.where(vertices[:, :1] < 0.75, vertices, np.nan), triangles, mask=mask)
    assert_array_equal(surface.parts, np.where(mask, 0, -1))
    assert_allclose(surface.areas[mask], shapes.areas(*shapes.grid(6, 11, (0.5, 1))))
    assert surface.repairs == {}


@pytest.mark.parametrize("normal", [(1, 0, 0), (0.5, 0.5, 0), (1, -1, 0)])
@pytest.mark.parametrize("loose", [False, True])
def test_a_wall_one_vertex_thick_holds(normal, loose):
    vertices, triangles = shapes.grid(11)
    if loose:
        vertices, triangles, _ = shapes.loose_faces(vertices, triangles)
    side = ((vertices - 0.5) @ normal).round(9)
    mask = np.ones(len(vertices), bool)
    wall = np.flatnonzero(side == 0)
    mask[wall[np.unique(vertices[wall], axis=0, return_index=True)[1]]] = False  # one copy of each
    parts = checked(vertices, triangles, mask=mask, bridge=0.5).parts
    assert set(parts[side < 0]) & set(parts[side > 0]) <= {-1}
    assert (parts[wall] == -1).all()


@pytest.mark.parametrize("sizes", [(4, 7), (7, 4), (4, 6), (3, 17)])
def test_a_wall_on_one_side_of_a_seam_holds(sizes):
    vertices, triangles = shapes.t_junctions(*sizes)
    left = np.arange(len(vertices)) < sizes[0] ** 2
    parts = checked(vertices, triangles, mask=~(left & (vertices[:, 0] == 1))).parts
    assert parts[left].max() == 0
    assert set(parts[~left]) - {-1} == {1}
