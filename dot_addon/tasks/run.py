"""Runs a request in the worker, and hands its frames to Blender."""

import warnings
from typing import Any

import numpy as np

from ...core import TransportError, TransportWarning
from . import storage, transport
from .common import SOLVE_SHARE, Animation, Link, Memory, Request, times_of

_SOLVERS = {"TRANSPORT": transport.solve}
_SKETCHED = 25


def run(request: Request, link: Link, memory: Memory) -> dict[str, Any]:
    if not request.get("live"):
        memory.clear()  # a bake never depends on what was solved before it
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TransportWarning)
        animation = _SOLVERS[request["task"]](request, link, memory)
        if request.get("live"):
            return _sketch(request, link, animation)
        stacks = _hand_over(request, link, animation)
    ours = (str(each.message) for each in caught if issubclass(each.category, TransportWarning))
    return {
        "stacks": stacks,
        "knots": animation.knots,
        "side": animation.side,
        "figures": animation.figures,
        "warnings": list(dict.fromkeys(ours)),
        **animation.extras,
    }


def _sketch(request: Request, link: Link, animation: Animation) -> dict[str, Any]:
    """A few of the moments, for Live Preview. The one on show is sent ahead."""
    times = times_of(animation.knots)
    link.show(animation.moment(int(np.abs(times - request["preview_at"]).argmin())))
    chosen = np.unique(np.linspace(0, animation.count - 1, _SKETCHED).round().astype(int))
    for index, moment in enumerate(chosen.tolist()):
        link.put("frame", index, np.asarray(animation.moment(moment), np.float32))
        link.report(1.0)
    return {"times": times[chosen].tolist()}


def _hand_over(request: Request, link: Link, animation: Animation) -> dict[str, tuple[str, int]]:
    storage.check(request["storage"], animation.count, len(request["vertices"]), request["look"])
    for index in range(animation.count):
        density = np.asarray(animation.moment(index), np.float32)
        if not np.isfinite(density).all():
            raise TransportError("The solve broke down. Try a higher Spread or Quality.")
        link.put("frame", index, density)
        link.report(SOLVE_SHARE + (1 - SOLVE_SHARE) * index / animation.count)
    kind = "FLOAT_COLOR" if request["storage"] == "COLORS" else "FLOAT"
    return {"frame": (kind, animation.count)}
