"""How fast paint can move at each vertex: the Fast Ground and the Guide Curve."""

import warnings
from typing import Annotated

import numpy as np

from ....core import TransportWarning, frames
from ....core.arrays import Floats
from ..settings.kinds import Number, Paint, SceneObject
from ..settings.shared import Settings
from .task import Task

_DEFAULT_GUIDE_WIDTH = 0.2  # times the square root of the surface's area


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
