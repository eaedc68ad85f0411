"""Flow mode: a gradient flow, with controls that mean the same on any size of object."""

import math
import warnings
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from ...core import TransportError, TransportWarning, frames, gradient_flow
from ...core.arrays import Bools, Floats
from ...core.limits import solve_bytes
from ..channels import storage
from ..channels.declarations import ARRIVAL, TRAIL
from ..settings.kinds import Choice, Item, Number, Paint, SceneObject
from ..settings.shared import Source, Storage, TimedSettings
from ..solving.animation import Animation
from ..solving.obstacles import uncovered_paints
from ..solving.task import Task
from .mode import COARSER_MESH, Mode, Size, Steering, Timeline

_LEVEL = 1e-5  # a range of heights below this share of their size is only rounding

_BEHAVIORS = (
    Item("CROWD", "Pile Up", "Run downhill and pile up to a limit (crowd motion)"),
    Item("POROUS", "Seep", "Spread with a sharp front (porous medium)"),
    Item("DIFFUSE", "Diffuse", "Spread with a soft edge (heat flow)"),
)
_PULLS = (
    Item("NONE", "None", "Nothing pulls the paint"),
    Item("GRAVITY", "Gravity", "The direction of the scene's gravity"),
    Item("GOAL", "Painted Goal", "A group, by the shortest way along the surface"),
    Item("OBJECT", "Object", "The place nearest to an object, along the surface"),
    Item("FIELD", "Height Field", "The low values of a group or attribute"),
)


class FlowSettings(TimedSettings):
    """The paint that flows, what pulls it, and how it acts on itself."""

    source: Source
    storage: Storage
    behavior: Annotated[
        str, Choice("Behavior", "How the paint acts on itself", "CROWD", _BEHAVIORS)
    ]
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
    diffusion: Annotated[
        float,
        Number(
            "Amount",
            "How far the paint spreads. At 1 it covers about four times its area by the end",
            1.0,
            max=1000.0,
            soft_max=10.0,
            step=10,
        ),
    ]
    pile_height: Annotated[
        float,
        Number(
            "Density Cap",
            "Most that paint may pile up, as a multiple of the highest painted weight",
            1.0,
            min=1.0,
            soft_max=4.0,
            step=10,
        ),
    ]


class FlowMode(Mode[FlowSettings]):
    """Lets one paint run downhill, seep or diffuse."""

    identifier = "FLOW"
    menu_entry = ("Flow", "Let paint run downhill, spread or diffuse (gradient flow)")
    settings_type = FlowSettings
    channels = (TRAIL, ARRIVAL)
    has_live_preview = True

    def moved_paints(self, settings: FlowSettings) -> dict[str, str]:
        return {"Source": settings["source"]}

    def steering(self, settings: FlowSettings) -> Steering:
        by_pull = {
            "NONE": Steering(),
            "GRAVITY": Steering(gravity=True),
            "GOAL": Steering(paints={"Goal": settings["goal"]}),
            "OBJECT": Steering(goal="goal_object"),
            "FIELD": Steering(paints={"Height": settings["field"]}),
        }
        return by_pull[settings["potential"]]

    def timeline(self, settings: FlowSettings) -> Timeline:
        return Timeline(settings["frame_start"], settings["frame_end"], settings["storage"])

    def check(self, settings: FlowSettings) -> None:
        super().check(settings)
        if settings["potential"] == "OBJECT" and not settings["goal_object"]:
            raise TransportError("Pick the object that the paint runs toward.")
        if settings["potential"] == "NONE" and settings["behavior"] == "CROWD":
            raise TransportError("Paint piles up only when it is pulled. Choose a Pull.")

    def size(self, settings: FlowSettings, vertices: int) -> Size:
        densities = 2  # a flow solves one implicit step at a time
        return Size(densities, solve_bytes(vertices, densities), COARSER_MESH.capitalize())

    def solve(self, task: Task, settings: FlowSettings) -> Animation:
        areas = task.surface.areas
        (given,) = uncovered_paints(task, [settings["source"]], must_meet=False)
        paint = np.where(task.surface.parts >= 0, given, 0).astype(float)
        mass = float(areas @ paint)
        if mass == 0:
            raise TransportError(
                f'"{settings["source"]}" lies on no face. Paint it on the surface.'
            )
        painted_area = mass**2 / float(areas @ paint**2)
        pull = _pull(task, settings, paint)
        terms = _terms(settings, painted_area, peak_density=task.request["peak_weight"] / mass)

        reach = pull.length
        if settings["behavior"] != "CROWD":
            reach += math.sqrt(painted_area * settings["diffusion"])
        edge = math.sqrt(np.median(areas[paint > 0]))
        frame_range = settings["frame_end"] - settings["frame_start"]
        intervals = storage.intervals(
            task.request["storage"], frame_range, reach / edge, len(paint)
        )

        flow = gradient_flow(
            task.surface,
            given,
            frames=intervals,
            potential=pull.potential / terms["duration"],
            progress=task.reporter(),
            **terms,
            **task.request["stopping"],
        )
        return Animation(
            moments=intervals + 1,
            density=lambda moment: flow.densities[moment] * mass if moment else paint,
            figures={
                "converged": flow.converged,
                "iterations": flow.iterations,
                "steps": flow.steps,
            },
            knots=[(0.0, 0), (1.0, intervals)],
        )


FLOW = FlowMode()


class _Duration(TypedDict):
    duration: float


class _Terms(_Duration, total=False):
    """The keywords of `gradient_flow` that a Behavior sets."""

    cap: float
    porous_exponent: float
    entropy: float


def _terms(settings: FlowSettings, area: float, peak_density: float) -> _Terms:
    """Return the terms under which a spot of unit mass and this area grows as Amount says.

    Left alone, it ends with 1 + 3 × Amount times its area.
    """
    if settings["behavior"] == "CROWD":
        return {"duration": 1.0, "cap": settings["pile_height"] * peak_density}
    growth = 1 + 3 * settings["diffusion"]
    if settings["behavior"] == "POROUS" and growth > 1:
        # Barenblatt's solution has the area sqrt(18 π t).
        return {"duration": (growth**2 - 1) * area**2 / (18 * math.pi), "porous_exponent": 2.0}
    # The heat kernel has the area 8 π t.
    return {"duration": 1.0, "entropy": (growth - 1) * area / (8 * math.pi)}


class _Pull(NamedTuple):
    """A (V,) potential, and about how far it carries the paint in a flow of unit duration."""

    potential: Floats
    length: float


def _pull(task: Task, settings: FlowSettings, paint: Floats) -> _Pull:
    """Return the potential that, at a Strength of 1, carries the paint down its whole slope."""
    if settings["potential"] == "NONE":
        return _Pull(np.zeros(len(paint)), 0.0)
    reachable = np.isin(task.surface.parts, task.surface.parts[paint > 0])
    if settings["potential"] in ("GOAL", "OBJECT"):
        heights = _distance_to_goal(task, _goal(task, settings, reachable), paint)
        slope_length = float(heights[paint > 0].max())
    else:
        heights = _heights_of_unit_slope(task, settings, reachable)
        slope_length = float(np.ptp(heights[reachable]))
    length = settings["strength"] * slope_length
    return _Pull(length * heights, length)


def _goal(task: Task, settings: FlowSettings, reachable: Bools) -> Bools:
    """Return which vertices the paint runs toward."""
    goal_point = task.request["steering"]["goal"]
    if goal_point is not None:
        distance = np.linalg.norm(task.points - goal_point, axis=1)
        nearest = np.where(reachable, distance, np.inf).argmin()
        return np.asarray(np.arange(len(distance)) == nearest)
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


def _heights_of_unit_slope(task: Task, settings: FlowSettings, reachable: Bools) -> Floats:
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
