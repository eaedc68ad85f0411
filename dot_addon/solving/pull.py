"""What pulls the paint of a Flow: the potential, and the grooves that Roughness cuts in it."""

import math
import warnings
from typing import Annotated, NamedTuple

import numpy as np

from ...core import TransportError, TransportWarning, frames
from ...core.arrays import Bools, Floats
from ..settings.kinds import Choice, Item, Number, Paint, SceneObject
from ..settings.shared import RoughSettings
from .task import Task

_LEVEL = 1e-5  # a range of heights below this share of their size is only rounding
# The grooves' proportions were chosen by eye, from pours on a bottle and on a head.
# They are this wide, as shares of the square root of the surface's area.
_GROOVE_WIDTHS = (0.035, 0.07)
_FEWEST_EDGES_PER_GROOVE = 4
_GROOVE_LENGTH = 14  # They are this many times as long as wide, in the direction of the pull.
_GROOVE_SLOPE = 0.25  # At a Roughness of 1, this is their depth over their width.

_PULLS = (
    Item("NONE", "None", "Nothing pulls the paint"),
    Item("GRAVITY", "Gravity", "The direction of the scene's gravity"),
    Item("GOAL", "Painted Goal", "A group, by the shortest way along the surface"),
    Item("OBJECT", "Object", "The place nearest to an object, along the surface"),
    Item("FIELD", "Height Field", "The low values of a group or attribute"),
)


class PullSettings(RoughSettings):
    """What the paint runs toward, and how hard."""

    potential: Annotated[
        str, Choice("Pull", "What the paint runs toward (the potential)", "GRAVITY", _PULLS)
    ]
    goal: Annotated[str, Paint("Goal", "Group that the paint runs toward")]
    goal_object: Annotated[bool, SceneObject("Object", "Object that the paint runs toward")]
    field: Annotated[
        str, Paint("Height", "Group or attribute: paint runs from its high values to its low ones")
    ]
    strength: Annotated[
        float,
        Number(
            "Strength",
            "How far the pull carries paint. At 1 it can cover the whole slope in the frame range",
            1.0,
            max=100.0,
            soft_max=4.0,
            step=10,
        ),
    ]


class Pull(NamedTuple):
    """A (V,) potential, and about how far it carries the paint in a flow of unit duration."""

    potential: Floats
    length: float


def pull_on(task: Task, settings: PullSettings, paint: Floats, speed: float) -> Pull:
    """Return the potential that, at a Strength of 1, carries the paint down its whole slope.

    It is `speed` times as steep as that takes.
    """
    if settings["potential"] == "NONE":
        return Pull(np.zeros(len(paint)), 0.0)
    reachable = np.isin(task.surface.parts, task.surface.parts[paint > 0])
    if settings["potential"] in ("GOAL", "OBJECT"):
        heights = _distance_to_goal(task, _goal(task, settings, reachable), paint)
        slope_length = float(heights[paint > 0].max())
    else:
        heights = _heights_of_unit_slope(task, settings, reachable)
        slope_length = float(np.ptp(heights[reachable]))
    length = settings["strength"] * slope_length * speed
    return Pull(length * heights, length)


def _goal(task: Task, settings: PullSettings, reachable: Bools) -> Bools:
    """Return which vertices the paint runs toward."""
    goal_point = task.request["steering"]["goal"]
    if goal_point is not None:
        return frames.spot_paint(task.surface, goal_point, 0.0, reachable) >= 0.5
    name = settings["goal"]
    weights = task.paint(name)
    if weights.max() <= 0:
        raise TransportError(f'"{name}" is empty: all its weights are zero. Paint some.')
    goal: Bools = weights >= weights.max() / 2
    if not (goal & reachable).any():
        raise TransportError(
            f'No surface joins the paint to the goal "{name}". Move one, or open a way between.'
        )
    return goal


def _distance_to_goal(task: Task, goal: Bools, paint: Floats) -> Floats:
    """Return (V,) distances along the surface, with 0 on the parts that have no goal."""
    distance = frames.surface_distance(task.surface, goal)
    is_joined = np.isfinite(distance)
    if not is_joined[paint > 0].all():
        message = "No surface joins some of the paint to the goal, so that part is not pulled."
        warnings.warn(message, TransportWarning, stacklevel=1)
    return np.where(is_joined, distance, 0.0)


def _heights_of_unit_slope(task: Task, settings: PullSettings, reachable: Bools) -> Floats:
    """Return (V,) heights that start at 0 and have a mean slope of 1 where the paint can go."""
    points = task.points
    gravity = task.request["steering"]["gravity"]
    if gravity is not None:
        heights = -points @ gravity
        magnitude = np.abs(points[reachable]).max()
    else:
        heights = task.paint(settings["field"]).astype(float)
        magnitude = np.abs(heights[reachable]).max()
    if np.ptp(heights[reachable]) <= _LEVEL * magnitude:
        message = (
            "The surface is level, so nothing pulls the paint. Tilt it or choose another Pull."
        )
        warnings.warn(message, TransportWarning, stacklevel=1)
        return np.zeros(len(points))
    triangles = task.request["mesh"]["triangles"]
    faces = triangles[reachable[triangles].all(axis=1)]
    u, v = (points[faces[:, k]] - points[faces[:, 0]] for k in (1, 2))
    du, dv = (heights[faces[:, k], None] - heights[faces[:, 0], None] for k in (1, 2))
    # On a triangle with the sides u and v, |du·v − dv·u| is the slope times twice the area.
    slope_by_area = np.linalg.norm(du * v - dv * u, axis=1).sum()
    scaled = heights * np.linalg.norm(np.cross(u, v), axis=1).sum() / slope_by_area
    return np.asarray(scaled - scaled[reachable].min())


def grooves(task: Task, settings: PullSettings, potential: Floats) -> Floats:
    """Return the (V,) heights of Roughness: smooth noise, drawn out down the `potential`."""
    areas = task.surface.areas
    size = math.sqrt(areas.sum())
    edge = math.sqrt(np.median(areas[areas > 0]))
    narrowest, widest = np.multiply(
        _GROOVE_WIDTHS, max(size, _FEWEST_EDGES_PER_GROOVE * edge / _GROOVE_WIDTHS[0])
    )
    points = task.points - np.average(task.points, axis=0, weights=areas)
    weights = np.sqrt(areas)
    rise = np.linalg.lstsq(points * weights[:, None], potential * weights, rcond=1e-3)[0]
    rise /= np.linalg.norm(rise) or 1
    squeezed = points - np.outer(points @ rise, rise) * (1 - 1 / _GROOVE_LENGTH)
    noise = frames.smooth_noise(squeezed, narrowest, widest, settings["seed"])
    return np.asarray(settings["roughness"] * _GROOVE_SLOPE * math.sqrt(narrowest * widest) * noise)
