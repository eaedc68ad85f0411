"""The numpy in Blender's own builds differs from the one that pip installs."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core import Surface, geodesic, gradient_flow, harmonic_triangle
from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.geometry.particles import Particles, WalkTables
from surface_transport.core.solver.kernels import dense


@pytest.fixture
def short_ranges(monkeypatch):
    """On Windows, numpy 1 counts in 32 bits unless it is told otherwise."""
    arange = np.arange

    def short(*limits, **options):
        is_whole = all(type(limit) is int for limit in limits)
        return arange(*limits, **({"dtype": np.int32} if is_whole else {}) | options)

    monkeypatch.setattr(np, "arange", short)


def test_many_points_cover_many_faces_with_32_bit_integers(short_ranges):
    mesh = Mesh(*shapes.grid(160))
    paint = np.ones(mesh.size)
    swarm = Particles.covering(WalkTables(mesh), paint, paint > 0, 100_000)
    assert len(np.unique(swarm.faces)) == len(mesh.triangles)
    assert swarm.masses.sum() == pytest.approx(1)


def test_a_seam_among_long_rims_is_sewn_with_32_bit_integers(short_ranges):
    sizes = (25_000, 1 / 25_000, -1), (11, 0.1, 0), (21, 0.1, 0.1), (25_000, 1 / 25_000, 1)
    strips = [shapes.grid(count, 2, (1, width), (0, y, 0)) for count, width, y in sizes]
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in strips[:-1])])
    triangles = [faces + start for (_, faces), start in zip(strips, starts, strict=True)]
    surface = Surface(np.concatenate([each for each, _ in strips]), np.concatenate(triangles))
    assert surface.repairs["T-junctions"] == 10


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize("order", ["C", "F"])
def test_either_blas_fills_the_array_given(slow, order, monkeypatch):
    monkeypatch.setattr(dense, "numpy_is_slow", lambda: slow)
    block, matrix = np.split(np.random.default_rng(0).random((607, 7)), [600])
    out = np.full((600, 7), np.nan, order=order)
    assert dense.transform(block, matrix, out) is out
    assert_allclose(out, block @ matrix)


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
def test_a_numpy_with_no_blas_gives_the_same_answers(monkeypatch):
    vertices, triangles = shapes.grid(19)
    paints = [shapes.bump(vertices, at, 0.25) for at in ((0.3, 0.3), (0.7, 0.4), (0.5, 0.7))]
    answers = []
    for slow in (False, True):
        monkeypatch.setattr(dense, "numpy_is_slow", lambda slow=slow: slow)
        surface = Surface(vertices, triangles)
        results = (
            geodesic(surface, *paints[:2]),
            harmonic_triangle(surface, paints, 4),
            gradient_flow(surface, paints[0], 0.01, 2, entropy=1.0),
        )
        answers.append(np.concatenate([each.densities for each in results]))
    assert (abs(answers[0] - answers[1]) @ surface.areas).max() < 1e-3
