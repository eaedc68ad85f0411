"""A `Surface` that a release pickled still loads. The files are never made again.

Each holds the surface that `joined_sheets` builds, pickled after it had been solved on.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, geodesic

PICKLES = sorted((Path(__file__).parent / "formats").glob("*.pickle"))
SIDE = 7


def joined_sheets():
    """Three grids in a row: a seam joins the first two, and a bridge the last two."""
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, SIDE)])
    sheet = np.c_[x.ravel(), y.ravel(), np.zeros(SIDE**2)]
    corners = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].reshape(-1, 1)
    faces = np.r_[corners + np.array([0, 1, SIDE + 1]), corners + np.array([0, SIDE + 1, SIDE])]
    vertices = np.concatenate([sheet + np.array([shift, 0, 0]) for shift in (0, 1, 2.1)])
    triangles = np.concatenate([faces + index * SIDE**2 for index in range(3)])
    mask = np.linalg.norm(vertices - (1.5, 0.5, 0), axis=1) > 0.1
    return vertices, Surface(vertices, triangles, mask=mask, bridge=0.15)


@pytest.mark.parametrize("file", PICKLES, ids=lambda file: file.name)
def test_a_pickled_surface_loads_whole_and_solves_as_a_fresh_one(file):
    stored = pickle.loads(file.read_bytes())
    vertices, fresh = joined_sheets()
    assert_allclose(stored.areas, fresh.areas)
    assert_array_equal(stored.parts, fresh.parts)
    assert stored.repairs == fresh.repairs
    ends = [np.exp(-4 * (vertices[:, 0] - x) ** 2) * (fresh.parts >= 0) for x in (0.5, 2.6)]
    paths = [geodesic(surface, *ends, 15) for surface in (stored, fresh)]
    assert paths[0].distance == pytest.approx(paths[1].distance, rel=1e-3)
    assert paths[0].distance == pytest.approx(2.1, rel=0.1)
