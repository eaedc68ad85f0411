"""The distance between two densities, and between each pair of many."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats
from ..checks import checked_count, checked_surface, checked_tolerance
from ..errors import TransportError
from ..geometry.surface import Surface
from ..limits import check_size
from ..progress import Callback, Reporter
from ..solver.run import MAX_ITERATIONS
from ..warn import announce, quiet, relay, unconverged
from .common.inputs import Inputs, listed
from .common.parts import SAME_MASS
from .geodesic.path import data_of
from .geodesic.solve import geodesic

MOST_QUEUED = 512  # An executor holds this many pairs at once, each with a copy of the surface.


@dataclass(frozen=True, eq=False)
class DistanceMatrix:
    """The distances between n densities, as `distance_matrix` returns them.

    Attributes:
        distances: (n, n) symmetric, with zeros on the diagonal.
        converged: (n, n) whether each pair's geodesic converged.
        warnings: the messages that the call warned with.
    """

    distances: Floats = field(repr=False)
    converged: Bools = field(repr=False)
    warnings: tuple[str, ...]


class _Measured(NamedTuple):
    """What is kept of a pair's geodesic. Its `notes` are the warnings not about convergence."""

    distance: float
    converged: bool
    iterations: int
    notes: tuple[str, ...]


_Pair: TypeAlias = tuple[int, int]
_Measure: TypeAlias = Callable[[ArrayLike, ArrayLike, Callback | None], _Measured]
_Results: TypeAlias = Generator[tuple[_Pair, _Measured], None, None]


def distance(
    surface: Surface,
    mu0: ArrayLike,
    mu1: ArrayLike,
    steps: int | None = 31,
    tolerance: float = 0.01,
    *,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> float:
    """Return the Wasserstein distance, which is `geodesic(...).distance` for these arguments."""
    found = _measure(surface, steps, tolerance, max_iterations, mu0, mu1, progress)
    announce(found.notes, unconverged("distance", found.converged, found.iterations))
    return found.distance


def distance_matrix(
    surface: Surface,
    densities: Iterable[ArrayLike],
    executor: Executor | None = None,
    *,
    steps: int | None = 31,
    tolerance: float = 0.01,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> DistanceMatrix:
    """Return the distance between each pair of `densities`.

    Args:
        densities: any number of (V,) densities. Each is scaled to unit mass.
        executor: a `concurrent.futures.Executor` that solves the pairs, or None to solve them
            here. For Dask, pass `client.get_executor()`. It is left running.
        steps, tolerance, max_iterations: as for `geodesic`, for each pair.
        progress: called here after each iteration or, with an executor, after each pair.

    Raises:
        TransportError: for a bad argument, or a pair with no solution, before any is solved.
    """
    size = checked_surface(surface).mesh.size
    check_size(size, 0 if steps is None else checked_count("steps", steps), solved=0)
    tolerance = checked_tolerance(tolerance)
    reporter = Reporter(progress)
    max_iterations = checked_count("max_iterations", max_iterations)
    if executor is not None and not isinstance(executor, Executor):
        raise TransportError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    inputs = Inputs.checked(surface, listed("densities", densities))
    _check_finite_distances(inputs)

    measure = partial(_measure, surface, steps, tolerance, max_iterations)
    rows = np.ascontiguousarray(inputs.given.T)
    if executor is None:
        results = _measured_here(measure, rows, reporter)
    else:
        results = _measured_on(executor, measure, rows, reporter)
    distances = np.zeros((len(rows), len(rows)))
    converged = np.ones(distances.shape, bool)
    pair_notes: dict[_Pair, str] = {}
    with closing(results):
        for (i, j), result in results:
            distances[i, j] = distances[j, i] = result.distance
            converged[i, j] = converged[j, i] = result.converged
            if result.notes:
                pair_notes[i, j] = result.notes[0]
    reporter.finish()

    notes = list(inputs.notes)
    if pair_notes:
        first = min(pair_notes)
        notes.append(f"{len(pair_notes)} pairs had a warning. That of {first}: {pair_notes[first]}")
    failed = (~converged).sum() // 2
    alarm = f"{failed} pairs had not converged: see `converged`. Allow more iterations."
    return DistanceMatrix(distances, converged, announce(notes, [alarm] if failed else []))


def _measured_here(measure: _Measure, rows: Floats, reporter: Reporter) -> _Results:
    """Yield each pair of `rows` with its result, solving them in turn in this thread."""
    total = math.comb(len(rows), 2)
    for done, (i, j) in enumerate(itertools.combinations(range(len(rows)), 2)):
        reporter.stage(done / total, (done + 1) / total)
        yield (i, j), measure(rows[i], rows[j], relay(reporter))


def _measured_on(
    executor: Executor, measure: _Measure, rows: Floats, reporter: Reporter
) -> _Results:
    """Yield each pair of `rows` as `executor` finishes it. Closing this cancels those that wait."""
    pairs = itertools.combinations(range(len(rows)), 2)
    total = math.comb(len(rows), 2)
    done = 0
    pending: dict[Future[_Measured], _Pair] = {}
    try:
        while done < total:
            for i, j in itertools.islice(pairs, MOST_QUEUED - len(pending)):
                pending[executor.submit(measure, rows[i], rows[j], None)] = i, j
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                result = future.result()
                done += 1
                yield pending.pop(future), result
                reporter.iterations += result.iterations - 1  # the tick counts the last
                reporter.tick(done / total)
    finally:
        for future in pending:
            future.cancel()


def _measure(
    surface: Surface,
    steps: int | None,
    tolerance: float,
    max_iterations: int,
    mu0: ArrayLike,
    mu1: ArrayLike,
    progress: Callback | None,
) -> _Measured:
    """Solve one pair's geodesic without warning, and return what is kept of it."""
    with quiet():
        path = geodesic(
            surface,
            mu0,
            mu1,
            steps,
            tolerance=tolerance,
            max_iterations=max_iterations,
            progress=progress,
        )
    return _Measured(path.distance, path.converged, path.iterations, data_of(path).notes)


def _check_finite_distances(inputs: Inputs) -> None:
    """Raise if two of the densities have different masses on a connected part."""
    differences = np.ptp(inputs.masses, axis=1)
    if differences.max() > SAME_MASS:
        masses = inputs.masses[differences.argmax()]
        raise TransportError(
            f"{inputs.names[masses.argmax()]} and {inputs.names[masses.argmin()]} are an "
            f"infinite distance apart: one part of the surface holds {masses.max():.4%} of the "
            f"first and {masses.min():.4%} of the second. Match the masses on each part, or bridge "
            "the gap."
        )
