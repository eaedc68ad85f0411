"""Distances, their matrix on several executors, and the metric behind them."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import oracle
import pytest
import shapes

from surface_transport.core import (
    Cancelled,
    ConvergenceWarning,
    Surface,
    TransportError,
    distance,
    distance_matrix,
    geodesic,
    tangent_inner,
    tangent_norm,
)

pytestmark = pytest.mark.filterwarnings("error::surface_transport.core.TransportWarning")
PLACES = np.array([0.3, 0.4, 0.55, 0.7])


@pytest.fixture(scope="module")
def study():
    """A surface that has been used, spots along a line, and their matrix."""
    vertices, triangles = shapes.grid(13)
    surface = Surface(vertices, triangles)
    spots = [shapes.bump(vertices, (x, 0.5), 0.3) for x in PLACES]
    return surface, spots, distance_matrix(surface, spots, steps=7)


def test_distances_of_shifted_spots(study):
    surface, spots, matrix = study
    assert matrix.converged.shape == (4, 4)
    assert matrix.converged.all()
    assert matrix.distances == pytest.approx(abs(PLACES - PLACES[:, None]), rel=0.03)
    one = distance(pickle.loads(pickle.dumps(surface)), spots[0], spots[3], 7)
    assert type(one) is float
    assert one == matrix.distances[3, 0] == geodesic(surface, spots[0], spots[3], 7).distance


def test_on_a_process_pool(study):
    surface, spots, expected = study
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        matrix = distance_matrix(surface, spots, pool, steps=7)
    assert matrix.distances == pytest.approx(expected.distances, rel=1e-4)


def test_on_a_dask_cluster(study):
    distributed = pytest.importorskip("distributed")
    surface, spots, expected = study
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        matrix = distance_matrix(surface, [*spots, spots[0]], client.get_executor(), steps=7)
        with pytest.raises(TransportError, match="get_executor"):
            distance_matrix(surface, spots, client)
    assert matrix.converged.all()
    assert matrix.distances[:4, :4] == pytest.approx(expected.distances, rel=1e-4)
    assert matrix.distances[0, 4] == 0


@pytest.mark.parametrize("threaded", [False, True])
def test_progress_cancelling_and_giving_up(study, threaded):
    surface, spots, _ = study
    with ThreadPoolExecutor(2) as pool:
        arguments, seen = (surface, [*spots[:2], spots[0]], pool if threaded else None), []
        with pytest.warns(ConvergenceWarning, match="2 pairs") as caught:
            matrix = distance_matrix(*arguments, steps=7, max_iterations=3, progress=seen.append)
        with pytest.raises(Cancelled):
            distance_matrix(*arguments, steps=7, progress=lambda progress: False)
    assert len(caught) == 1
    assert matrix.converged.tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 1]]
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_a_bad_density_is_named_before_any_solve():
    surface = Surface(*shapes.grid(4))
    ones = np.ones(len(surface.areas))
    with pytest.raises(TransportError, match=r"densities\[2\] must be finite"):
        distance_matrix(surface, [ones, ones, np.nan * ones], progress=pytest.fail)
    apart = Surface(*shapes.join(shapes.grid(3), shapes.grid(3, origin=(2, 0, 0))))
    with pytest.raises(TransportError, match="infinite distance"):
        distance_matrix(apart, [np.ones(18), np.arange(18)])
    assert distance_matrix(surface, [ones]).distances.tolist() == [[0]]


def changes(surface, count):
    fields = np.random.default_rng(0).uniform(-1, 1, (count, len(surface.areas)))
    return fields - (fields @ surface.areas / surface.areas.sum())[:, None]


@pytest.mark.parametrize("side", [7, 16])
def test_norm_agrees_with_the_convex_model(side):
    vertices, triangles = shapes.terrain(side)
    surface = Surface(2 * vertices, triangles)
    mu, (delta,) = 1 + 3 * vertices[:, 0], changes(surface, 1)
    total, model = surface.areas @ mu, oracle._Model(2 * vertices, triangles)
    carrier = oracle.cp.Constant(mu[None] / total)
    exact = model.solve(model.action(delta[None] / total, carrier)[0], carrier).value
    assert tangent_norm(surface, mu, delta) ** 2 / 2 == pytest.approx(exact, rel=1e-4)


def test_norm_is_the_rate_of_distance():
    vertices, triangles = shapes.terrain(9)
    surface = Surface(3 * vertices, triangles)
    mu, (delta,) = 2 + 3 * vertices[:, 0], changes(surface, 1)
    moved = distance(surface, mu - 0.05 * delta, mu + 0.05 * delta, 4, tolerance=1e-4)
    assert tangent_norm(surface, mu, delta) == pytest.approx(moved / 0.1, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e4])
def test_translations_have_the_inner_product_of_their_velocities(scale):
    vertices, triangles = shapes.grid(61)
    surface, offsets = Surface(scale * vertices, triangles), vertices[:, :2] - 0.5
    mu = np.exp(-(offsets**2).sum(axis=1) / (2 * 0.1**2))
    first, second = (mu * (offsets @ velocity) / 0.1**2 for velocity in ([3, 4], [1, -2]))
    assert tangent_norm(surface, mu, first) == pytest.approx(5 * scale, rel=0.01)
    assert tangent_inner(surface, mu, first, second) == pytest.approx(-5 * scale**2, rel=0.03)
    norm = tangent_norm(surface, mu, second)
    assert tangent_inner(surface, mu, second, second) == pytest.approx(norm**2)


def test_norm_across_a_gap_is_infinite():
    vertices, triangles = shapes.grid(21)
    surface = Surface(vertices, triangles)
    left, right = (shapes.bump(vertices, (x, 0.5), 0.15) for x in (0.25, 0.75))
    within = left * (vertices[:, 0] - 0.25)
    assert tangent_norm(surface, left + right, 0 * left) == 0
    assert tangent_norm(surface, left + right, 2**0.5 * within) == pytest.approx(
        tangent_norm(surface, left, within)
    )
    assert tangent_norm(surface, left + right, left - right) == math.inf
    assert tangent_norm(surface, left, left - right) == math.inf
    with pytest.raises(TransportError, match="infinite"):
        tangent_inner(surface, left + right, within, left - right)
    with pytest.raises(TransportError, match="delta must keep the mass"):
        tangent_norm(surface, left, left)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_norm_is_homogeneous_at_any_size(size):
    vertices, triangles = shapes.grid(9)
    surface, even = Surface(vertices, triangles), np.ones(len(vertices))
    delta = vertices[:, 0] - 0.5
    expected = tangent_norm(surface, even, delta)
    assert tangent_norm(surface, even, size * delta) / size == pytest.approx(expected)
