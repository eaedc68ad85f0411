"""Transport mode: a chain of geodesics through the keys."""

import pickle
import warnings
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...core import Path, Progress, Surface, TransportWarning, geodesic
from ...core.arrays import Floats
from . import ground, keys, storage
from .common import (
    PROXY_VERTICES,
    SOLVE_SHARE,
    TOLERANCES,
    Animation,
    Link,
    Memory,
    Request,
    key_of,
    surface_of,
    times_of,
)


def solve(request: Request, link: Link, memory: Memory) -> Animation:
    settings, names = request["settings"], keys.stops(request["settings"])
    surface = surface_of(request, memory)
    ground.check_obstacle(request, surface, names, legs=True)
    legs = _Legs(request, link, memory, surface)
    paths = [legs.solve(leg, a, b, len(names) - 1) for leg, (a, b) in enumerate(pairwise(names))]
    memory["paths"] = paths

    frames = keys.frames_per_leg(settings, [path.distance for path in paths])
    total, vertices = sum(frames), len(request["vertices"])
    gaps = [
        storage.intervals(request["storage"], count, path.travel, vertices, count / total)
        if request["storage"] == "COMPACT"
        else count
        for count, path in zip(frames, paths, strict=True)
    ]
    ends = [frame / total for frame in accumulate(frames, initial=0)]
    knots = list(zip(ends, accumulate(gaps, initial=0), strict=True))
    times = times_of(knots)

    def locate(t: float) -> tuple[Path, float, float]:
        leg = min(int(np.searchsorted(ends, t, side="right")) - 1, len(paths) - 1)
        span = ends[leg + 1] - ends[leg]
        return paths[leg], min((t - ends[leg]) / span, 1.0), span

    def moment(index: int) -> Floats:
        path, t, _ = locate(float(times[index]))
        return path.paint(t)

    def velocity(progress: float) -> Floats:
        path, t, span = locate(progress)
        return path.velocity(t) / span

    figures = {
        "distance": sum(float(path.distance) for path in paths),
        "converged": all(path.converged for path in paths),
        "iterations": legs.iterations,
        "steps": max(len(path.times) for path in paths),
        "used_proxy": any(path.used_proxy for path in paths),
        "legs_solved": legs.solved,
    }
    return Animation(len(times), moment, knots, figures, 0, velocity, {"legs": legs.kept})


class _Legs:
    """Solves each leg, or takes it from an earlier bake whose leg had the same inputs."""

    def __init__(self, request: Request, link: Link, memory: Memory, surface: Surface) -> None:
        self._request, self._link, self._memory, self._surface = request, link, memory, surface
        self.iterations = self.solved = 0
        self.kept: list[str] = []
        settings = request["settings"]
        self._options: dict[str, Any] = {
            "steps": settings["steps"] or None,
            "tolerance": TOLERANCES[settings["quality"]],
            "spread": settings["spread"],
            "balance": True,
            "speed": ground.speed_of(request, surface),
            "cap": settings["cap"] * request["top"] or None,
            "growth_length": settings["growth_length"] or None,
            "proxy": PROXY_VERTICES if settings["proxy"] else None,
        }

    def solve(self, leg: int, source: str, target: str, legs: int) -> Path:
        ends = (self._request["paints"][source], self._request["paints"][target])
        key = key_of(self._memory["key"], *ends, *self._options.values())
        known = self._request.get("legs", [])
        if key in known:
            path: Path = pickle.loads(self._link.take("leg", known.index(key)).data)
            known[known.index(key)] = None  # an array can be taken once
            for message in path.warnings:
                warnings.warn(message, TransportWarning, stacklevel=1)
        else:
            earlier = self._memory.get("paths", [])
            path = geodesic(
                self._surface,
                *ends,
                start=earlier[leg] if len(earlier) == legs else None,
                progress=partial(self._report, leg, legs),
                **self._options,
            )
            self.iterations += int(path.iterations)
            self.solved += 1
        if legs > 1 and "legs" in self._request:
            self._link.put("solved", len(self.kept), np.frombuffer(pickle.dumps(path), np.uint8))
            self.kept.append(key)
        return path

    def _report(self, leg: int, legs: int, progress: Progress) -> bool:
        shown = self._request.get("preview_at")
        preview = None if shown is None else partial(progress.preview, shown)
        self._link.report(SOLVE_SHARE * (leg + progress.fraction) / legs, preview)
        return True
