"""Release 1.1.0, in a process of its own, to measure today's code against."""

from __future__ import annotations

import multiprocessing
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

# This module must not import the product: a new process chooses its version after importing this.

COMMIT = "8a7feb9"
ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / "build" / "bench"
MOST_REPEATS = 3
ENOUGH_SECONDS = 2.0  # Calls are not repeated once they have taken this long together.

Result = TypeVar("Result")


def in_baseline(work: Callable[[], Result]) -> Result:
    """Return `work()` from a fresh process in which `surface_transport` is that of `COMMIT`.

    `work` is a module's function, or a `partial` of one. That module may import only names that
    the commit has. The result must be plain data, such as numbers and arrays.
    """
    return _in_process(work, [str(_unpacked())])


def in_current(work: Callable[[], Result]) -> Result:
    """Return `work()` from a fresh process with today's code, for a fair match to `in_baseline`."""
    return _in_process(work, [])


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """Return the shortest wall time of up to three calls of `work`, and its last result."""
    times: list[float] = []
    while len(times) < MOST_REPEATS and sum(times) < ENOUGH_SECONDS:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def cached(name: str, compute: Callable[[], NDArray[np.floating]]) -> NDArray[np.float32]:
    """Return the converged answer called `name`, which is computed once and kept in `CACHE`."""
    file = CACHE / f"{name}.npy"
    if not file.exists():
        answer = compute().astype(np.float32)
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(file, answer)
    kept: NDArray[np.float32] = np.load(file)
    return kept


def _in_process(work: Callable[[], Result], search_first: list[str]) -> Result:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, _start_process, (search_first,)) as pool:
        return pool.submit(work).result()


def _start_process(search_first: list[str]) -> None:
    sys.path[:0] = search_first
    warnings.simplefilter("ignore", UserWarning)  # each table says what converged


def _unpacked() -> Path:
    """Return a folder that holds the package as it was at `COMMIT`."""
    folder = CACHE / COMMIT
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        archive = CACHE / f"{COMMIT}.zip"
        command = ["git", "archive", "--prefix=surface_transport/", "--output", archive, COMMIT]
        subprocess.run(command, cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
    return folder
