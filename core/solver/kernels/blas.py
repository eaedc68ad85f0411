"""Keeping numpy's OpenBLAS on one thread during a solve.

The products are too small to gain from more, and after each one the others spin for a tenth of a
second on the cores that the solver's own threads need.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from itertools import product
from typing import Any

_lock = threading.Lock()
_counts: list[int] = []  # what each holder found; the first is the one to go back to


@contextmanager
def serial_blas() -> Iterator[None]:
    """Lasts until the last holder has left. It does nothing with another BLAS, or on Windows."""
    get_count, set_count = _controls()
    with _lock:
        _counts.append(get_count())
        set_count(1)
    try:
        yield
    finally:
        with _lock:
            set_count(_counts.pop())


@cache
def _controls() -> tuple[Any, Any]:
    """A library's handle also finds the functions of those that it links to."""
    for prefix, suffix in product(("scipy_", ""), ("64_", "")):
        with suppress(AttributeError, ImportError, OSError):
            library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
            name = f"{prefix}openblas_{{}}_num_threads{suffix}"
            return getattr(library, name.format("get")), getattr(library, name.format("set"))
    return (lambda: 1), (lambda count: None)
