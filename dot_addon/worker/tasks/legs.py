"""Solves a chain of geodesics, and spares those that an earlier solve has already done."""

import pickle
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import TypedDict

import numpy as np

from ....core import Path, TransportWarning, geodesic
from ....core.arrays import Floats
from ..digests import digest
from .task import Task

# The names on the shelf of the pickled legs that Blender offers, and of those that it gets back.
CACHED_LEG = "leg"
SOLVED_LEG = "solved"


class GeodesicOptions(TypedDict):
    """The keywords of `geodesic` that are the same for every leg."""

    steps: int | None
    spread: float
    speed: Floats | None
    cap: float | None
    growth_length: float | None


class Legs:
    """The geodesic from each paint to the next.

    A bake takes a leg from Blender's cache if it has the same inputs. A Live Preview starts each
    leg from the same leg of the preview before.

    Attributes:
        paths: the geodesic of each leg.
        solved: how many legs had to be solved, which took `iterations` in all.
        digests: those of the legs that were put on the shelf for the cache, in that order.
    """

    def __init__(self, task: Task, paints: Sequence[Floats], options: GeodesicOptions) -> None:
        self._task = task
        self._options = options
        self._count = len(paints) - 1
        self._by_digest: dict[str, Path] = {}
        self.solved = 0
        self.iterations = 0
        self.digests: list[str] = []
        self.paths = [self._leg(index, *ends) for index, ends in enumerate(pairwise(paints))]
        task.memory.paths = self.paths

    def _leg(self, index: int, start: Floats, end: Floats) -> Path:
        request = self._task.request
        proxy = self._proxy_vertices(start, end)
        inputs = digest(
            self._task.memory.digest,
            start,
            end,
            proxy,
            request["stopping"],
            *self._options.values(),
        )
        if inputs in self._by_digest:
            return self._by_digest[inputs]
        if inputs in request["cached_legs"]:
            path = self._from_cache(request["cached_legs"].index(inputs))
        else:
            path = self._solve(index, start, end, proxy)
        if self._count > 1 and path.converged and request["kind"] == "BAKE":
            pickled = np.frombuffer(pickle.dumps(path), np.uint8)
            self._task.connection.put(SOLVED_LEG, len(self.digests), pickled)
            self.digests.append(inputs)
        self._by_digest[inputs] = path
        return path

    def _proxy_vertices(self, start: Floats, end: Floats) -> int | None:
        """Return the size of the proxy for a leg, or None if it is solved on the whole mesh."""
        proxy = self._task.request["proxy"]
        if proxy is None or np.count_nonzero(np.maximum(start, end)) <= proxy["from_painted"]:
            return None
        return proxy["vertices"]

    def _from_cache(self, place: int) -> Path:
        path: Path = pickle.loads(self._task.connection.take(CACHED_LEG, place).data)
        for message in path.warnings:
            warnings.warn(message, TransportWarning, stacklevel=1)
        return path

    def _solve(self, index: int, start: Floats, end: Floats, proxy: int | None) -> Path:
        earlier = self._task.memory.paths
        path = geodesic(
            self._task.surface,
            start,
            end,
            balance=True,
            proxy=proxy,
            start=earlier[index] if len(earlier) == self._count else None,
            progress=self._task.reporter(index, self._count),
            **self._task.request["stopping"],
            **self._options,
        )
        self.solved += 1
        self.iterations += int(path.iterations)
        return path
