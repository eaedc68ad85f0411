"""The stacks that follow from the frames and their motion, with no solve."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...core import Surface, TransportError, TransportWarning, frames
from ...core.arrays import Floats
from ..solving.task import Animation, Link, Memory, Request, points_of
from .motion import Motion

NEVER = 2.0  # the arrival time of a vertex that the paint does not reach
_ARRIVED = 0.1  # of the highest painted weight
_GLIMPSED = 0.5  # of the passing paint: if more shows in one frame only, gaps open between frames
SKIPPING = (
    "The paint jumps too far between frames, so its trail and arrival will have gaps. "
    "Lengthen the frame range, or set Storage to Compact."
)

Stack = tuple[str, str, Iterable[Floats]]  # channel, attribute type, moments


def needs_motion(look: dict[str, Any]) -> bool:
    return any(look.get(name) for name in ("source_color", "target_color", "velocity", "points"))


def stored(request: Request, link: Link, memory: Memory) -> Animation:
    """The animation that came with the request, in place of a solve."""
    motion = Motion.joined(request["motion"], link.take) if needs_motion(request["look"]) else None
    return Animation(
        request["count"],
        lambda index: link.take("stored", index),
        request["knots"],
        {},
        side=request["side"],
        motion=motion,
    )


def stacks(
    request: Request, times: Floats, densities: Floats, motion: Motion | None
) -> Iterator[Stack]:
    look = request["look"]
    has_history = look.get("trail") or look.get("arrival")
    if has_history and request["storage"] == "COLORS" and _skips(densities, request["top"]):
        warnings.warn(SKIPPING, TransportWarning, stacklevel=1)
    if look.get("trail"):
        yield "trail", "FLOAT", frames.trail(times, densities, look["trail"])
    if look.get("arrival"):
        arrival = frames.arrival_time(times, densities, _ARRIVED * request["top"])
        yield "arrival", "FLOAT", [np.minimum(arrival, NEVER)]
    if needs_motion(look):
        if motion is None:
            raise TransportError("This bake has no motion to follow.")
        yield from _riding(request, times, densities, motion)


def _skips(densities: Floats, top: float) -> bool:
    shown = sum(density > _ARRIVED * top for density in densities)
    passing = densities.max(axis=0) * ((shown > 0) & (shown < len(densities)))
    return bool(passing[shown == 1].sum() > _GLIMPSED * passing.sum())


def _riding(request: Request, times: Floats, densities: Floats, motion: Motion) -> Iterator[Stack]:
    look, settings = request["look"], request["settings"]
    velocity = motion.field(len(request["vertices"]))
    to_object = np.linalg.pinv(request["matrix"][:3, :3]).T
    if look["velocity"]:
        per_second = request["fps"] / (settings["frame_end"] - settings["frame_start"])
        yield "velocity", "FLOAT_VECTOR", (velocity(t) @ to_object * per_second for t in times)
    if not request["colors"] and not look["points"]:
        return
    surface = Surface(points_of(request), request["triangles"], bridge=settings["bridge"])
    if request["colors"]:
        ends = (request["colors"].get(end) for end in ("source_color", "target_color"))
        colors = frames.carried_colors(surface, times, densities, velocity, *ends)
        yield "carried", "FLOAT_COLOR", (np.insert(each, 3, 1.0, axis=1) for each in colors)
    if look["points"]:
        places = frames.particle_positions(surface, times, densities, velocity, look["points"])
        yield "points", "FLOAT_VECTOR", places @ to_object
        yield "rest", "FLOAT_VECTOR", [request["vertices"]]
