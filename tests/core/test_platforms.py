"""Geometry on large meshes is right where numpy's default integer has 32 bits."""

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, geodesic


@pytest.fixture
def short_ranges(monkeypatch):
    """On Windows, numpy 1 counts in 32 bits unless it is told otherwise."""
    arange = np.arange

    def short(*limits, **options):
        is_whole = all(type(limit) is int for limit in limits)
        return arange(*limits, **({"dtype": np.int32} if is_whole else {}) | options)

    monkeypatch.setattr(np, "arange", short)


def test_a_slide_on_a_large_mesh_is_mapped_with_32_bit_integers(short_ranges):
    vertices, triangles = shapes.grid(220)  # The square of its vertex count does not fit.
    x, y, _ = vertices.T
    start, end = (np.maximum(0.04 - np.hypot(x - centre, y - 0.95), 0) for centre in (0.8, 0.9))
    path = geodesic(Surface(vertices, triangles), start, end, steps=7)
    moves = (path.map() @ vertices - vertices)[start > 0]
    np.testing.assert_allclose(moves.mean(axis=0), (0.1, 0, 0), atol=0.003)


def test_a_seam_among_long_rims_is_sewn_with_32_bit_integers(short_ranges):
    sizes = (25_000, 1 / 25_000, -1), (11, 0.1, 0), (21, 0.1, 0.1), (25_000, 1 / 25_000, 1)
    strips = [shapes.grid(count, 2, (1, width), (0, y, 0)) for count, width, y in sizes]
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in strips[:-1])])
    triangles = [faces + start for (_, faces), start in zip(strips, starts, strict=True)]
    surface = Surface(np.concatenate([each for each, _ in strips]), np.concatenate(triangles))
    assert surface.repairs["T-junctions"] == 10
