import numpy as np
import pytest
import shapes

from surface_transport.core.geometry.flips import corner_angles, flipped


def test_flips_mend_a_sheared_grid_and_keep_its_area():
    vertices, triangles = shapes.grid(8)
    vertices[:, 0] += vertices[:, 1]
    triangles = flipped(vertices, triangles)
    assert corner_angles(vertices, triangles).max() == pytest.approx(np.pi / 2)
    assert shapes.areas(vertices, triangles).sum() == pytest.approx(1)
