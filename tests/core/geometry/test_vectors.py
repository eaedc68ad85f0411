import numpy as np
import shapes
from numpy.testing import assert_allclose

from surface_transport.core.geometry.vectors import triangle_frames


def test_a_triangles_frame_puts_its_corners_back():
    points, triangles = shapes.terrain(6)
    first, second, third = points[triangles.T]
    frames = triangle_frames(points, triangles)
    along, across = axes = frames.axes()
    side = frames.base[:, None] * along
    altitude = frames.height[:, None] * across
    assert_allclose(first + side, second, atol=1e-12)
    assert_allclose(first + frames.foot[:, None] * side + altitude, third, atol=1e-12)
    products = np.einsum("afi,bfi->fab", axes, axes)
    assert_allclose(products - np.eye(2), 0, atol=1e-12)
