import numpy as np
from scipy.spatial import Delaunay

from surface_transport.dot_addon.worker.raster import number_of_tile, rasterize


def test_a_triangulated_square_covers_each_pixel_once_at_its_centre():
    random = np.random.default_rng(0)
    points = np.vstack([[(-1, -1), (2, -1), (2, 2), (-1, 2)], random.random((60, 2))])
    corners = points[Delaunay(points).simplices]
    corners[::2] = corners[::2, ::-1]
    covered = rasterize(corners, 40, 30)
    assert sorted(covered.rows * 40 + covered.columns) == list(range(1200))
    places = np.einsum("nc,ncd->nd", covered.weights, corners[covered.triangles])
    centres = np.c_[(covered.columns + 0.5) / 40, (covered.rows + 0.5) / 30]
    np.testing.assert_allclose(places, centres, atol=1e-5)


def test_no_pixel_falls_between_triangles_and_flat_ones_cover_nothing():
    halves = [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)], [(0, 0), (1, 1), (0.5, 0.5)]]
    covered = rasterize(np.array(halves), 7, 7)
    assert len(set(zip(covered.rows, covered.columns, strict=True))) == 49
    assert 2 not in covered.triangles


def test_a_square_beside_the_ten_columns_is_no_tile():
    squares = np.array([(0, 0), (9, 1), (10, 0), (-1, 1), (0, -1)])
    assert number_of_tile(squares).tolist() == [1001, 1020, -1, -1, -1]
