"""The matrix of distances: its shapes, its executors, and going on after a stop."""

import multiprocessing
import os
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import shapes

from surface_transport.core import (
    Cancelled,
    ConvergenceWarning,
    Surface,
    TransportError,
    TransportWarning,
    distance,
    distance_matrix,
    geodesic,
    load,
    save,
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
    assert one == geodesic(surface, spots[0], spots[3], 7).distance
    assert matrix.distances[3, 0] == pytest.approx(one, rel=0.01)
    assert matrix.resolved.all()


def test_on_a_process_pool(study):
    surface, spots, expected = study
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        matrix = distance_matrix(surface, spots, pool, steps=7)
    assert matrix.distances == pytest.approx(expected.distances, rel=1e-4)


@pytest.mark.usefixtures("recwarn")  # seven steps are too few for some of the mixtures
def test_on_a_dask_cluster_whose_worker_is_killed(study):
    distributed = pytest.importorskip("distributed")
    surface, spots, _ = study
    mixtures = [spots[0] + share * spots[3] for share in (0.2, 1, 5)]
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = cluster.workers[0].pid
        victims = [victim]

        def kill_a_worker(progress):
            if victims:
                assert progress.fraction < 0.5
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        matrix = distance_matrix(
            surface, spots + mixtures, client.get_executor(), steps=7, progress=kill_a_worker
        )
        assert victim not in client.run(os.getpid).values()
        with pytest.raises(TransportError, match="get_executor"):
            distance_matrix(surface, spots, client)
    assert matrix.converged.all()
    expected = distance_matrix(surface, spots + mixtures, steps=7)
    assert matrix.distances == pytest.approx(expected.distances, rel=1e-4)


class Counting(ThreadPoolExecutor):
    """Counts its tasks, and lets that with the number `failing` fail."""

    def __init__(self, failing=None):
        super().__init__(1)
        self.count = 0
        self.failing = failing

    def submit(self, *task):
        self.count += 1
        return super().submit(*((divmod, 1, 0) if self.count == self.failing else task))


def interrupt(progress):
    if progress.fraction > 0.5:
        raise KeyboardInterrupt


@pytest.mark.parametrize("stop", [Cancelled, KeyboardInterrupt, ZeroDivisionError])
def test_a_stopped_run_goes_on_from_its_finished_pairs(study, stop, tmp_path):
    surface, spots, expected = study
    with Counting(failing=4) as failing, pytest.raises(stop) as caught:
        options = {
            Cancelled: {"progress": lambda progress: progress.fraction <= 0.5},
            KeyboardInterrupt: {"progress": interrupt},
            ZeroDivisionError: {"executor": failing},
        }
        distance_matrix(surface, spots, steps=7, **options[stop])
    save(caught.value.partial, tmp_path / "partial.npz")
    partial = load(tmp_path / "partial.npz")
    unfinished = np.isnan(partial.distances)
    assert (unfinished == ~partial.converged).all()
    assert 0 < unfinished.sum() <= 6
    with Counting() as pool:
        matrix = distance_matrix(surface, spots, pool, steps=7, start=partial)
    assert pool.count == unfinished.sum() / 2
    assert (matrix.distances == expected.distances).all()


def test_a_start_lends_only_the_pairs_of_the_same_densities_and_settings(study):
    surface, spots, earlier = study
    changed = spots[1] + spots[2]
    with Counting() as pool:
        matrix = distance_matrix(
            surface, [spots[3], changed, spots[0]], pool, steps=7, start=earlier
        )
    assert pool.count == 2
    assert matrix.distances[0, 2] == earlier.distances[3, 0]
    vertices, triangles = shapes.grid(21)
    for options in (
        {"surface": Surface(2 * vertices, triangles)},
        {"steps": 9},
        {"speed": np.full(len(vertices), 2)},
        {"growth_length": 1},
        {"start": earlier.distances},
    ):
        same = {"surface": surface, "densities": spots, "steps": 7, "start": earlier}
        with pytest.raises(TransportError, match="start must be a DistanceMatrix"):
            distance_matrix(**same | options)


def test_a_start_lends_no_pair_that_fell_short(study):
    surface, spots, expected = study
    with pytest.warns(ConvergenceWarning):
        hasty = distance_matrix(surface, spots[:2], steps=7, max_iterations=2)
    matrix = distance_matrix(surface, spots[:2], steps=7, start=hasty)
    assert matrix.distances == pytest.approx(expected.distances[:2, :2])


@pytest.mark.usefixtures("recwarn")  # paint that only swells and returns moves under an edge
def test_with_congestion_a_density_is_some_way_from_itself(study):
    surface, spots, _ = study
    matrix = distance_matrix(surface, spots[:1], steps=7, congestion=0.01)
    expected = distance(surface, spots[0], spots[0], 7, congestion=0.01)
    assert matrix.distances[0, 0] == pytest.approx(expected, rel=0.02)
    assert expected > 0.01


def test_a_rectangular_matrix(study):
    surface, spots, square = study
    matrix = distance_matrix(surface, spots[:2], others=spots[1:], steps=7)
    assert matrix.distances == pytest.approx(square.distances[:2, 1:])
    assert repr(matrix) == "<DistanceMatrix: 2 × 3, converged>"
    with pytest.raises(TransportError, match=r"others\[1\] must be finite"):
        distance_matrix(surface, spots, others=[spots[0], np.nan * spots[0]])


def test_the_pairs_that_are_too_long_are_marked(study):
    surface, _, _ = study
    dots = np.eye(len(surface.areas))[[220, 221]]
    with pytest.warns(TransportWarning, match="distance of 1 pairs may be over 2% too long"):
        matrix = distance_matrix(surface, [dots[0]], others=dots, steps=7, refine=False)
    assert matrix.resolved.tolist() == [[True, False]]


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
    with pytest.raises(TransportError, match=r"densities\[0\] and densities\[1\] are an infinite"):
        distance_matrix(apart, [apart.parts == 0, apart.parts == 1], balance=True)
