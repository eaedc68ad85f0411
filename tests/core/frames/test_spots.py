"""A spot lies on the nearest place of the surface, however coarse the mesh is."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core import Surface, frames

# A speck lies over the cube, and has the nearest vertex to the middle of its top.
VERTICES, TRIANGLES = shapes.join(
    shapes.cube(), shapes.grid(2, size=(0.01, 0.01), origin=(0.5, 0.5, 1.5))
)
SURFACE = Surface(VERTICES, TRIANGLES)


@pytest.mark.parametrize(
    ("point", "nearest"),
    [((0.4, 0.55, 1.2), (0.4, 0.55, 1)), ((0.3, -0.1, 1.1), (0.3, 0, 1)), ((2, 2, -1), (1, 1, 0))],
)
def test_a_small_spot_lies_on_the_corners_of_the_nearest_face(point, nearest):
    paint = frames.spot_paint(SURFACE, np.array(point), 0.0)
    assert paint.max() == 1
    assert_allclose(paint @ VERTICES / paint.sum(), nearest, atol=1e-9)


def test_a_spot_can_be_kept_to_some_vertices():
    on_speck = np.arange(len(VERTICES)) >= 8
    paint = frames.spot_paint(SURFACE, np.zeros(3), 0.1, on_speck)
    assert not paint[~on_speck].any()
