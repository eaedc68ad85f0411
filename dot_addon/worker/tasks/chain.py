"""Solves a chain of geodesics, and lays it out over the stored moments with its holds and eases."""

import pickle
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import TypedDict

import numpy as np

from ....core import Path, TransportWarning, geodesic
from ....core.arrays import Floats
from ..channels import storage, timing
from ..channels.motion import Sample
from ..channels.timing import LegTiming
from ..digests import digest
from ..sharp.keep_shape import SlidingLeg
from . import keys
from .requests import Knot
from .task import Animation, Task

# The array store's names for the pickled legs that Blender offers, and of those it gets back.
CACHED_LEG = "leg"
SOLVED_LEG = "solved"

# Compact storage keeps up to this many intervals for a hold, in which a trail fades, and for an
# eased leg however short. So many straight pieces match the ease's cubic to 0.5%.
_CURVE_INTERVALS = 12
_EASED_PEAK = 1.5  # With full ease at both ends, the top speed is this many times the even one.


class GeodesicOptions(TypedDict):
    """The keywords of `geodesic` that are the same for every leg."""

    steps: int | None
    spread: float
    speed: Floats | None
    cap: float | None
    growth_length: float | None
    proxy: int | None


class Legs:
    """The geodesic from each paint to the next.

    A bake takes a leg from Blender's cache if it has the same inputs. A Live Preview starts each
    leg from the same leg of the preview before.

    Attributes:
        paths: the geodesic of each leg.
        solved: how many legs had to be solved, which took `iterations` in all.
        digests: those of the legs that were put in the array store for the cache, in that order.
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
        inputs = digest(
            self._task.memory.digest,
            start,
            end,
            request["stopping"],
            *self._options.values(),
        )
        if inputs in self._by_digest:
            return self._by_digest[inputs]
        if inputs in request["cached_legs"]:
            path = self._from_cache(request["cached_legs"].index(inputs))
        else:
            path = self._solve(index, start, end)
        if self._count > 1 and path.converged and request["kind"] == "BAKE":
            pickled = np.frombuffer(pickle.dumps(path), np.uint8)
            self._task.connection.put(SOLVED_LEG, len(self.digests), pickled)
            self.digests.append(inputs)
        self._by_digest[inputs] = path
        return path

    def _from_cache(self, place: int) -> Path:
        path: Path = pickle.loads(self._task.connection.take(CACHED_LEG, place).data)
        for message in path.warnings:
            warnings.warn(message, TransportWarning, stacklevel=1)
        return path

    def _solve(self, index: int, start: Floats, end: Floats) -> Path:
        earlier = self._task.memory.paths
        path = geodesic(
            self._task.surface,
            start,
            end,
            balance=True,
            start=earlier[index] if len(earlier) == self._count else None,
            progress=self._task.reporter(index, self._count),
            **self._task.request["stopping"],
            **self._options,
        )
        self.solved += 1
        self.iterations += int(path.iterations)
        return path


def animation_of(
    task: Task,
    settings: keys.KeySettings,
    paths: Sequence[Path | SlidingLeg],
    lengths: Sequence[float],
    least_travel: int,
) -> Animation:
    """Return the `paths` played in turn, with the holds and eases of their keys.

    They share the frames by their `lengths`, and each counts as crossing `least_travel` edges or
    more. Of the figures, only the steps are filled in.
    """
    kind = task.request["storage"]
    frames = keys.frames_per_leg(settings, lengths)
    pauses = keys.pauses(settings)
    total = sum(frames) + sum(pause.hold for pause in pauses)
    knots: list[Knot] = [(0.0, 0)]
    legs: list[LegTiming] = []
    elapsed = 0

    def add_knot(count: int, travel: float) -> None:
        nonlocal elapsed
        if count:
            elapsed += count
            intervals = storage.intervals(kind, count, travel, len(task.points), count / total)
            knots.append((elapsed / total, knots[-1][1] + intervals))

    add_knot(pauses[0].hold, min(pauses[0].hold, _CURVE_INTERVALS))
    for path, count, (before, after) in zip(paths, frames, pairwise(pauses), strict=True):
        # A colour for each frame needs no `path.travel`, which takes time to find.
        travel = max(path.travel, least_travel) if kind == "COMPACT" else 0
        change = path.cost if isinstance(path, Path) else path.change
        if change == 0:  # Two keys with the same paint are a hold.
            travel = max(travel, min(count, _CURVE_INTERVALS))
        if before.ease or after.ease:
            travel = max(_EASED_PEAK * travel, _CURVE_INTERVALS)
        add_knot(count, travel)
        [leg] = timing.even_legs(knots[-2:])
        legs.append({**leg, "ease_start": before.ease, "ease_end": after.ease})
        add_knot(after.hold, min(after.hold, _CURVE_INTERVALS))
    return Animation(
        moments=knots[-1][1] + 1,
        density=partial(paint_at, paths, legs),
        figures={"steps": max(len(path.times) for path in paths)},
        knots=knots,
        legs=legs,
        velocities=(
            Sample.in_leg(leg, time, path.velocity(time))
            for path, leg in zip(paths, legs, strict=True)
            for time in np.linspace(0, 1, len(path.times) + 1).tolist()
        ),
    )


def paint_at(paths: Sequence[Path | SlidingLeg], legs: Sequence[LegTiming], moment: int) -> Floats:
    """Return the paint at a stored moment. That of a stop is from the leg that ends there."""
    begun = sum(leg["first_moment"] < moment for leg in legs)
    index = max(begun - 1, 0)
    leg = legs[index]
    time = timing.own_times(leg).take(moment - leg["first_moment"], mode="clip")
    return paths[index].paint(float(time))
