"""Runs a request in the worker, and hands its frames to Blender."""

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...core import ConvergenceWarning, TransportError, TransportWarning
from ...core.arrays import Floats
from ..channels import look, storage
from ..channels.motion import MOST_KEPT, Motion
from ..modes import blend, flow, transport
from ..solving.task import SOLVE_SHARE, Animation, Link, Memory, Request, times_of

_SOLVERS = {
    "TRANSPORT": transport.solve,
    "FLOW": flow.solve,
    "BLEND": blend.solve,
    "BARYCENTER": blend.average,
    "RESTYLE": look.stored,
}
_SKETCHED = 25  # moments in a Live Preview


def run(request: Request, link: Link, memory: Memory) -> dict[str, Any]:
    live = request.get("live", False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TransportWarning)
        # A bake never depends on what was solved before it.
        animation = _SOLVERS[request["task"]](request, link, memory if live else {})
        result = _sketch(request, link, animation) if live else _hand_over(request, link, animation)

    def said(kind: type[Warning]) -> list[str]:
        return list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, kind)))

    return result | {"warnings": said(TransportWarning), "alarms": said(ConvergenceWarning)}


def _sketch(request: Request, link: Link, animation: Animation) -> dict[str, Any]:
    """A few of the moments, for Live Preview. The one on show is sent ahead."""
    times = times_of(animation.knots)
    link.show(animation.moment(int(np.abs(times - request["preview_at"]).argmin())))
    chosen = np.unique(np.linspace(0, animation.count - 1, _SKETCHED).round().astype(int))
    for index, moment in enumerate(chosen.tolist()):
        link.put("frame", index, np.asarray(animation.moment(moment), np.float32))
        link.report(1.0)
    return {"times": times[chosen].tolist(), "figures": animation.figures}


def _hand_over(request: Request, link: Link, animation: Animation) -> dict[str, Any]:
    size, styled = len(request["vertices"]), any(request["look"].values())
    storage.check(request["storage"], animation.count, size, request["look"])
    densities = np.empty((animation.count if styled else 0, size), np.float32)

    def moments() -> Iterator[Floats]:
        for index in range(animation.count):
            density = animation.moment(index)
            densities[index : index + 1] = density
            link.report(SOLVE_SHARE + (1 - SOLVE_SHARE) * index / animation.count)
            yield density

    kind = "FLOAT_COLOR" if request["storage"] == "COLORS" else "FLOAT"
    stacks = {"frame": (kind, _put(link, "frame", moments()))}
    motion = animation.motion
    if animation.samples is not None:
        needed = look.needs_motion(request["look"])
        motion = Motion.of(animation.samples, math.inf if needed else MOST_KEPT)
    if styled:
        record = look.stacks(request, times_of(animation.knots), densities, motion)
        stacks |= {channel: (kind, _put(link, channel, rows)) for channel, kind, rows in record}
    return {
        "stacks": stacks,
        "knots": animation.knots,
        "side": animation.side,
        "figures": animation.figures,
        "motion": None if animation.samples is None else _keep(link, motion),
        "legs": animation.legs,
    }


def _put(link: Link, channel: str, moments: Iterable[Floats]) -> int:
    count = 0
    for moment in moments:
        if not np.isfinite(moment).all():
            raise TransportError("The solve broke down. Try a higher Spread or Quality.")
        link.put(channel, count, np.asarray(moment, np.float32))
        count += 1
    return count


def _keep(link: Link, motion: Motion | None) -> dict[str, Any] | None:
    if motion is None or len(motion.vertices) > MOST_KEPT:
        return None
    pieces = list(motion.pieces())
    for index, (vertices, velocities) in enumerate(pieces):
        link.put("vertices", index, vertices)
        link.put("velocities", index, velocities)
    return {"times": motion.times, "ends": motion.ends, "pieces": len(pieces)}
