"""The benchmark cases, and the plain fast solver that times are measured against."""

from __future__ import annotations

import importlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
REPEATS, SECONDS = 3, 4.0  # at the least: one short call says more of the machine than the code


def best_of(work: Callable[[], Result]) -> tuple[float, Result]:
    """The shortest wall time of a few calls, and what the last returned."""
    times: list[float] = []
    while len(times) < REPEATS or sum(times) < SECONDS:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


class Yardstick:
    """Reads both from the `shared` folder, and times each case once."""

    def __init__(self, shared: Path) -> None:
        self.folder = shared / "bench"
        sys.path.insert(0, str(self.folder))
        self._cases = importlib.import_module("cases")
        self._solver = importlib.import_module("yardstick")
        self.paper: tuple[str, ...] = self._cases.PAPER
        self._seconds: dict[str, float] = {}

    def load(self, name: str) -> Any:
        return self._cases.load(name)

    def seconds(self, name: str) -> float:
        """With one BLAS thread, which is its best."""
        if name not in self._seconds:
            case = self.load(name)
            given = case.vertices, case.triangles, case.mu0, case.mu1, case.steps, case.congestion
            with threadpool_limits(1):
                self._seconds[name] = best_of(lambda: self._solver.geodesic(*given))[0]
        return self._seconds[name]
