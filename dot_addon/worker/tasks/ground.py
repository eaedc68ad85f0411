"""The ground that paint crosses: where it is fast or slow, and what an obstacle takes of it."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np

from ....core import Surface, TransportError, TransportWarning, frames
from ....core.arrays import Bools, Floats
from ..settings import Number, Paint, SceneObject, Settings
from .task import Task

_DEFAULT_GUIDE_WIDTH = 0.2  # times the square root of the surface's area

_NEGLIGIBLE = 0.01  # the share of a paint that can be lost without a word


class SpeedSettings(Settings):
    """The settings of a mode whose paint prefers some ground to other."""

    speed: Annotated[
        str, Paint("Fast Ground", "Group that paint prefers: weight 1 is fast and 0 is slow")
    ]
    guide: Annotated[
        bool,
        SceneObject("Guide Curve", "Curve along which the ground is fast", object_type="CURVE"),
    ]
    guide_width: Annotated[
        float,
        Number(
            "Guide Width",
            "Reach of the guide curve to each side. 0 takes it from the object's size",
            subtype="DISTANCE",
            at_zero="Automatic",
        ),
    ]
    slow_speed: Annotated[
        float,
        Number(
            "Slow Speed",
            "Speed on slow ground, as a share of that on fast ground",
            0.2,
            min=0.02,
            max=1.0,
            subtype="FACTOR",
        ),
    ]


def speed_field(task: Task, settings: SpeedSettings) -> Floats | None:
    """Return (V,) speeds from Slow Speed up to 1, or None if all ground is alike."""
    fast = task.paint(settings["speed"]) if settings["speed"] else None
    curve = task.request["steering"]["curve"]
    if curve is not None:
        width = settings["guide_width"] or _DEFAULT_GUIDE_WIDTH * np.sqrt(task.surface.areas.sum())
        near = _nearness(task.points, curve, width)
        fast = near if fast is None else np.maximum(fast, near)
    if fast is None:
        return None
    slow = settings["slow_speed"]
    return np.asarray(slow + (1 - slow) * np.clip(fast, 0, 1))


def _nearness(points: Floats, segments: Floats, width: float) -> Floats:
    """Return a value for each point that is 1 on the curve, and falls to 0 at `width` from it."""
    near = frames.guide_speed(points, segments, width, boost=2.0) - 1
    if near.max() < 0.5:
        warnings.warn(
            "The guide curve is too far from the vertices to steer the paint. "
            "Move it closer, or raise Guide Width.",
            TransportWarning,
            stacklevel=1,
        )
    return near


def uncovered_paints(task: Task, names: Sequence[str], *, must_meet: bool) -> list[Floats]:
    """Return each named paint, less what the obstacle covers.

    With `must_meet`, it is an error if the obstacle cuts one paint off from the next.
    """
    obstacle = task.request["settings"]["obstacle"]
    if not obstacle:
        return [task.paint(name) for name in names]
    for name in names:
        share = _share(task.paint(name) * task.whole_surface.areas, task.covered)
        if share >= 1 - 1e-6:
            raise TransportError(
                f'The obstacle "{obstacle}" covers all of "{name}". Erase some of it.'
            )
        if share > _NEGLIGIBLE:
            message = (
                f'{share:.0%} of "{name}" lies under the obstacle "{obstacle}" and is left out.'
            )
            warnings.warn(message, TransportWarning, stacklevel=1)
    if must_meet:
        for earlier, later in pairwise(names):
            _check_reaches(task, later, earlier)
            _check_reaches(task, earlier, later)
    return [task.paint(name) * ~task.covered for name in names]


def marked_paint(task: Task, name: str) -> Floats:
    """Return a paint less what the obstacle covers, or raise if none of it is on the surface."""
    if task.paint(name).max() <= 0:
        raise TransportError(f'"{name}" is empty: all its weights are zero. Paint some.')
    (paint,) = uncovered_paints(task, [name], must_meet=False)
    on_surface = np.where(task.surface.parts >= 0, np.maximum(paint, 0), 0.0)
    if not on_surface.any():
        raise TransportError(f'"{name}" lies on no face. Paint it on the surface.')
    return on_surface


def _check_reaches(task: Task, name: str, other: str) -> None:
    """Raise if the obstacle alone keeps some of the paint `name` from all of the paint `other`."""
    other_paint = task.paint(other)
    cut_off = _joined_to(task.whole_surface, other_paint) & ~_joined_to(task.surface, other_paint)
    if _share(task.paint(name) * task.surface.areas, cut_off) > _NEGLIGIBLE:
        obstacle = task.request["settings"]["obstacle"]
        raise TransportError(
            f'The obstacle "{obstacle}" cuts "{name}" off from "{other}". Leave a gap in it.'
        )


def _joined_to(surface: Surface, paint: Floats) -> Bools:
    """Return which vertices lie in a connected part that has some of the paint."""
    return np.isin(surface.parts, surface.parts[(paint > 0) & (surface.parts >= 0)])


def _share(mass: Floats, where: Bools) -> float:
    return float(mass[where].sum() / max(mass.sum(), 1e-300))
