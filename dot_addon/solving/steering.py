"""Obstacles and the speed of the ground."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core import Surface, TransportError, TransportWarning, frames
from ...core.arrays import Bools, Floats
from .task import Request, paint_of, points_of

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


def open_paints(
    request: Request, surface: Surface, names: Sequence[str], legs: bool = True
) -> list[Floats]:
    """Each paint, less what the obstacle covers. With `legs`, each must reach the next."""
    paints = [request["paints"][name] for name in names]
    if paint_of(request, "obstacle") is None:
        return paints
    settings, wall = request["settings"], request["settings"]["obstacle"]
    whole = Surface(points_of(request), request["triangles"], bridge=settings["bridge"])
    covered = (surface.parts < 0) & (whole.parts >= 0)
    for name, paint in zip(names, paints, strict=True):
        mass = paint * whole.areas
        share = mass[covered].sum() / max(mass.sum(), 1e-300)
        if share >= 1 - 1e-6:
            raise TransportError(f'The obstacle "{wall}" covers all of "{name}". Erase some of it.')
        if share > _NOTICED:
            message = f'{share:.0%} of "{name}" lies under the obstacle "{wall}" and is left out.'
            warnings.warn(message, TransportWarning, stacklevel=1)
    if legs and not settings.get("growth_length"):
        for a, b in pairwise(range(len(names))):
            for one, other in ((b, a), (a, b)):
                if _walled_off(surface, whole, paints[one], paints[other]) > _NOTICED:
                    raise TransportError(
                        f'The obstacle "{wall}" cuts "{names[one]}" off from "{names[other]}". '
                        "Leave a gap in it."
                    )
    return [paint * ~covered for paint in paints]


def _walled_off(surface: Surface, whole: Surface, paint: Floats, other: Floats) -> float:
    """The share of `paint` that only the obstacle keeps from any of `other`."""

    def meets(ground: Surface) -> Bools:
        return np.isin(ground.parts, ground.parts[(other > 0) & (ground.parts >= 0)])

    mass = paint * surface.areas
    return float(mass[meets(whole) & ~meets(surface)].sum() / max(mass.sum(), 1e-300))
