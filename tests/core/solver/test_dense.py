"""Dense products are right through either BLAS, since some builds of numpy have none."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core import Surface, geodesic, gradient_flow, harmonic_triangle
from surface_transport.core.solver import kernels


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize("order", ["C", "F"])
def test_either_blas_fills_the_array_given(slow, order, monkeypatch):
    monkeypatch.setattr(kernels, "numpy_is_slow", lambda: slow)
    block, matrix = np.split(np.random.default_rng(0).random((607, 7)), [600])
    out = np.full((600, 7), np.nan, order=order)
    assert kernels.transform(block, matrix, out) is out
    assert_allclose(out, block @ matrix)


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
def test_a_numpy_with_no_blas_gives_the_same_answers(monkeypatch):
    vertices, triangles = shapes.grid(19)
    paints = [shapes.bump(vertices, at, 0.25) for at in ((0.3, 0.3), (0.7, 0.4), (0.5, 0.7))]
    answers = []
    for slow in (False, True):
        monkeypatch.setattr(kernels, "numpy_is_slow", lambda slow=slow: slow)
        surface = Surface(vertices, triangles)
        results = (
            geodesic(surface, *paints[:2]),
            harmonic_triangle(surface, paints, 4),
            gradient_flow(surface, paints[0], 0.01, 2, entropy=1.0),
        )
        answers.append(np.concatenate([each.densities for each in results]))
    assert (abs(answers[0] - answers[1]) @ surface.areas).max() < 1e-3
