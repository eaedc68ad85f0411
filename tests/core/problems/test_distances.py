"""Distances, and their matrix on several executors."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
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
)

pytestmark = pytest.mark.filterwarnings("error::surface_transport.core.TransportWarning")
PLACES = np.array([0.3, 0.4, 0.55, 0.7])


@pytest.fixture(scope="module")
def study():
    """A surface that has been used, spots along a line, and their matrix."""
    vertices, triangles = shapes.grid(21)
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
