"""Transport mode: a chain of geodesics through the keys."""

import pickle
import warnings
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...core import Path, Surface, TransportWarning, geodesic
from ...core.arrays import Floats
from ..channels import storage
from ..channels.motion import Sample
from ..solving import steering
from ..solving.task import Animation, Link, Memory, Request, key_of, reporter, surface_of
from . import keys

# Paint that grows in place follows a parabola, which this many straight pieces match to 0.4%.
_GROWTH_GAPS = 8


def solve(request: Request, link: Link, memory: Memory) -> Animation:
    settings, names = request["settings"], keys.stops(request["settings"])
    surface = surface_of(request, memory)
    paints = steering.open_paints(request, surface, names)
    legs = _Legs(request, link, memory, surface)
    paths = [legs.solve(leg, ends, len(names) - 1) for leg, ends in enumerate(pairwise(paints))]
    memory["paths"] = paths

    weighted = settings["speed"] or settings["guide"] or settings["growth_length"]
    lengths = [_travelled(path, surface) if weighted else path.distance for path in paths]
    frames = keys.frames_per_leg(settings, lengths)
    total, vertices = sum(frames), len(request["vertices"])
    least = _GROWTH_GAPS if settings["growth_length"] else 1
    gaps = [
        storage.intervals("COMPACT", count, max(path.travel, least), vertices, count / total)
        if request["storage"] == "COMPACT"
        else count
        for count, path in zip(frames, paths, strict=True)
    ]
    ends = [frame / total for frame in accumulate(frames, initial=0)]
    knots = list(zip(ends, accumulate(gaps, initial=0), strict=True))

    def moment(index: int) -> Floats:
        leg = max(int(np.searchsorted([place for _, place in knots], index)) - 1, 0)
        return paths[leg].paint((index - knots[leg][1]) / gaps[leg])

    def samples() -> Iterator[Sample]:
        for path, (start, end) in zip(paths, pairwise(ends), strict=True):
            for t in np.linspace(0, 1, len(path.times) + 1).tolist():
                yield (1 - t) * start + t * end, path.velocity(t) / (end - start)

    figures = {
        "distance": float(sum(lengths)),
        "converged": all(path.converged for path in paths),
        "iterations": legs.iterations,
        "steps": max(len(path.times) for path in paths),
        "used_proxy": any(path.used_proxy for path in paths),
        "legs_solved": legs.solved,
    }
    return Animation(sum(gaps) + 1, moment, knots, figures, samples=samples(), legs=legs.kept)


def _travelled(path: Path, surface: Surface) -> float:
    """The root mean square of how far paint goes. With speed or growth, `distance` is no length."""
    squares = [
        np.average((path.velocity(t) ** 2).sum(axis=1), weights=path.at(t) * surface.areas + 1e-300)
        for t in path.times[:: max(len(path.times) // 16, 1)].tolist()
    ]
    return float(np.sqrt(np.mean(squares)))


class _Legs:
    """Solves each leg, or takes it from an earlier bake whose leg had the same inputs."""

    def __init__(self, request: Request, link: Link, memory: Memory, surface: Surface) -> None:
        self._request, self._link, self._memory, self._surface = request, link, memory, surface
        self.iterations = self.solved = 0
        self.kept: list[str] = []
        self._done: dict[str, Path] = {}
        settings = request["settings"]
        self._options: dict[str, Any] = {
            "steps": settings["steps"] or None,
            **request["stopping"],
            "spread": settings["spread"],
            "balance": True,
            "speed": steering.speed_of(request, surface),
            "cap": settings["cap"] * request["top"] or None,
            "growth_length": settings["growth_length"] or None,
        }

    def solve(self, leg: int, ends: tuple[Floats, Floats], legs: int) -> Path:
        is_large = np.count_nonzero(np.maximum(*ends)) > self._request["proxy_from"]
        proxy = self._request["proxy"] if is_large else None
        key = key_of(self._memory["key"], *ends, proxy, *self._options.values())
        known = self._request.get("legs", [])
        if key in self._done:
            return self._done[key]
        if key in known:
            path: Path = pickle.loads(self._link.take("leg", known.index(key)).data)
            for message in path.warnings:
                warnings.warn(message, TransportWarning, stacklevel=1)
        else:
            earlier = self._memory.get("paths", [])
            path = geodesic(
                self._surface,
                *ends,
                proxy=proxy,
                start=earlier[leg] if len(earlier) == legs else None,
                progress=reporter(self._request, self._link, leg, legs),
                **self._options,
            )
            self.iterations += int(path.iterations)
            self.solved += 1
        if legs > 1 and path.converged and "legs" in self._request:
            self._link.put("solved", len(self.kept), np.frombuffer(pickle.dumps(path), np.uint8))
            self.kept.append(key)
        self._done[key] = path
        return path
