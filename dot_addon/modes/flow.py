"""Flow mode: a gradient flow, with controls that mean the same on any size of object."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from ...core import Flow, TransportError, TransportWarning, frames, gradient_flow
from ...core.arrays import Bools, Floats
from ...core.limits import solve_bytes
from ..channels import storage
from ..channels.declarations import (
    ARRIVAL,
    CARRIED_COLOR,
    COLOR_CHANGE,
    POINTS,
    REST_POSE,
    TRAIL,
    VELOCITY,
)
from ..channels.look import Look
from ..channels.motion import Sample
from ..channels.timing import even_legs
from ..settings.kinds import Choice, Item, Number, Paint, SceneObject
from ..settings.shared import RoughSettings, Source, Storage
from ..solving import emitter
from ..solving.animation import Animation
from ..solving.emitter import EmitterSettings
from ..solving.keys import StopNames
from ..solving.obstacles import uncovered_paints
from ..solving.task import Task
from .mode import COARSER_MESH, Mode, Size, Steering, Timeline

_LEVEL = 1e-5  # a range of heights below this share of their size is only rounding
# These and the constants of a Drip were chosen by eye, from pours on a bottle and on a head.
# The grooves of Roughness are this wide, as shares of the square root of the surface's area.
_GROOVE_WIDTHS = (0.035, 0.07)
_FEWEST_EDGES_PER_GROOVE = 4
_GROOVE_LENGTH = 14  # They are this many times as long as wide, in the direction of the pull.
_GROOVE_SLOPE = 0.25  # At a Roughness of 1, this is their depth over their width.
_FILM = 0.7  # Dripping paint of this share of the highest weight runs at half speed.
# At an Amount of 1, dripping paint of the highest weight presses as a pool of this depth does, as a
# share of the square root of the surface's area. That rounds a rivulet's sides and its tip.
_DRIP_DEPTH = 0.0032
_DRIP_SPEED = 1.7  # A Drip is pulled this many times as hard, which makes up for its clinging.
_MOST_VELOCITIES = 65  # The velocity is kept at up to this many moments.
_VISIBLE = 1e-4  # It is kept where the paint is over this share of its peak.

_BEHAVIORS = (
    Item("CROWD", "Pile Up", "Run downhill and pile up to a limit (crowd motion)"),
    Item("POROUS", "Seep", "Spread with a sharp front (porous medium)"),
    Item("DIFFUSE", "Diffuse", "Spread with a soft edge (heat flow)"),
    Item("DRIP", "Drip", "Run where it is thick and cling where it is thin (viscous film)"),
)
_PULLS = (
    Item("NONE", "None", "Nothing pulls the paint"),
    Item("GRAVITY", "Gravity", "The direction of the scene's gravity"),
    Item("GOAL", "Painted Goal", "A group, by the shortest way along the surface"),
    Item("OBJECT", "Object", "The place nearest to an object, along the surface"),
    Item("FIELD", "Height Field", "The low values of a group or attribute"),
)


class FlowSettings(EmitterSettings, RoughSettings):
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
    channels = (TRAIL, ARRIVAL, VELOCITY, CARRIED_COLOR, COLOR_CHANGE, POINTS, REST_POSE)
    has_live_preview = True

    def stop_names(self, settings: FlowSettings, look: Look) -> list[StopNames]:
        colors = look.get("source_color", ""), look.get("target_color", "")
        return [StopNames(settings["source"], colors[0]), StopNames("", colors[1])]

    def moved_paints(self, settings: FlowSettings) -> dict[str, str]:
        is_needed = settings["source"] or not emitter.has_emitter(settings)
        return {"Source": settings["source"]} if is_needed else {}

    def steering(self, settings: FlowSettings) -> Steering:
        by_pull = {
            "NONE": Steering(),
            "GRAVITY": Steering(gravity=True),
            "GOAL": Steering(paints={"Goal": settings["goal"]}),
            "OBJECT": Steering(goal="goal_object"),
            "FIELD": Steering(paints={"Height": settings["field"]}),
        }
        pull = by_pull[settings["potential"]]
        if settings["emitter_object"]:
            return replace(
                pull,
                emitter="emitter_object",
                emitter_frames=emitter.pouring_frames(settings),
                has_lengths=bool(settings["emit_radius"]),
            )
        if settings["emitter"]:
            return replace(pull, paints=pull.paints | {"Emitter": settings["emitter"]})
        return pull

    def timeline(self, settings: FlowSettings) -> Timeline:
        return Timeline(settings["frame_start"], settings["frame_end"], settings["storage"])

    def check(self, settings: FlowSettings) -> None:
        super().check(settings)
        emitter.check_emitter(settings)
        if settings["potential"] == "OBJECT" and not settings["goal_object"]:
            raise TransportError("Pick the object that the paint runs toward.")
        is_pushed = settings["potential"] != "NONE" or emitter.has_emitter(settings)
        if settings["behavior"] == "CROWD" and not is_pushed:
            raise TransportError("Paint piles up only when it is pulled. Choose a Pull.")
        if settings["behavior"] == "DRIP" and settings["potential"] == "NONE":
            raise TransportError("Paint drips only when it is pulled. Choose a Pull.")

    def size(self, settings: FlowSettings, vertices: int) -> Size:
        densities = 2  # a flow solves one implicit step at a time
        return Size(densities, solve_bytes(vertices, densities), COARSER_MESH.capitalize())

    def solve(self, task: Task, settings: FlowSettings) -> Animation:
        areas = task.surface.areas
        peak = task.request["peak_weight"]
        given = _source(task, settings["source"])
        paint = np.where(task.surface.parts >= 0, given, 0).astype(float)
        added = emitter.poured(task, settings)
        if settings["behavior"] == "CROWD":
            added = emitter.fitted_under_cap(task, added, settings["pile_height"] * peak - paint)
        poured = np.ones(added.shape[0]) @ added
        mass = float(areas @ (paint + poured))
        # Poured paint counts as having the highest weight.
        painted_area = mass**2 / float(areas @ (paint**2 + peak * poured))
        pull = _pull(task, settings, paint + poured)

        reach = pull.length
        if settings["behavior"] in ("POROUS", "DIFFUSE"):
            reach += math.sqrt(painted_area * settings["diffusion"])
        reach = max(reach, math.sqrt(areas @ poured / peak))
        terms = _terms(settings, painted_area, peak / mass, reach * math.sqrt(areas.sum()))
        potential = pull.potential
        if settings["roughness"]:
            potential = potential + reach * _grooves(task, settings, potential)
        edge = math.sqrt(np.median(areas[paint + poured > 0]))
        frame_range = settings["frame_end"] - settings["frame_start"]
        travel = max(reach / edge, emitter.moments_needed(task, settings, edge))
        intervals = storage.intervals(task.request["storage"], frame_range, travel, len(paint))

        flow = gradient_flow(
            task.surface,
            given,
            frames=intervals,
            potential=potential / terms["duration"],
            source=added * (added.shape[0] / terms["duration"]) if added.nnz else None,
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
            legs=even_legs([(0.0, 0), (1.0, intervals)]),
            velocities=_velocities(flow),
            added=added if added.nnz else None,
        )


FLOW = FlowMode()


def _source(task: Task, name: str) -> Floats:
    """Return the (V,) paint at the start, which is none if the Source has no name."""
    if not name:
        return np.zeros(len(task.points))
    (given,) = uncovered_paints(task, [name], must_meet=False)
    if not task.surface.areas @ given:
        raise TransportError(f'"{name}" lies on no face. Paint it on the surface.')
    return given


def _velocities(flow: Flow) -> Iterator[Sample]:
    """Yield the velocity of the visible paint, at some of the stored moments."""
    last = len(flow.times) - 1
    for moment in np.unique(np.linspace(0, last, _MOST_VELOCITIES).round().astype(int)).tolist():
        density = flow.densities[moment]
        is_visible = density > _VISIBLE * density.max()
        velocity = flow.velocity(flow.times[moment]) * flow.times[-1]
        yield Sample(moment / last, velocity * is_visible[:, None])


def _grooves(task: Task, settings: FlowSettings, potential: Floats) -> Floats:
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


class _Duration(TypedDict):
    duration: float


class _Terms(_Duration, total=False):
    """The keywords of `gradient_flow` that a Behavior sets."""

    cap: float
    porous_exponent: float
    entropy: float
    film: float


def _terms(settings: FlowSettings, area: float, peak_density: float, pull: float) -> _Terms:
    """Return the terms under which a spot of unit mass and this area grows as Amount says.

    Left alone, it ends with 1 + 3 × Amount times its area. A Drip spreads in step with its `pull`
    instead: the distance that it runs, times the square root of the surface's area.
    """
    if settings["behavior"] == "DRIP":
        film = _FILM * peak_density
        duration = settings["diffusion"] * _DRIP_DEPTH * pull / (2 * peak_density)
        if not duration:
            return {"duration": 1.0, "film": film}
        return {"duration": duration, "film": film, "porous_exponent": 2.0}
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
    if settings["behavior"] == "DRIP":
        length *= _DRIP_SPEED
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
