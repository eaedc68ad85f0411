"""What pulls the paint of a Flow: the potential, and the grooves that Unevenness cuts in it."""

import math
import warnings
from typing import Annotated, NamedTuple

import numpy as np

from ....core import TransportError, TransportWarning, frames
from ....core.arrays import Bools, Floats
from ..settings import Choice, Item, Number, Paint, RoughSettings, SceneObject
from .task import Task

_LEVEL = 1e-5  # a range of heights below this share of their size is only rounding
# The grooves' proportions were chosen by eye, from pours on a bottle and on a head.
# They are this wide, as shares of the size of the shot.
_GROOVE_WIDTHS = (0.035, 0.07)
_FEWEST_EDGES_PER_GROOVE = 4
_GROOVE_LENGTH = 14  # They are this many times as long as wide, in the direction of the pull.
_GROOVE_SLOPE = 0.25  # At a Unevenness of 1, this is their depth over their width.
_GROOVE_SLIP = 2.5  # At an Unevenness of 1, the Stick in a groove is e to the minus this of it.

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
        str,
        Paint(
            "Height Field", "Group or attribute: paint runs from its high values to its low ones"
        ),
    ]
    strength: Annotated[
        float,
        Number(
            "Run Length",
            "How far the pull carries paint. At 1 it can cover the whole slope in the frame range",
            1.0,
            max=100.0,
            soft_max=4.0,
            step=10,
        ),
    ]


class Pull(NamedTuple):
    """A potential, and about how far it carries the paint in a flow of unit duration.

    The potential is (V,), or (n, V) for n equal intervals if the surface turns under gravity.
    """

    potential: Floats
    length: float


def pull_on(
    task: Task, settings: PullSettings, paint: Floats, speed: float, farthest: float
) -> Pull:
    """Return the potential that, at a Run Length of 1, carries the paint down its whole slope.

    No more of that slope counts than the length `farthest`. The potential is `speed` times as steep
    as that takes.
    """
    if settings["potential"] == "NONE":
        return Pull(np.zeros(len(paint)), 0.0)
    reachable = np.isin(task.surface.parts, task.surface.parts[paint > 0])
    if settings["potential"] in ("GOAL", "OBJECT"):
        heights = _distance_to_goal(task, _goal(task, settings, reachable), paint)
        slope_length = float(heights[paint > 0].max())
    else:
        heights = _heights_of_unit_slope(task, settings, reachable)
        slope_length = float(np.ptp(heights[..., reachable], axis=-1).max())
    length = settings["strength"] * min(slope_length, farthest) * speed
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
    """Return heights (V,) or (n, V). Where the paint can go, their mean slope is at most 1."""
    points = task.points
    gravity = task.request["steering"]["gravity"]
    if gravity is not None:
        magnitude = np.abs(points[reachable]).max()
        heights = -points @ gravity if task.poses is None else task.poses.heights(gravity)
    else:
        heights = task.paint(settings["field"]).astype(float)
        magnitude = np.abs(heights[reachable]).max()
    rows = np.atleast_2d(heights)
    steepest = rows[np.ptp(rows[:, reachable], axis=1).argmax()]
    if np.ptp(steepest[reachable]) <= _LEVEL * magnitude:
        message = (
            "The surface is level, so nothing pulls the paint. Tilt it or choose another Pull."
        )
        warnings.warn(message, TransportWarning, stacklevel=1)
        return np.zeros(len(points))
    triangles = task.request["mesh"]["triangles"]
    faces = triangles[reachable[triangles].all(axis=1)]
    u, v = (points[faces[:, k]] - points[faces[:, 0]] for k in (1, 2))
    du, dv = (steepest[faces[:, k], None] - steepest[faces[:, 0], None] for k in (1, 2))
    # On a triangle with the sides u and v, |du·v − dv·u| is the slope times twice the area.
    slope_by_area = np.linalg.norm(du * v - dv * u, axis=1).sum()
    scale = np.linalg.norm(np.cross(u, v), axis=1).sum() / slope_by_area
    return np.asarray((heights - steepest[reachable].min()) * scale)


class Grooves(NamedTuple):
    """The uneven ground of Unevenness.

    Attributes:
        heights: (V,) to be added to a potential of unit slope.
        wetting: (V,) the share of the Stick that holds, which is least along the grooves.
    """

    heights: Floats
    wetting: Floats


def grooves(task: Task, settings: PullSettings, potential: Floats, size: float) -> Grooves:
    """Return smooth noise that is drawn out down the `potential`, for a shot of this `size`."""
    areas = task.surface.areas
    edge = math.sqrt(np.median(areas[areas > 0]))
    narrowest, widest = np.multiply(
        _GROOVE_WIDTHS, max(size, _FEWEST_EDGES_PER_GROOVE * edge / _GROOVE_WIDTHS[0])
    )
    points = task.points - np.average(task.points, axis=0, weights=areas)
    weights = np.sqrt(areas)
    mean = np.atleast_2d(potential).mean(axis=0)
    rise = np.linalg.lstsq(points * weights[:, None], mean * weights, rcond=1e-3)[0]
    rise /= np.linalg.norm(rise) or 1
    squeezed = points - np.outer(points @ rise, rise) * (1 - 1 / _GROOVE_LENGTH)
    noise = frames.smooth_noise(squeezed, narrowest, widest, settings["seed"])
    roughness = settings["roughness"]
    is_groove = (1 - np.tanh(3 * noise + 2.6)) / 2  # a fifth of the ground, with soft sides
    return Grooves(
        heights=roughness * _GROOVE_SLOPE * math.sqrt(narrowest * widest) * noise,
        wetting=np.exp(-_GROOVE_SLIP * roughness * is_groove),
    )
