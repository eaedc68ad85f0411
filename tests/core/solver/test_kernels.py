"""A sweep covers each row once and leaves no thread behind, and every kind of product is right."""

import sys
import threading
import types

import numpy as np
import pytest
import scipy.sparse as sp
import shapes
from numpy.testing import assert_allclose
from solver_parts import random, small_loop

from surface_transport.core import Surface, geodesic, gradient_flow, harmonic_triangle
from surface_transport.core.solver import kernels
from surface_transport.core.solver.convergence import DensitiesSettled, run


@pytest.fixture
def _small_shared_blocks(monkeypatch):
    monkeypatch.setattr(kernels, "_threads_allowed", True)
    monkeypatch.setenv("SURFACE_TRANSPORT_THREADS", "3")
    monkeypatch.setattr(kernels, "SHARED_FROM", 1)
    monkeypatch.setattr(kernels, "BLOCK", 20)


@pytest.mark.usefixtures("_small_shared_blocks")
@pytest.mark.parametrize("count", [1, 2, 101])
@pytest.mark.parametrize("width", [3, 100])
def test_a_sweep_covers_each_row_once_with_and_without_threads(count, width):
    visits = np.zeros(count, int)

    def visit(rows):
        visits[rows] += 1

    kernels.sweep(visit, count, width)
    assert (visits == 1).all()
    with kernels.threads():
        kernels.sweep(visit, count, width)
    assert (visits == 2).all()


@pytest.mark.usefixtures("_small_shared_blocks")
@pytest.mark.parametrize("forbidden", [False, True])
def test_a_run_has_threads_unless_they_are_forbidden_and_leaves_none(forbidden):
    if forbidden:
        kernels.forbid_threads()
    loop, penalty = small_loop()
    before = threading.active_count()
    during = []

    def tick(progress):
        during.append(threading.active_count())

    run(loop, penalty, DensitiesSettled(loop, penalty, tolerance=0), 12, tick)
    assert (max(during) == before) == forbidden
    assert threading.active_count() == before


def test_this_scipys_kernel_passes_the_check():
    assert kernels.csr_matvecs is not None


@pytest.mark.parametrize("kernel", [lambda *arguments: None, lambda one_argument: None])
def test_a_kernel_with_another_effect_or_signature_is_not_used(kernel, monkeypatch):
    changed = types.SimpleNamespace(csr_matvecs=kernel)
    monkeypatch.setitem(sys.modules, "scipy.sparse._sparsetools", changed)
    assert kernels._checked_kernel() is None


@pytest.mark.parametrize("kernel", [kernels.csr_matvecs, None])
def test_some_rows_of_a_product_are_added_with_or_without_the_kernel(kernel, monkeypatch):
    monkeypatch.setattr(kernels, "csr_matvecs", kernel)
    matrix = np.triu(random(6, 5))
    dense = random(5, 2, seed=1)
    out = kernels.add_product(np.ones((3, 2)), sp.csr_array(matrix), slice(1, 4), dense)
    assert_allclose(out, 1 + matrix[1:4] @ dense)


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
