"""The distances between each pair of many densities. A call that was stopped can be resumed."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, ReadOnly
from ..errors import TransportError, announce
from ..geometry.surface import Surface, prepared
from ..limits import check_memory
from ..multilevel.options import Options
from ..progress import Callback, Reporter
from ..solver.convergence import MAX_ITERATIONS
from .distance import Measured, measure, measure_each
from .inputs import SAME_MASS, Inputs, listed

# A task carries a copy of the surface, on which a worker must build the coarse levels again. So a
# task has several pairs, as long as that leaves enough tasks to keep a cluster busy.
FEWEST_TASKS = 64
MOST_PAIRS_IN_TASK = 16
MOST_QUEUED = 512  # An executor holds this many tasks at once.
MOST_ENTRIES = 100_000_000  # No matrix may have more.
BYTES_PER_ENTRY = 40  # This is the peak memory of the matrix and of the list of its pairs.
REFINED = " refined"  # This follows the digest of the settings if `refine` was true.

Pair: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Study:
    """Digests of what a matrix was computed from, by which a later call knows what it may reuse.

    Attributes:
        settings: that of the surface, and of the arguments that change a distance.
        rows, columns: that of each density.
    """

    settings: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class DistanceMatrix(ReadOnly):
    """The distances from n densities to m others or to each other, from `distance_matrix`.

    Attributes:
        distances: (n, m) with NaN for a pair that a stopped call did not finish.
        converged: (n, m) whether each pair's solve converged.
        warnings: the messages that the call warned with.
        resolved: (n, m) false where the mesh or the steps may make the distance over 2% too long.

    Example:
        >>> core.distance_matrix(surface, [a, b], others=[c])
        <DistanceMatrix: 2 × 1, converged>
    """

    distances: Floats
    converged: Bools
    warnings: tuple[str, ...]
    resolved: Bools
    _study: Study
    _notes: dict[Pair, tuple[str, ...]]

    def __repr__(self) -> str:
        state = "converged" if self.converged.all() else "not converged"
        if unfinished := np.isnan(self.distances).sum():
            state = f"{unfinished} entries unfinished"
        return "<DistanceMatrix: {} × {}, {}>".format(*self.distances.shape, state)


def distance_matrix(
    surface: Surface,
    densities: Iterable[ArrayLike],
    executor: Executor | None = None,
    *,
    others: Iterable[ArrayLike] | None = None,
    steps: int | None = 31,
    tolerance: float = 0.01,
    refine: bool = True,
    congestion: float = 0.0,
    spread: float | None = None,
    balance: bool = False,
    speed: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    growth_length: float | None = None,
    start: DistanceMatrix | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> DistanceMatrix:
    """Return the distance between each pair of `densities`, or from each to each of `others`.

    Whatever stops the solves, be it `Cancelled`, `KeyboardInterrupt` or an executor's error, is
    raised with the attribute `partial`. That is the matrix of the finished pairs, for `start`.

    Args:
        densities: any number of (V,) densities, one for each row.
        executor: a `concurrent.futures.Executor` that solves the pairs, or None to solve them
            here. For Dask, pass `client.get_executor()`. It is left running.
        others: the densities of the columns. None means `densities` again.
        tolerance: the share by which each entry may differ from the converged `distance`.
        start: an earlier matrix with the same surface and options. Its converged pairs are not
            solved again, wherever their densities now stand.
        steps, refine, congestion, spread, balance, speed, cap, growth_length, max_iterations: as
            for `distance`, for each pair.
        progress: called here after each iteration or, with an executor, after each pair.

    Raises:
        TransportError: for a bad argument or an infinite distance, before any pair is solved.

    Example:
        >>> core.distance_matrix(surface, [a, b, c]).distances.round(1)
        array([[0. , 0.5, 0.6],
               [0.5, 0. , 0.6],
               [0.6, 0.6, 0. ]])
    """
    given_terms: dict[str, Any] = {
        "congestion": congestion,
        "spread": spread,
        "balance": balance,
        "speed": speed,
        "cap": cap,
        "growth_length": growth_length,
    }
    options = Options.checked(surface, tolerance, max_iterations, steps=steps, **given_terms)
    terms = options.terms
    reporter = Reporter(progress)
    if executor is not None and not isinstance(executor, Executor):
        raise TransportError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    named = listed("densities", densities)
    rows = slice(0, len(named))
    columns = rows
    if others is not None:
        named |= listed("others", others)
        columns = slice(rows.stop, len(named))
    _check_size(rows.stop, columns.stop - columns.start)
    inputs = Inputs.checked(surface, named, normalise=terms.keeps_mass)
    if terms.keeps_mass:
        _check_finite_distances(inputs, rows, columns, balance=terms.balance)

    given = np.ascontiguousarray(inputs.given.T)
    digests = tuple(_digest(density) for density in given)
    settings = _settings_digest(surface, options.steps, options.tolerance, *given_terms.values())
    study = Study(settings + (REFINED if refine else ""), digests[rows], digests[columns])
    table = _Table(study, is_symmetric=others is None)
    if not terms.congestion and terms.cap is None:  # Those move even a density that stays.
        table.fill_equal_pairs()
    if start is not None:
        table.fill_from(start)
    pairs = table.unfinished()

    def ends(pair: Ints) -> tuple[Floats, Floats]:
        return given[pair[0]], given[columns.start + pair[1]]

    measure_all = partial(measure_each, surface, options=options, refine=refine)

    def submit(task: Ints) -> Future[list[Measured]]:
        assert executor is not None
        return executor.submit(measure_all, list(map(ends, task)))

    try:
        if executor is None:
            for pair in reporter.stages(pairs, np.ones(len(pairs))):
                table.record(pair, measure(surface, *ends(pair), options, reporter, refine=refine))
        else:
            _solve_in_tasks(submit, pairs, table, reporter)
        reporter.finish()
    except BaseException as error:
        vars(error)["partial"] = table.matrix(warnings=())
        error.add_note("To go on from the finished pairs, pass this error's `partial` as `start`.")
        raise
    return table.matrix(announce(inputs.notes + table.notes(), table.alarms()))


def _solve_in_tasks(
    submit: Callable[[Ints], Future[list[Measured]]], pairs: Ints, table: _Table, reporter: Reporter
) -> None:
    """Submit the `pairs` (n, 2) in tasks of several, and enter each in `table` as it is finished.

    If anything is raised, the tasks that have finished are still entered, and the rest cancelled.
    """
    size = min(max(len(pairs) // FEWEST_TASKS, 1), MOST_PAIRS_IN_TASK)
    tasks = (pairs[first : first + size] for first in range(0, len(pairs), size))
    pending: dict[Future[list[Measured]], Ints] = {}

    def collect(future: Future[list[Measured]]) -> list[Measured]:
        results = future.result()
        for pair, result in zip(pending.pop(future), results, strict=True):
            table.record(pair, result)
        return results

    done = 0
    try:
        while done < len(pairs):
            for task in itertools.islice(tasks, MOST_QUEUED - len(pending)):
                pending[submit(task)] = task
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                for result in collect(future):
                    done += 1
                    reporter.iterations += result.iterations - 1  # The tick counts the last.
                    reporter.tick(done / len(pairs))
    finally:
        for future in list(pending):
            if not future.cancel() and future.done() and future.exception() is None:
                collect(future)


class _Table:
    """A matrix that is being filled in. If it `is_symmetric`, a pair is named with i ≤ j."""

    def __init__(self, study: Study, *, is_symmetric: bool) -> None:
        self._study = study
        self._is_symmetric = is_symmetric
        shape = len(study.rows), len(study.columns)
        self._distances = np.full(shape, np.nan)
        self._converged = np.zeros(shape, bool)
        self._resolved = np.ones(shape, bool)
        self._notes: dict[Pair, tuple[str, ...]] = {}

    def record(self, pair: Ints, result: Measured) -> None:
        """Enter the result of one `pair` (2,)."""
        is_resolved = not result.overestimate.is_large
        self._enter(
            pair, result.distance, result.notes, converged=result.converged, resolved=is_resolved
        )

    def _enter(
        self,
        pair: Ints,
        distance: float,
        notes: tuple[str, ...],
        *,
        converged: bool,
        resolved: bool,
    ) -> None:
        i, j = pair.tolist()
        for place in ((i, j), (j, i)) if self._is_symmetric else ((i, j),):
            self._distances[place] = distance
            self._converged[place] = converged
            self._resolved[place] = resolved
            if notes:
                self._notes[place] = notes

    def unfinished(self) -> Ints:
        """Return the pairs (n, 2) that have no result yet."""
        return self._pairs(np.isnan(self._distances))

    def fill_equal_pairs(self) -> None:
        """Enter a distance of zero wherever the two densities are the same."""
        equal = np.array(self._study.rows)[:, None] == np.array(self._study.columns)
        self._distances[equal] = 0
        self._converged[equal] = True

    def fill_from(self, start: DistanceMatrix) -> None:
        """Enter each pair that converged in `start`, in either order.

        An unrefined `start` gives a refined matrix only the pairs that need no refining.
        """
        settings = self._study.settings
        allowed = settings, settings.removesuffix(REFINED)
        if not isinstance(start, DistanceMatrix) or start._study.settings not in allowed:
            raise TransportError(
                "start must be a DistanceMatrix from the same surface, with the same steps, "
                "tolerance and options."
            )
        is_known = start.converged & (start.resolved | (start._study.settings == settings))
        old_rows = {digest: index for index, digest in enumerate(start._study.rows)}
        old_columns = {digest: index for index, digest in enumerate(start._study.columns)}
        for pair in self.unfinished():
            digests = self._study.rows[pair[0]], self._study.columns[pair[1]]
            for first, second in (digests, digests[::-1]):
                old = old_rows.get(first, -1), old_columns.get(second, -1)
                if min(old) >= 0 and is_known[old]:
                    notes = start._notes.get(old, ())
                    distance = start.distances[old]
                    self._enter(pair, distance, notes, converged=True, resolved=start.resolved[old])

    def notes(self) -> list[str]:
        """Return one warning for the pairs that are too long, and one for all other warnings."""
        notes = []
        if too_long := len(self._pairs(~self._resolved)):
            notes.append(
                f"The distance of {too_long} pairs may be over 2% too long, at any tolerance: "
                "see `resolved`. Their features are too few edges across, or the steps are too "
                "few. Use refine=True, a finer mesh, smoother densities or more steps."
            )
        if noted := [(i, j) for i, j in self._notes if i <= j or not self._is_symmetric]:
            first = min(noted)
            text = " ".join(self._notes[first])
            notes.append(f"{len(noted)} pairs had a warning. That of {first}: {text}")
        return notes

    def alarms(self) -> list[str]:
        """Return the convergence warning, if any pair fell short."""
        failed = len(self._pairs(~self._converged))
        alarm = f"{failed} pairs had not converged: see `converged`. Allow more iterations."
        return [alarm] if failed else []

    def matrix(self, warnings: tuple[str, ...]) -> DistanceMatrix:
        """Return the results so far."""
        return DistanceMatrix(
            self._distances, self._converged, warnings, self._resolved, self._study, self._notes
        )

    def _pairs(self, marked: Bools) -> Ints:
        return np.argwhere(np.triu(marked) if self._is_symmetric else marked)


def _check_size(rows: int, columns: int) -> None:
    """Raise if a matrix of this shape is over the limit, or does not fit in the memory."""
    matrix = f"A matrix of {rows:,} × {columns:,} distances"
    remedy = "Solve it in blocks, by giving fewer densities and `others`."
    if rows * columns > MOST_ENTRIES:
        raise TransportError(f"{matrix} is over the limit of {MOST_ENTRIES:,} entries. {remedy}")
    check_memory(BYTES_PER_ENTRY * rows * columns, matrix, remedy)


def _check_finite_distances(inputs: Inputs, rows: slice, columns: slice, *, balance: bool) -> None:
    """Raise if no transport that keeps the mass joins one of the `rows` to one of the `columns`."""
    if balance:
        touches = inputs.masses > 0
        for i, j in np.argwhere(~(touches[:, rows].T @ touches[:, columns])):
            raise TransportError(
                f"{inputs.names[rows][i]} and {inputs.names[columns][j]} are an infinite distance "
                "apart: no part of the surface holds both. Bridge the gap, or give a growth_length."
            )
        return
    differences = np.ptp(inputs.masses, axis=1)
    if differences.max() > SAME_MASS:
        masses = inputs.masses[differences.argmax()]
        raise TransportError(
            f"{inputs.names[masses.argmax()]} and {inputs.names[masses.argmin()]} are an "
            f"infinite distance apart: one part of the surface holds {masses.max():.4%} of the "
            f"first and {masses.min():.4%} of the second. Match the masses on each part, bridge "
            "the gap, or pass balance=True or a growth_length."
        )


def _settings_digest(surface: Surface, *numbers: object) -> str:
    """Return a digest of all that a distance depends on, but for its two densities."""
    clean = prepared(surface)
    # The lengths are rounded, since another machine may compute their last digits differently.
    lengths = np.append(clean.mesh.points, np.log(clean.scale)).round(7) + 0.0
    return _digest(lengths, clean.mesh.triangles, surface.parts, *numbers)


def _digest(*values: object) -> str:
    """Return a digest of some numbers or arrays. None counts as not a number."""
    digest = hashlib.sha256()
    for value in values:
        digest.update(np.array(value, "<f8").tobytes())
    return digest.hexdigest()
