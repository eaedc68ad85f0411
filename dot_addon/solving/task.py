"""What the tasks share: their link to Blender, the ground they run on and what they return."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...core import Progress, Surface
from ...core.arrays import Floats
from ..channels.motion import Motion, Sample

Request = dict[str, Any]
Memory = dict[str, Any]  # kept from one Live Preview solve to the next

SOLVE_SHARE = 0.85  # of the progress bar; the rest is for the frames
WALL = 0.5  # the weight from which an obstacle blocks


class Link(Protocol):
    def put(self, name: str, index: int, array: NDArray[Any]) -> None:
        """Hand an array to Blender."""

    def take(self, name: str, index: int) -> NDArray[Any]:
        """Fetch an array that came with the request."""

    def show(self, density: Floats) -> None:
        """Have the viewport draw this paint at once."""

    def report(self, fraction: float, preview: Callable[[], Floats | None] | None = None) -> None:
        """Say how far the task is. Raises `Cancelled` if it is no longer wanted."""


@dataclass
class Animation:
    """Paint at each stored moment, in the units painted, and how the controls find a moment."""

    count: int
    moment: Callable[[int], Floats]
    knots: list[tuple[float, int]]  # progress -> moment
    figures: dict[str, Any]
    side: int = 0  # of a Blend's triangle, which has no knots
    samples: Iterator[Sample] | None = None  # of the velocity, after a solve that has one
    motion: Motion | None = None  # the same, when it was stored earlier
    legs: list[str] = field(default_factory=list)  # digests of those handed over for reuse


def reporter(
    request: Request, link: Link, part: int = 0, parts: int = 1
) -> Callable[[Progress], bool]:
    """The progress callback for one of the solves of a task."""

    def report(progress: Progress) -> bool:
        shown = request["preview_at"]
        preview = None if shown is None else partial(progress.preview, shown)
        link.report(SOLVE_SHARE * (part + progress.fraction) / parts, preview)
        return True

    return report


def times_of(knots: list[tuple[float, int]]) -> Floats:
    """The progress at each stored moment."""
    progress, places = zip(*knots, strict=True)
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, progress))


def points_of(request: Request) -> Floats:
    """The vertices with the object's scale and rotation, about its origin."""
    return np.asarray(request["vertices"].astype(np.float64) @ request["matrix"][:3, :3].T)


def paint_of(request: Request, setting: str) -> Floats | None:
    name = request["settings"].get(setting)
    return request["paints"][name] if name else None


def key_of(*parts: Any) -> str:
    """A digest of arrays and plain values."""
    summary = hashlib.sha1(usedforsecurity=False)
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        summary.update(np.ascontiguousarray(part).data if is_array else repr(part).encode())
    return summary.hexdigest()


def surface_key(request: Request) -> str:
    obstacle = paint_of(request, "obstacle")
    return key_of(
        request["vertices"],
        request["triangles"],
        request["matrix"][:3, :3],
        None if obstacle is None else obstacle < WALL,
        request["settings"]["bridge"],
    )


def surface_of(request: Request, memory: Memory) -> Surface:
    """The mesh less its obstacles. When it changes, all that was remembered is forgotten."""
    key = surface_key(request)
    if memory.get("key") != key:
        memory.clear()
        obstacle = paint_of(request, "obstacle")
        memory["surface"] = Surface(
            points_of(request),
            request["triangles"],
            mask=None if obstacle is None else obstacle < WALL,
            bridge=request["settings"]["bridge"],
        )
        memory["key"] = key
    surface: Surface = memory["surface"]
    return surface
