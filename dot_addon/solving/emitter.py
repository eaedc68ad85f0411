"""The emitter of a Flow: a paint or an object that pours paint evenly over some frames."""

import math
import warnings
from typing import Annotated

import numpy as np
import scipy.sparse as sp

from ...core import TransportError, TransportWarning, frames
from ...core.arrays import Floats
from ...core.errors import Message
from ..settings.kinds import Number, Paint, SceneObject
from ..settings.shared import TimedSettings, frame_setting
from .obstacles import marked_paint
from .task import Task

# At a Rate of 1, pouring for the whole frame range gives this share of the surface full weight.
_COVERED_SHARE = 1 / 3
# Left to itself, an object's spot has this radius, as a share of the root of the surface's area.
_RADIUS_SHARE = 0.04
_MOST_SPOTS = 2000  # A moving object pours a spot each time it has gone half a radius, up to these.
_MOST_TIMED_MOMENTS = (
    250  # Over more frames, Compact storage blurs a pour's start and stop in time.
)
_FULLEST = 0.98  # A part is filled to at most this share of the room that its cap leaves.
_NEGLIGIBLE = 0.01  # This share of the pour can be left out without a word.


class EmitterSettings(TimedSettings):
    """What pours paint, when, and how fast."""

    emitter: Annotated[str, Paint("Emitter", "Group on which paint is poured")]
    emitter_object: Annotated[
        bool,
        SceneObject(
            "Emitter Object", "Paint is poured on the place nearest to this object, which may move"
        ),
    ]
    emit_radius: Annotated[
        float,
        Number(
            "Radius",
            "Radius of the spot that the object pours on. 0 takes it from the size of the mesh",
            subtype="DISTANCE",
        ),
    ]
    emit_start: Annotated[
        int, frame_setting("Pour From", "Frame at which pouring starts. Leave 0 for the Start", 0)
    ]
    emit_end: Annotated[
        int, frame_setting("Pour Until", "Frame at which pouring stops. Leave 0 for the End", 0)
    ]
    emit_rate: Annotated[
        float,
        Number(
            "Rate",
            "How fast paint is poured. At 1 it can cover a third of the surface in the frame range",
            1.0,
            min=1e-4,
            max=100.0,
            soft_max=3.0,
        ),
    ]


def has_emitter(settings: EmitterSettings) -> bool:
    """Return whether anything pours."""
    return bool(settings["emitter"] or settings["emitter_object"])


def pouring_frames(settings: EmitterSettings) -> range:
    """Return the frames from the first of the pour to the last, within the frame range."""
    start = settings["emit_start"]
    end = settings["emit_end"]
    if end == 0 and start >= 0:
        start = start or settings["frame_start"]
        end = settings["frame_end"]
    return range(max(start, settings["frame_start"]), min(end, settings["frame_end"]) + 1)


def check_emitter(settings: EmitterSettings) -> None:
    """Raise if there is an emitter that pours for no time."""
    if has_emitter(settings) and len(pouring_frames(settings)) < 2:
        raise TransportError(
            f"Nothing is poured between frames {settings['frame_start']} and "
            f"{settings['frame_end']}. Put Pour From before Pour Until, within that range."
        )


def poured(task: Task, settings: EmitterSettings) -> sp.csr_array:
    """Return (n, V): the paint that is poured in each of n equal intervals of the frame range."""
    surface = task.surface
    if not has_emitter(settings):
        return sp.csr_array((1, len(surface.areas)))
    pouring = pouring_frames(settings)
    path = task.request["steering"]["emitter"]
    if path is None:
        paint = marked_paint(task, settings["emitter"])
        spot = sp.csr_array(paint[None] / (surface.areas @ paint))
        spots = spot[np.zeros(len(pouring) - 1, int)]
    else:
        radius = _radius(task, settings)
        spots = frames.spots_under(surface, _places_along(path, radius), radius)

    per_frame = spots.shape[0] // (len(pouring) - 1)
    before = per_frame * (pouring[0] - settings["frame_start"])
    intervals = per_frame * (settings["frame_end"] - settings["frame_start"])
    area = surface.areas[np.isin(surface.parts, surface.parts[spots.indices])].sum()
    mass = settings["emit_rate"] * _COVERED_SHARE * area * task.request["peak_weight"]
    return (
        sp.eye_array(intervals, spots.shape[0], k=-before, format="csr")
        @ spots
        * (mass / intervals)
    )


def moments_needed(task: Task, settings: EmitterSettings, edge: float) -> float:
    """Return how many stored moments show the emitter start, move by each `edge`, and stop."""
    frame_range = settings["frame_end"] - settings["frame_start"]
    is_timed = has_emitter(settings) and len(pouring_frames(settings)) <= frame_range
    path = task.request["steering"]["emitter"]
    length = 0.0 if path is None else float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    return max(min(frame_range, _MOST_TIMED_MOMENTS) if is_timed else 0, length / edge)


def fitted_under_cap(task: Task, added: sp.csr_array, room: Floats) -> sp.csr_array:
    """Return `added` (n, V), poured more slowly on any part that has too little `room` (V,)."""
    areas = task.surface.areas
    labels = task.surface.parts + 1
    masses = np.bincount(labels, areas * (np.ones(added.shape[0]) @ added))
    fitting = np.clip(_FULLEST * np.bincount(labels, areas * room), 0, masses)
    if fitting.sum() < (1 - _NEGLIGIBLE) * masses.sum():
        cause = f"The surface fills up, so only {fitting.sum() / masses.sum():.0%} is poured."
        message = Message(cause, "lower the Rate", "raise the Density Cap")
        warnings.warn(TransportWarning(message), stacklevel=1)
    return added @ sp.diags_array((fitting / np.where(masses > 0, masses, 1))[labels])


def _radius(task: Task, settings: EmitterSettings) -> float:
    """Return the radius of the emitter, which is a spot or an object."""
    if settings["emitter_object"]:
        radius = settings["emit_radius"]
    else:
        radius = task.request["steering"]["spots"][settings["emitter"]]["radius"]
    return radius or _RADIUS_SHARE * math.sqrt(task.surface.areas.sum())


def _places_along(path: Floats, radius: float) -> Floats:
    """Return the middles of equal intervals of a `path` (frames, 3), so many for each frame."""
    longest = np.linalg.norm(np.diff(path, axis=0), axis=1).max()
    steps = len(path) - 1
    per_frame = max(min(math.ceil(2 * longest / radius), _MOST_SPOTS // steps), 1)
    times = (np.arange(steps * per_frame) + 0.5) / per_frame
    return np.column_stack([np.interp(times, np.arange(len(path)), axis) for axis in path.T])
