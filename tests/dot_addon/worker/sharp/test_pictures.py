import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from surface_transport.dot_addon.worker.sharp import pictures


@pytest.mark.parametrize("shape", [(5, 7, 3), (1, 4, 1), (3, 1, 2)])
def test_bilinear_mixes_four_pixels_and_repeats_the_border(shape):
    random = np.random.default_rng(0)
    pixels = random.random(shape).astype(np.float16)[::-1]
    coordinates = np.vstack([random.uniform(-0.3, 1.3, (200, 2)), [(0, 0), (1, 1)]])
    where = (coordinates[:, ::-1] * shape[:2] - 0.5).T
    channels = np.moveaxis(pixels.astype(float), 2, 0)
    expected = [ndimage.map_coordinates(each, where, order=1, mode="nearest") for each in channels]
    assert_allclose(pictures.bilinear(pixels, coordinates).T, expected, atol=1e-6)
