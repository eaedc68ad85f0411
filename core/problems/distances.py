"""The distance between two densities, and between each pair of many."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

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
from .common.inputs import Mixture, listed
from .common.parts import SAME_MASS
from .geodesic.solve import geodesic

QUEUED = 512  # pairs handed to an executor at once, each with its own copy of the surface


@dataclass(frozen=True, eq=False)
class DistanceMatrix:
    """What `distance_matrix` returns.

    Attributes:
        distances: (n, n) symmetric, with zeros on the diagonal.
        converged: (n, n) whether each pair's geodesic converged.
        warnings: the messages that the call warned with.
    """

    distances: Floats = field(repr=False)
    converged: Bools = field(repr=False)
    warnings: tuple[str, ...]


class _Measured(NamedTuple):
    distance: float
    converged: bool
    iterations: int
    notes: tuple[str, ...]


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
    """The Wasserstein distance, a length: `geodesic(...).distance` for the same arguments."""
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
    """The distance between each pair of `densities`.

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
    tolerance, reporter = checked_tolerance(tolerance), Reporter(progress)
    max_iterations = checked_count("max_iterations", max_iterations)
    if executor is not None and not isinstance(executor, Executor):
        raise TransportError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    mixture = Mixture.checked(surface, listed("densities", densities))
    _check_parts(mixture)

    count, measure = (
        len(mixture.names),
        partial(_measure, surface, steps, tolerance, max_iterations),
    )
    distances, converged = np.zeros((count, count)), np.ones((count, count), bool)
    notes: dict[tuple[int, int], str] = {}
    rows = np.ascontiguousarray(mixture.given.T)
    found = (
        _here(measure, rows, reporter)
        if executor is None
        else _on(executor, measure, rows, reporter)
    )
    with closing(found):
        for (i, j), result in found:
            distances[i, j] = distances[j, i] = result.distance
            converged[i, j] = converged[j, i] = result.converged
            if result.notes:
                notes[i, j] = result.notes[0]
    reporter.finish()

    first = min(notes, default=None)
    sample = [f"{len(notes)} pairs had a warning. That of {first}: {notes[first]}"] if first else []
    failed = (~converged).sum() // 2
    alarm = f"{failed} pairs had not converged: see `converged`. Allow more iterations."
    said = announce(mixture.notes + sample, [alarm] if failed else [])
    return DistanceMatrix(distances, converged, said)


_Found = Generator[tuple[tuple[int, int], _Measured], None, None]


def _pairs(count: int) -> tuple[Iterator[tuple[int, int]], int]:
    return itertools.combinations(range(count), 2), count * (count - 1) // 2


def _here(measure: Callable[..., _Measured], rows: Floats, reporter: Reporter) -> _Found:
    pairs, total = _pairs(len(rows))
    for done, (i, j) in enumerate(pairs):
        reporter.stage(done / total, (done + 1) / total)
        yield (i, j), measure(rows[i], rows[j], relay(reporter))


def _on(
    executor: Executor, measure: Callable[..., _Measured], rows: Floats, reporter: Reporter
) -> _Found:
    (pairs, total), done = _pairs(len(rows)), 0
    pending: dict[Future[_Measured], tuple[int, int]] = {}
    try:
        while done < total:
            for i, j in itertools.islice(pairs, QUEUED - len(pending)):
                pending[executor.submit(measure, rows[i], rows[j], None)] = i, j
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                result, done = future.result(), done + 1
                yield pending.pop(future), result
                reporter.iterations += result.iterations - 1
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
    notes = path.warnings if path.converged else path.warnings[:-1]  # the last is the alarm
    return _Measured(path.distance, path.converged, path.iterations, notes)


def _check_parts(mixture: Mixture) -> None:
    differences = np.ptp(mixture.masses, axis=1)
    if differences.max() > SAME_MASS:
        masses = mixture.masses[differences.argmax()]
        raise TransportError(
            f"{mixture.names[masses.argmax()]} and {mixture.names[masses.argmin()]} are an "
            f"infinite distance apart: one part of the surface holds {masses.max():.4%} of the "
            f"first and {masses.min():.4%} of the second. Match the masses on each part, or bridge "
            "the gap."
        )
