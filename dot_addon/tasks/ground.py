"""Obstacles and the speed of the ground."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core import Surface, TransportError, TransportWarning, frames
from ...core.arrays import Bools, Floats
from .common import WALL, Request, paint_of, points_of

_NOTICED = 0.01  # share of a paint's total
_GUIDE_WIDTH = 0.2  # of the square root of the area


def speed_of(request: Request, surface: Surface) -> Floats | None:
    """From the slow speed up to 1, where the ground is painted or near the guide curve."""
    settings, fast = request["settings"], paint_of(request, "speed")
    if "guide" in request:
        width = settings["guide_width"] or _GUIDE_WIDTH * np.sqrt(surface.areas.sum())
        near = _near_guide(points_of(request), request["guide"], width)
        fast = near if fast is None else np.maximum(fast, near)
    if fast is None:
        return None
    return np.asarray(settings["slow_speed"] + (1 - settings["slow_speed"]) * np.clip(fast, 0, 1))


def _near_guide(points: Floats, segments: Floats, width: float) -> Floats:
    """1 on the curve, falling to 0 at `width` from it."""
    near = frames.guide_speed(points, segments, width, boost=2.0) - 1
    if near.max() < 0.5:
        warnings.warn(
            "The guide curve is too far from the vertices to steer the paint. "
            "Move it closer, or raise Guide Width.",
            TransportWarning,
            stacklevel=1,
        )
    return near


def check_obstacle(request: Request, surface: Surface, names: Sequence[str], legs: bool) -> None:
    """Warn of paint under the obstacle and, for `legs`, refuse paint that it walls off."""
    obstacle = paint_of(request, "obstacle")
    if obstacle is None:
        return
    wall, paints = request["settings"]["obstacle"], request["paints"]
    whole = Surface(points_of(request), request["triangles"], bridge=request["settings"]["bridge"])
    for name in dict.fromkeys(names):
        mass = paints[name] * whole.areas
        buried = mass[(obstacle >= WALL) | (surface.parts < 0)].sum()
        if buried >= (1 - 1e-6) * mass.sum() > 0:
            raise TransportError(f'The obstacle "{wall}" covers all of "{name}". Erase some of it.')
        if buried > _NOTICED * mass.sum():
            share = buried / mass.sum()
            message = f'{share:.0%} of "{name}" lies under the obstacle "{wall}" and is left out.'
            warnings.warn(message, TransportWarning, stacklevel=1)
    if not legs or request["settings"]["growth_length"]:
        return
    for a, b in pairwise(names):
        for one, other in ((b, a), (a, b)):
            if _walled_off(surface, whole, paints[one], paints[other]) > _NOTICED:
                raise TransportError(
                    f'The obstacle "{wall}" cuts "{one}" off from "{other}". Leave a gap in it.'
                )


def _walled_off(surface: Surface, whole: Surface, paint: Floats, other: Floats) -> float:
    """The share of `paint` that only the obstacle keeps from any of `other`."""

    def meets(ground: Surface) -> Bools:
        return np.isin(ground.parts, ground.parts[(other > 0) & (ground.parts >= 0)])

    mass = paint * surface.areas
    return float(mass[meets(whole) & ~meets(surface)].sum() / max(mass.sum(), 1e-300))
