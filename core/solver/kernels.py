"""Array operations arranged for the processor's cache and cores.

Work is done in blocks of rows that fit the cache, and the blocks are shared between threads.

Dense products go through numpy's BLAS or, where that is slow, scipy's. Some applications bundle a
numpy that was built with none, and a product then takes twenty times as long. scipy's wheels bring
their own. That holds the interpreter lock, so a fast numpy is still the better choice.
"""

from __future__ import annotations

import ctypes
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache
from importlib import import_module
from timeit import repeat
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..arrays import Floats

BLOCK = 1 << 17  # numbers in a block: smaller ones fit the cache better, but cost more calls
SHARED_FROM = 1 << 17  # below this many numbers, waking a thread costs more than it saves
MOST_THREADS = 4  # more would queue for the interpreter lock and for memory

SERIAL_PRODUCT = 1 << 18  # OpenBLAS starts threads of its own above this many multiplications
FEWEST_STACKED_ROWS = 16  # a product is not split into pieces with fewer rows than this
SLOW_RATIO = 3  # numpy is slow above this times scipy's time; optimised libraries differ by less

_lock = threading.Lock()
# The thread count that each open `serial_blas` found. The first is restored last, in whichever
# order solves on several threads end.
_saved_counts: list[int] = []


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

    # Each thread takes the next block that is left.
    blocks = iter(_blocks(count, BLOCK // width, multiple=pool.size + 1))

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
    matrix = sp.csr_array([[1.0, 0.0, 2.0], [0.0, 3.0, 4.0]])
    dense = np.arange(12.0).reshape(3, 4)
    out = np.ones((2, 4))
    try:
        from scipy.sparse._sparsetools import csr_matvecs as kernel

        kernel(len(out), *dense.shape, matrix.indptr, matrix.indices, matrix.data, dense, out)
    except (ImportError, TypeError, ValueError):
        return None
    return kernel if np.array_equal(out, 1 + matrix @ dense) else None


csr_matvecs = _checked_kernel()


def add_product(out: Floats, matrix: sp.csr_array, rows: slice, dense: Floats) -> Floats:
    """Add `matrix[rows] @ dense` to `out`, and return it. All are contiguous and of one type."""
    if csr_matvecs is None:
        out += matrix[rows] @ dense
    else:
        starts = matrix.indptr[rows.start : rows.stop + 1]
        csr_matvecs(len(out), *dense.shape, starts, matrix.indices, matrix.data, dense, out)
    return out


def product(matrix: sp.csr_array, rows: slice, dense: Floats) -> Floats:
    """Return `matrix[rows] @ dense`."""
    out = np.zeros((rows.stop - rows.start, dense.shape[1]), dense.dtype)
    return add_product(out, matrix, rows, dense)


def transform(block: Floats, matrix: Floats, out: Floats | None = None) -> Floats:
    """Return `block @ matrix`, in `out` if that is given and else in the type of `block`."""
    if out is None:
        out = np.empty((len(block), matrix.shape[1]), block.dtype)
    multiply = _by_scipy if numpy_is_slow() else _by_numpy
    multiply(block, matrix, out)
    return out


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the rising eigenvalues of a symmetric `matrix`, and its eigenvectors as columns."""
    if numpy_is_slow():
        values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
        return values, vectors
    return np.linalg.eigh(matrix)


@cache
def numpy_is_slow() -> bool:
    """Return whether numpy multiplies small matrices much more slowly than scipy does.

    This is timed, since numpy's build report does not tell an optimised BLAS from a reference one.
    """
    block = np.ones((192, 32), np.float32)
    matrix = np.ones((32, 32), np.float32)
    out = np.empty_like(block)
    numpy_seconds = min(repeat(lambda: _by_numpy(block, matrix, out), number=1, repeat=9))
    scipy_seconds = min(repeat(lambda: _by_scipy(block, matrix, out), number=1, repeat=9))
    return numpy_seconds > SLOW_RATIO * scipy_seconds


def _by_numpy(block: Floats, matrix: Floats, out: Floats) -> None:
    """Multiply as a stack of products, each too small for BLAS to start its own threads."""
    height = SERIAL_PRODUCT // matrix.size
    if not FEWEST_STACKED_ROWS <= height < len(block):
        np.matmul(block, matrix, out=out)
        return
    stacked_rows = len(block) - len(block) % height
    stack = block[:stacked_rows].reshape(-1, height, matrix.shape[0])
    np.matmul(stack, matrix, out=out[:stacked_rows].reshape(-1, height, matrix.shape[1]))
    np.matmul(block[stacked_rows:], matrix, out=out[stacked_rows:])


def _by_scipy(block: Floats, matrix: Floats, out: Floats) -> None:
    """Multiply the transposes, which are in Fortran's order, so that nothing is copied."""
    gemm = scipy.linalg.get_blas_funcs("gemm", dtype=out.dtype)
    transposed = gemm(1, matrix.T, block.T, c=out.T, overwrite_c=True)
    if not np.may_share_memory(transposed, out):
        out[:] = transposed.T


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold OpenBLAS to one thread in the whole process, until the last such context has ended.

    The products are too small to gain from more, and after each one the others spin for a tenth of
    a second on the cores that the solver's own threads need. numpy has no setting for this, so the
    library's own functions are called. It does nothing with another BLAS, or on Windows.
    """
    get_count, set_count = _thread_count_functions()
    with _lock:
        _saved_counts.append(get_count())
        set_count(1)
    try:
        yield
    finally:
        with _lock:
            set_count(_saved_counts.pop())


@cache
def _thread_count_functions() -> tuple[Callable[[], int], Callable[[int], object]]:
    """Return OpenBLAS's getter and setter of its thread count, or two functions that do nothing.

    They are looked up through a module of numpy, since a library's handle also finds the functions
    of those that it links to. Their prefix and suffix depend on numpy's build.
    """
    for prefix, suffix in itertools.product(("scipy_", ""), ("64_", "")):
        with suppress(AttributeError, ImportError, OSError):
            library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
            get_count = getattr(library, f"{prefix}openblas_get_num_threads{suffix}")
            set_count = getattr(library, f"{prefix}openblas_set_num_threads{suffix}")
            return get_count, set_count
    return (lambda: 1), (lambda count: None)
