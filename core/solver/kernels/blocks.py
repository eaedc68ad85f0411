"""Array work in blocks of rows that fit the cache, shared between threads."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats

BLOCK = 1 << 16  # numbers in a block: a few float32 arrays of this size stay in the cache
SHARED_FROM = 1 << 17  # below this many numbers, waking a thread costs more than it saves
MOST_THREADS = 4  # more would queue for the interpreter lock and for memory


class _Pool(NamedTuple):
    """The `size` threads that work beside the calling one."""

    executor: ThreadPoolExecutor
    size: int


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)
_threads_allowed = True


def forbid_threads() -> None:
    """Keep every later solve in this process on the thread that calls it.

    This is for an application that embeds Python, and whose interface must not be used while
    another Python thread is alive. A solve's progress callback may well use it.
    """
    global _threads_allowed
    _threads_allowed = False


def thread_count() -> int:
    """Return how many threads a solve uses: SURFACE_TRANSPORT_THREADS, or else one for each core.

    The latter is at most `MOST_THREADS`. After `forbid_threads` it is 1 in either case.
    """
    if not _threads_allowed:
        return 1
    wanted = os.environ.get("SURFACE_TRANSPORT_THREADS", "")
    if wanted.isdecimal():
        return max(int(wanted), 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@contextmanager
def threads() -> Iterator[None]:
    """Let `sweep` use several threads, all of which have ended on the way out."""
    size = thread_count() - 1
    if not size or _pool.get():
        yield
        return
    with ThreadPoolExecutor(size) as executor:
        token = _pool.set(_Pool(executor, size))
        try:
            yield
        finally:
            _pool.reset(token)


def sweep(work: Callable[[slice], None], count: int, width: int) -> None:
    """Call `work` on slices that cover `count` rows of `width` numbers, in any order.

    Within `threads`, several calls may run at once. All have ended when this returns.
    """
    pool = _pool.get() if count * width >= SHARED_FROM else None
    if pool is None:
        for rows in _blocks(count, BLOCK // width, multiple=1):
            work(rows)
        return

    # Larger blocks mean fewer turns at the interpreter lock. Each thread takes the next one left.
    blocks = iter(_blocks(count, 2 * BLOCK // width, multiple=pool.size + 1))

    def work_through_blocks() -> None:
        for rows in blocks:
            work(rows)

    # The context has numpy's error state.
    futures = [
        pool.executor.submit(copy_context().run, work_through_blocks) for _ in range(pool.size)
    ]
    work_through_blocks()
    for future in futures:
        if not future.cancel():  # a thread that has not begun is not waited for
            future.result()


@lru_cache(maxsize=64)
def _blocks(count: int, most_rows: int, *, multiple: int) -> tuple[slice, ...]:
    """Split `count` rows evenly, aiming at a number of blocks that `multiple` divides."""
    pieces = math.ceil(count / max(most_rows, 1))
    pieces = math.ceil(pieces / multiple) * multiple
    size = math.ceil(count / pieces)
    return tuple(slice(start, min(start + size, count)) for start in range(0, count, size))


def _checked_kernel() -> Callable[..., None] | None:
    """Return the kernel behind scipy's `matrix @ dense`, which adds into a block in place.

    It is private to scipy, so this returns None if it is gone or gets a small product wrong.
    """
    matrix = sp.csr_matrix([[1.0, 0.0, 2.0], [0.0, 3.0, 4.0]])
    dense = np.arange(12.0).reshape(3, 4)
    out = np.ones((2, 4))
    try:
        from scipy.sparse._sparsetools import csr_matvecs as kernel

        kernel(len(out), *dense.shape, matrix.indptr, matrix.indices, matrix.data, dense, out)
    except (ImportError, TypeError, ValueError):
        return None
    return kernel if np.array_equal(out, 1 + matrix @ dense) else None


csr_matvecs = _checked_kernel()


def add_product(out: Floats, matrix: sp.csr_matrix, rows: slice, dense: Floats) -> Floats:
    """Add `matrix[rows] @ dense` to `out`, and return it. All are contiguous and of one type."""
    if csr_matvecs is None:
        out += matrix[rows] @ dense
    else:
        starts = matrix.indptr[rows.start : rows.stop + 1]
        csr_matvecs(len(out), *dense.shape, starts, matrix.indices, matrix.data, dense, out)
    return out


def product(matrix: sp.csr_matrix, rows: slice, dense: Floats) -> Floats:
    """Return `matrix[rows] @ dense`."""
    out = np.zeros((rows.stop - rows.start, dense.shape[1]), dense.dtype)
    return add_product(out, matrix, rows, dense)
