"""Array work in blocks of rows that fit the cache, shared between threads."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats

try:
    # The kernel behind `matrix @ dense`. Called directly, it adds into a block in place.
    from scipy.sparse._sparsetools import csr_matvecs
except ImportError:
    csr_matvecs = None

BLOCK = 1 << 16  # numbers in a block: a few float32 arrays of this size stay in the cache
SHARED_FROM = 1 << 17  # below this many numbers, waking a thread costs more than it saves
MOST_THREADS = 4  # more would queue for the interpreter lock and for memory
RETRY_AFTER = 12  # rounds, after which the slower of sharing and working alone is timed again


class Crew:
    """Helper threads, which are used only while they pay: on a busy machine they hold work up.

    The blocks are the same either way, so the result does not depend on the timing.
    """

    def __init__(self, pool: ThreadPoolExecutor, helpers: int) -> None:
        self.pool, self.helpers, self.sharing = pool, helpers, True
        self._seconds = {True: 0.0, False: 0.0}
        self._rounds, self._clock = 0, time.perf_counter()

    def end_round(self) -> None:
        """Time a round of work that is much like the last, and choose how to do the next."""
        last, self._clock = self._clock, time.perf_counter()
        took, before = self._clock - last, self._seconds[self.sharing]
        self._seconds[self.sharing] = min(took + before, 3 * before) / 2 if before else took
        self._rounds += 1
        shares_faster = self._seconds[True] <= self._seconds[False]
        self.sharing = shares_faster == bool(self._rounds % RETRY_AFTER)


_crew: ContextVar[Crew | None] = ContextVar("crew", default=None)


def thread_count() -> int:
    """How many threads a solve uses. SURFACE_TRANSPORT_THREADS overrides it."""
    if "bpy" in sys.modules:  # Blender does not support Python threads in its own process
        return 1
    wanted = os.environ.get("SURFACE_TRANSPORT_THREADS", "")
    if wanted.isdecimal():
        return max(int(wanted), 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@contextmanager
def threads() -> Iterator[None]:
    """Let `sweep` use several threads, all of which have ended on the way out."""
    helpers = thread_count() - 1
    if not helpers or _crew.get():
        yield
        return
    with ThreadPoolExecutor(helpers) as pool:
        token = _crew.set(Crew(pool, helpers))
        try:
            yield
        finally:
            _crew.reset(token)


def end_round() -> None:
    """See `Crew.end_round`."""
    if crew := _crew.get():
        crew.end_round()


def sweep(work: Callable[[slice], None], count: int, width: int) -> None:
    """Call `work` on slices that cover `count` rows of `width` numbers, in any order."""
    crew = _crew.get() if count * width >= SHARED_FROM else None
    size = max((2 * BLOCK if crew else BLOCK) // width, 1)
    pieces = -(-count // size)
    if crew:
        pieces += -pieces % (crew.helpers + 1)
    size = -(-count // pieces)
    starts = iter(range(0, count, size))

    def take() -> None:
        for start in starts:
            work(slice(start, min(start + size, count)))

    others = []
    if crew and crew.sharing:
        others = [crew.pool.submit(copy_context().run, take) for _ in range(crew.helpers)]
    take()
    for other in others:
        if not other.cancel():
            other.result()


def add_product(out: Floats, matrix: sp.csr_matrix, rows: slice, dense: Floats) -> Floats:
    """Add `matrix[rows] @ dense` to `out`, and return it. All are contiguous and of one type."""
    if csr_matvecs is None:
        out += matrix[rows] @ dense
    else:
        starts = matrix.indptr[rows.start : rows.stop + 1]
        csr_matvecs(len(out), *dense.shape, starts, matrix.indices, matrix.data, dense, out)
    return out


def product(matrix: sp.csr_matrix, rows: slice, dense: Floats) -> Floats:
    """`matrix[rows] @ dense`."""
    out = np.zeros((rows.stop - rows.start, dense.shape[1]), dense.dtype)
    return add_product(out, matrix, rows, dense)
