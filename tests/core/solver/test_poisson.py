"""The V-cycle is symmetric, contracts and does not overshoot. The other solves are exact."""

import numpy as np
import pytest
import scipy.linalg
import shapes
from numpy.testing import assert_allclose

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.solver.penalty import SLOW_CONTRACTION
from surface_transport.core.solver.poisson import BAND_RATIO, DENSE_MESH, Poisson, aggregate, apply

SIZE = 0.7
SHIFTS = [0.0, 30.0, 3000.0]
# Each has more than DENSE_MESH vertices, so it has a coarser level.
GOOD = {"grid": shapes.grid(17), "torus": shapes.torus(26, 10)}
BAD = {"squashed": shapes.delaunay(270, 1, 30), "sliver": shapes.sliver_grid(17, 1e-3)}


def prepared(arrays, *, exact=False):
    mesh = Mesh(*arrays)
    poisson = Poisson(exact=exact)
    poisson.prepare(mesh.laplacian(), mesh.areas)
    return mesh, poisson


def matrices(arrays, shift):
    """Return the operator A and the V-cycle B as dense matrices."""
    mesh, poisson = prepared(arrays)
    operator = SIZE * (mesh.laplacian().toarray() + shift * np.diag(mesh.areas))
    cycle = poisson.solver(SIZE, np.full(mesh.size, shift), float)
    return operator, apply(cycle, np.eye(mesh.size))


def removed_shares(arrays, shift):
    """Return the eigenvalues of BA, rising: the share of each error that one cycle removes."""
    operator, cycle = matrices(arrays, shift)
    values, vectors = scipy.linalg.eigh(operator)
    root = vectors * np.sqrt(abs(values))
    if not shift:
        root = root[:, 1:]  # constants are the kernel
    return np.linalg.eigvalsh(root.T @ cycle @ root)


@pytest.mark.parametrize("shift", SHIFTS)
def test_the_cycle_is_symmetric(shift):
    _, cycle = matrices(GOOD["grid"], shift)
    assert len(cycle) > DENSE_MESH
    assert_allclose(cycle, cycle.T, atol=1e-12)


@pytest.mark.parametrize("shift", SHIFTS)
@pytest.mark.parametrize("name", GOOD | BAD)
def test_the_cycle_does_not_overshoot(name, shift):
    shares = removed_shares((GOOD | BAD)[name], shift)
    # The coarse mass is lumped, so with a shift the bound is not a theorem: see `Multigrid`.
    allowance = 1e-3 if shift and name == "squashed" else 1e-6
    assert shares.min() > 0
    assert shares.max() < 1 + allowance


@pytest.mark.parametrize("shift", SHIFTS)
@pytest.mark.parametrize("name", GOOD)
def test_the_cycle_contracts_every_error_on_a_good_mesh(name, shift):
    assert 1 - removed_shares(GOOD[name], shift).min() < SLOW_CONTRACTION


@pytest.mark.parametrize("name", GOOD | BAD)
def test_the_measured_contraction_is_near_the_true_one(name):
    arrays = (GOOD | BAD)[name]
    mesh, poisson = prepared(arrays)
    true = 1 - removed_shares(arrays, 0.0).min()
    assert 0.8 * true < poisson.contraction(mesh.points) <= true + 1e-9


@pytest.mark.parametrize(("side", "exact"), [(9, False), (17, True)])
def test_a_small_mesh_and_a_factorised_one_are_solved_exactly(side, exact):
    mesh, poisson = prepared(shapes.terrain(side), exact=exact)
    shifts = np.array(SHIFTS)
    expected = np.random.default_rng(0).random((mesh.size, len(shifts)))
    expected -= np.average(expected, axis=0, weights=mesh.areas)
    right_side = SIZE * (mesh.laplacian() @ expected + np.outer(mesh.areas, shifts) * expected)
    assert_allclose(apply(poisson.solver(SIZE, shifts, float), right_side), expected, atol=1e-8)


def test_shifts_that_share_a_factorisation_use_the_largest():
    mesh, poisson = prepared(GOOD["grid"], exact=True)
    shifts = np.array([10.0, 10.0 * BAND_RATIO])
    right_side = SIZE * np.outer(mesh.areas, shifts)  # that of x = 1
    answer = apply(poisson.solver(SIZE, shifts, float), right_side)
    assert_allclose(answer, np.tile([1 / BAND_RATIO, 1], (mesh.size, 1)))


@pytest.mark.parametrize("name", GOOD | BAD)
def test_every_aggregate_has_two_vertices_or_more(name):
    laplacian = Mesh(*(GOOD | BAD)[name]).laplacian()
    assert np.bincount(aggregate(laplacian, strong=0.14)).min() >= 2
