"""Solving a study's pairs, in this thread or on an executor."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import TypeAlias

import numpy as np

from ...arrays import Floats
from ...geometry.surface import Surface
from ...multilevel.options import Options
from ...progress import Reporter
from .pair import Measured, measure, measure_each

# A task carries a copy of the surface, on which a worker must build the coarse levels again. So a
# task has several pairs, as long as that leaves enough tasks to keep a cluster busy.
FEWEST_TASKS = 64
MOST_PAIRS_IN_TASK = 16
MOST_QUEUED = 512  # An executor holds this many tasks at once.

Pair: TypeAlias = tuple[int, int]
# The two densities of each pair that is to be solved, by its row and column.
Work: TypeAlias = dict[Pair, tuple[Floats, Floats]]
Record: TypeAlias = Callable[[Pair, Measured], None]


def solve_here(
    surface: Surface, options: Options, work: Work, record: Record, reporter: Reporter
) -> None:
    """Solve the pairs in turn, and `record` each."""
    for pair in reporter.stages(work, np.ones(len(work))):
        record(pair, measure(surface, *work[pair], options, reporter))


def solve_on(
    executor: Executor,
    surface: Surface,
    options: Options,
    work: Work,
    record: Record,
    reporter: Reporter,
) -> None:
    """Solve the pairs on `executor`, and `record` each as it is finished.

    If anything is raised, the tasks that have finished are still recorded, and the rest cancelled.
    """
    pairs = list(work)
    size = min(max(len(pairs) // FEWEST_TASKS, 1), MOST_PAIRS_IN_TASK)
    tasks = (pairs[first : first + size] for first in range(0, len(pairs), size))
    pending: dict[Future[list[Measured]], list[Pair]] = {}

    def collect(future: Future[list[Measured]]) -> list[Measured]:
        results = future.result()
        for pair, result in zip(pending.pop(future), results, strict=True):
            record(pair, result)
        return results

    done = 0
    try:
        while done < len(pairs):
            for task in itertools.islice(tasks, MOST_QUEUED - len(pending)):
                pending[
                    executor.submit(measure_each, surface, [work[pair] for pair in task], options)
                ] = task
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                for result in collect(future):
                    done += 1
                    reporter.iterations += result.iterations - 1  # The tick counts the last.
                    reporter.tick(done / len(pairs))
    finally:
        for future in list(pending):
            if not future.cancel() and future.done() and future.exception() is None:
                collect(future)
