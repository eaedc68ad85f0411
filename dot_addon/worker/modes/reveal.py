"""Reveal mode: paint grows from an origin until it covers the mesh, or the Target."""

import math
import warnings
from typing import Annotated

import numpy as np

from ....core import TransportError, TransportWarning, frames
from ....core.arrays import Bools, Floats
from ....core.errors import Message
from ..channels import storage
from ..channels.declarations import ARRIVAL
from ..messages import Fix
from ..settings import (
    Choice,
    Item,
    Number,
    Paint,
    RoughSettings,
    SceneObject,
    Storage,
    Target,
    TimedSettings,
)
from ..tasks.ground import SpeedSettings, marked_paint, speed_field
from ..tasks.task import Animation, Task
from .mode import COARSER_MESH, Fineness, Mode, Size, Steering, Timeline

_BYTES_PER_VERTEX = 1500  # for the repair, and the shapes of the six corners at each vertex
# Left to itself the front is this many edges wide, or this share of its journey if that is more.
# Across fewer edges, its outline takes on their shape.
_FRONT_EDGES = 6
_FRONT_SHARE = 0.15
# The bumps of Unevenness are this long, as shares of the square root of the surface's area.
_BUMP_LENGTHS = (0.03, 0.3)
_FEWEST_EDGES_PER_BUMP = 4
_AREA_BINS = 2048  # The covered area is tabulated at this many places of the front.
_NEGLIGIBLE = 1e-3  # This share of the surface can stay bare without a word.

_PACES = (
    Item("SPEED", "Even Speed", "The front moves the same distance in each frame"),
    Item("AREA", "Even Area", "The paint gains the same area in each frame"),
)


class RevealSettings(TimedSettings, SpeedSettings, RoughSettings):
    """Where the paint starts and stops, and how its front moves."""

    origin: Annotated[str, Paint("Origin", "Group from which the paint grows")]
    origin_object: Annotated[
        bool,
        SceneObject("Origin Object", "The paint grows from the place nearest to this object"),
    ]
    target: Target
    storage: Storage
    pace: Annotated[str, Choice("Pace", "What stays even from frame to frame", "SPEED", _PACES)]
    front_width: Annotated[
        float,
        Number(
            "Front Width",
            "Distance over which the paint rises from nothing to full. 0 takes it from the mesh",
            subtype="DISTANCE",
            at_zero="Automatic",
        ),
    ]


class RevealMode(Mode[RevealSettings]):
    """Covers the surface behind a front that runs by the quickest way from the origin."""

    identifier = "REVEAL"
    menu_entry = ("Reveal", "Grow paint from an origin until it covers the mesh")
    settings_type = RevealSettings
    channels = (ARRIVAL,)
    has_live_preview = True

    def moved_paints(self, settings: RevealSettings) -> dict[str, str]:
        return {}

    def steering(self, settings: RevealSettings) -> Steering:
        paints = {} if settings["origin_object"] else {"Origin": settings["origin"]}
        optional = {"Target": settings["target"], "Fast Ground": settings["speed"]}
        return Steering(
            paints=paints | {label: name for label, name in optional.items() if name},
            curve="guide" if settings["guide"] else None,
            goal="origin_object" if settings["origin_object"] else None,
            has_lengths=bool(settings["front_width"]),
        )

    def timeline(self, settings: RevealSettings) -> Timeline:
        return Timeline(settings["frame_start"], settings["frame_end"], settings["storage"])

    def fineness(self, settings: RevealSettings) -> Fineness:
        return Fineness(
            edges=160,
            most_vertices=150_000,
            longest=settings["front_width"] / _FRONT_EDGES or math.inf,
            covers_all=not settings["target"],
        )

    def size(self, settings: RevealSettings, vertices: int) -> Size:
        return Size(1, _BYTES_PER_VERTEX * vertices, COARSER_MESH.capitalize())

    def solve(self, task: Task, settings: RevealSettings) -> Animation:
        areas = task.surface.areas
        edge = math.sqrt(np.median(areas[areas > 0]))
        times = frames.front_times(
            task.surface, _origin(task, settings), _speed(task, settings, edge)
        )
        journey = float(times[_to_cover(task, settings, np.isfinite(times))].max())
        usual_width = max(min(_FRONT_EDGES * edge, journey / 2), _FRONT_SHARE * journey)
        width = settings["front_width"] or usual_width or edge
        end = journey + width

        frame_range = settings["frame_end"] - settings["frame_start"]
        # Moments are mixed linearly, which is smooth while they lie well within the front's width.
        travel = _FRONT_EDGES * end / width
        intervals = storage.intervals(task.request["storage"], frame_range, travel, len(areas))
        places = np.linspace(0, end, intervals + 1)
        if settings["pace"] == "AREA":
            places[1:-1] = _places_of_even_area(times, areas, width, end, intervals)
        in_widths = (times / width).astype(np.float32)

        def density(moment: int) -> Floats:
            return _rise(np.float32(places[moment] / width) - in_widths)

        return Animation(
            moments=intervals + 1,
            density=density,
            figures={"converged": True, "distance": journey, "iterations": 0, "steps": intervals},
            knots=[(0.0, 0), (1.0, intervals)],
        )


REVEAL = RevealMode()


def _rise(behind: Floats) -> Floats:
    """Return the paint at so many widths behind the front: a smooth step from 0 to 1."""
    share = np.clip(behind, 0, 1)
    return np.asarray(share * share * (3 - 2 * share))


def _origin(task: Task, settings: RevealSettings) -> Floats:
    """Return (V,): the origin's paint, or the smallest spot under the origin object."""
    point = task.request["steering"]["goal"]
    if point is None:
        return marked_paint(task, settings["origin"])
    return frames.spot_paint(task.surface, point, 0.0)


def _speed(task: Task, settings: RevealSettings, edge: float) -> Floats | None:
    """Return the (V,) speed of the ground with its roughness, or None if all ground is alike."""
    speed = speed_field(task, settings)
    if not settings["roughness"]:
        return speed
    size = math.sqrt(task.surface.areas.sum())
    shortest, longest = np.maximum(size * np.array(_BUMP_LENGTHS), _FEWEST_EDGES_PER_BUMP * edge)
    noise = frames.smooth_noise(task.points, shortest, longest, settings["seed"])
    uneven: Floats = np.exp(settings["roughness"] * np.tanh(noise))
    return uneven if speed is None else uneven * speed


def _to_cover(task: Task, settings: RevealSettings, is_reached: Bools) -> Bools:
    """Return which vertices the last frame must cover, with a warning if some are out of reach."""
    name = settings["target"]
    wanted = task.surface.parts >= 0
    if name:
        target = marked_paint(task, name)
        wanted = target >= target.max() / 2
    remedies: list[Fix | str] = ["raise Bridge Gaps", "paint an origin on each part"]
    if not task.request["bridges_touching"]:
        remedies.insert(0, Fix.BRIDGE_TOUCHING)
    if settings["obstacle"]:
        remedies.insert(0, "leave a gap in the obstacle")
    what = f'"{name}"' if name else "the surface"
    if not (wanted & is_reached).any():
        raise TransportError(Message(f"No surface joins the origin to {what}.", *remedies))
    share = task.surface.areas[wanted & ~is_reached].sum() / task.surface.areas[wanted].sum()
    if share > _NEGLIGIBLE:
        cause = f"{share:.1%} of {what} is not joined to the origin, and stays bare."
        warnings.warn(TransportWarning(Message(cause, *remedies)), stacklevel=1)
    return wanted & is_reached


def _places_of_even_area(
    times: Floats, areas: Floats, width: float, end: float, intervals: int
) -> Floats:
    """Return where the front is at each moment but the two ends, if the paint's total is linear."""
    area_by_time, bounds = np.histogram(times, _AREA_BINS, (0, end), weights=areas)
    behind = (bounds[:-1] + bounds[1:]) / 2
    totals = np.append(0, np.convolve(area_by_time, _rise(behind / width))[:_AREA_BINS])
    return np.asarray(np.interp(np.linspace(0, totals[-1], intervals + 1)[1:-1], totals, bounds))
