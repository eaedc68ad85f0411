"""Keeping numpy's OpenBLAS on one thread during a solve.

The products are too small to gain from more, and after each one the others spin for a tenth of a
second on the cores that the solver's own threads need. numpy has no setting for this, so the
library's own functions are called through ctypes.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from itertools import product

_lock = threading.Lock()
# The thread count that each open `serial_blas` found. The first is restored last, in whichever
# order solves on several threads end.
_saved_counts: list[int] = []


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold OpenBLAS to one thread in the whole process, until the last such context has ended.

    It does nothing with another BLAS, or on Windows.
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
    for prefix, suffix in product(("scipy_", ""), ("64_", "")):
        with suppress(AttributeError, ImportError, OSError):
            library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
            get_count = getattr(library, f"{prefix}openblas_get_num_threads{suffix}")
            set_count = getattr(library, f"{prefix}openblas_set_num_threads{suffix}")
            return get_count, set_count
    return (lambda: 1), (lambda count: None)
