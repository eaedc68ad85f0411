"""The emitter of a Flow: a paint or an object that pours or sprays over some frames, or rain."""

import math
import warnings
from typing import Annotated, NamedTuple

import numpy as np
import scipy.sparse as sp

from ....core import TransportError, TransportWarning, frames
from ....core.arrays import Floats
from ....core.errors import Message
from ..geometry import face_normals
from ..settings import (
    Choice,
    Item,
    Number,
    Paint,
    RoughSettings,
    SceneObject,
    TimedSettings,
    frame_setting,
)
from .ground import marked_paint
from .task import Task, facing_out

# At a Volume of 1, pouring for the whole frame range gives this share of the surface full weight.
_COVERED_SHARE = 1 / 3
# Left to itself, an object's spot has this radius, as a share of the root of the surface's area.
_RADIUS_SHARE = 0.04
_MOST_SPOTS = 2000  # A moving object pours a spot each time it has gone half a radius, up to these.
_MOST_TIMED_MOMENTS = (
    250  # Over more frames, Compact storage blurs a pour's start and stop in time.
)
_TINY = 1e-30
_FULLEST = 0.98  # A part is filled to at most this share of the room that its cap leaves.
_NEGLIGIBLE = 0.01  # This share of the pour can be left out without a word.
_SPRAY_RADIUS_SHARE = 0.022
_RESTING_SPRAY = (
    0.15  # An emitter at rest sprays about this share of what it does at its mean speed.
)
# The constants of rain were chosen by eye, so that a few drops run and most stay.
_DROP_RADIUS_SHARE = 0.012
_DROPS = 700  # So many fall on the surface in the frame range, at a Volume of 1.
_DROP_HEIGHTS = (0.6, 7.0)  # the least and the most, as multiples of the highest weight
_SLANT = 0.8  # A wall catches this much rain, a roof 1 more, and the underside next to none.

_EMISSIONS = (
    Item("STREAM", "Stream", "A steady stream, which is measured by the size of the surface"),
    Item("SPRAY", "Spray", "A coat, which is as thick for a long stroke as for a short one"),
    Item("RAIN", "Rain", "Drops that fall all over the surface, or over the Emitter if it is set"),
)


class EmitterSettings(TimedSettings, RoughSettings):
    """What pours paint, when, and how fast."""

    emitter: Annotated[str, Paint("Emitter", "Group on which paint is poured")]
    emitter_object: Annotated[
        bool,
        SceneObject(
            "Emitter Object", "Paint is poured on the place nearest to this object, which may move"
        ),
    ]
    emission: Annotated[str, Choice("Emission", "How the paint arrives", "STREAM", _EMISSIONS)]
    emit_radius: Annotated[
        float,
        Number(
            "Radius",
            "Radius of the spot that the object pours on. 0 takes it from the size of the mesh",
            at_zero="Automatic",
            subtype="DISTANCE",
        ),
    ]
    emit_start: Annotated[
        int,
        frame_setting(
            "Pour From", "Frame at which pouring starts. Leave 0 for the Start", 0, "Start"
        ),
    ]
    emit_end: Annotated[
        int,
        frame_setting("Pour Until", "Frame at which pouring stops. Leave 0 for the End", 0, "End"),
    ]
    emit_rate: Annotated[
        float,
        Number(
            "Volume",
            "How much paint arrives. At 1 a stream can cover a third of the surface in the frame "
            "range, and a spray leaves a stroke of full weight",
            1.0,
            min=1e-4,
            max=100.0,
            soft_max=3.0,
        ),
    ]


def has_emitter(settings: EmitterSettings) -> bool:
    """Return whether anything pours."""
    return bool(settings["emitter"] or settings["emitter_object"] or settings["emission"] == "RAIN")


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


class Pour(NamedTuple):
    """What an emitter adds.

    Attributes:
        added: (n, V) the paint in each of n equal intervals of the frame range.
        radius: that of the spot or the drops, or 0 if there are none.
        steps: how far the spot moves over the surface, from each of its places to the next.
    """

    added: sp.csr_array
    radius: float = 0.0
    steps: Floats = np.zeros(0)


def poured(task: Task, settings: EmitterSettings) -> Pour:
    """Return the paint that arrives over the frame range."""
    areas = task.surface.areas
    if not has_emitter(settings):
        return Pour(sp.csr_array((1, len(areas))))
    pouring = pouring_frames(settings)
    frame_range = settings["frame_end"] - settings["frame_start"]
    if settings["emission"] == "RAIN":
        pour = _rain(task, settings, len(pouring) - 1, frame_range)
    else:
        pour = _spots(task, settings, pouring)
        if settings["emission"] == "STREAM":
            parts = task.surface.parts
            area = areas[np.isin(parts, parts[pour.added.indices])].sum()
            covered = np.full(pour.added.shape[0], _COVERED_SHARE * area / frame_range)
            covered *= (len(pouring) - 1) / len(covered)
        else:
            covered = _coat(pour)
        masses = settings["emit_rate"] * task.request["peak_weight"] * covered
        pour = pour._replace(added=sp.diags_array(masses) @ pour.added)

    count = pour.added.shape[0]
    per_frame = count // (len(pouring) - 1)
    before = per_frame * (pouring[0] - settings["frame_start"])
    in_range = sp.eye_array(per_frame * frame_range, count, k=-before, format="csr")
    return pour._replace(added=in_range @ pour.added)


def moments_needed(settings: EmitterSettings, pour: Pour, edge: float) -> float:
    """Return how many stored moments show the emitter start, move by each `edge`, and stop."""
    frame_range = settings["frame_end"] - settings["frame_start"]
    is_timed = has_emitter(settings) and len(pouring_frames(settings)) <= frame_range
    is_sudden = is_timed or settings["emission"] == "RAIN"
    return max(min(frame_range, _MOST_TIMED_MOMENTS) if is_sudden else 0, pour.steps.sum() / edge)


def fitted_under_cap(task: Task, added: sp.csr_array, room: Floats) -> sp.csr_array:
    """Return `added` (n, V), poured more slowly on any part that has too little `room` (V,)."""
    areas = task.surface.areas
    labels = task.surface.parts + 1
    masses = np.bincount(labels, areas * (np.ones(added.shape[0]) @ added))
    fitting = np.clip(_FULLEST * np.bincount(labels, areas * room), 0, masses)
    if fitting.sum() < (1 - _NEGLIGIBLE) * masses.sum():
        cause = f"The surface fills up, so only {fitting.sum() / masses.sum():.0%} is poured."
        message = Message(cause, "lower the Volume", "raise the Density Cap")
        warnings.warn(TransportWarning(message), stacklevel=1)
    return added @ sp.diags_array((fitting / np.where(masses > 0, masses, 1))[labels])


def _spots(task: Task, settings: EmitterSettings, pouring: range) -> Pour:
    """Return the emitter's paint at unit mass, for each of some equal intervals of the pour."""
    surface = task.surface
    steering = task.request["steering"]
    path = steering["emitter"]
    if path is None:
        paint = marked_paint(task, settings["emitter"])
        spot = sp.csr_array(paint[None] / (surface.areas @ paint))
        return Pour(spot[np.zeros(len(pouring) - 1, int)])
    if settings["emitter_object"]:
        share = _SPRAY_RADIUS_SHARE if settings["emission"] == "SPRAY" else _RADIUS_SHARE
        radius = settings["emit_radius"] or share * math.sqrt(surface.areas.sum())
    else:
        radius = steering["spots"][settings["emitter"]]["radius"]
        radius = radius or _RADIUS_SHARE * math.sqrt(surface.areas.sum())
    if task.poses is not None:
        times = np.interp(pouring, (settings["frame_start"], settings["frame_end"]), (0, 1))
        path = task.poses.under(path, times, task.request["mesh"]["matrix"])
    spots = frames.spots_under(surface, _places_along(path, radius), radius)
    centres = spots @ (surface.areas[:, None] * task.points)
    return Pour(spots, radius, np.linalg.norm(np.diff(centres, axis=0), axis=1))


def _coat(pour: Pour) -> Floats:
    """Return the mass (n,) for each interval that makes a spray's stroke about 1 deep.

    It is somewhat deeper where the emitter is slow, and goes on building where that rests.
    """
    count = pour.added.shape[0]
    at_rest = 1 / pour.added.max()
    if not pour.steps.any():
        return np.full(count, at_rest / count)
    speeds = np.append(pour.steps, pour.steps[-1]) / pour.steps.mean()
    shares = np.sqrt(speeds) + _RESTING_SPRAY
    return np.asarray((at_rest + pour.radius * pour.steps.sum()) * shares / shares.sum())


def _rain(task: Task, settings: EmitterSettings, intervals: int, frame_range: int) -> Pour:
    """Return the drops that fall in each of so many frames."""
    surface = task.surface
    triangles = facing_out(task.request["mesh"]["triangles"], task.request["mesh"]["matrix"])
    corners = task.points[triangles]
    normals = face_normals(corners)
    down = task.request["steering"]["gravity"]
    upward = normals[:, 2] if down is None else -normals @ down
    face_areas = np.linalg.norm(normals, axis=1)
    wanted = marked_paint(task, settings["emitter"]) if settings["emitter"] else 1.0
    face_areas *= (wanted * (surface.areas > 0))[triangles].min(axis=1) + _TINY
    caught = face_areas * np.maximum(
        _SLANT + upward / (np.linalg.norm(normals, axis=1) + _TINY), 0.01
    )

    random = np.random.default_rng(settings["seed"])
    share = face_areas.sum() / 2 / surface.areas.sum() * intervals / frame_range
    count = max(round(_DROPS * settings["emit_rate"] * min(share, 1)), 1)
    faces = random.choice(len(triangles), count, p=caught / caught.sum())
    places = np.einsum("nk,nki->ni", random.dirichlet(np.ones(3), count), corners[faces])
    radius = _DROP_RADIUS_SHARE * math.sqrt(surface.areas.sum())
    least, most = _DROP_HEIGHTS
    heights = least * (most / least) ** (random.random(count) ** 4)
    masses = heights * task.request["peak_weight"] * radius**2 * math.pi / 3
    times = random.integers(intervals, size=count), np.arange(count)
    falling = sp.csr_array((masses, times), (intervals, count))
    return Pour(falling @ frames.spots_under(surface, places, radius), radius)


def _places_along(path: Floats, radius: float) -> Floats:
    """Return the middles of equal intervals of a `path` (frames, 3), so many for each frame."""
    longest = np.linalg.norm(np.diff(path, axis=0), axis=1).max()
    steps = len(path) - 1
    per_frame = max(min(math.ceil(2 * longest / radius), _MOST_SPOTS // steps), 1)
    # Between frames it follows a Catmull-Rom spline, or a quick stroke would have corners.
    chords = np.diff(path, axis=0)[:, None]
    tangents = np.gradient(path, axis=0)[:, None]
    t = (np.arange(per_frame)[:, None] + 0.5) / per_frame
    bend = (1 - t) * (tangents[:-1] - chords) + t * (chords - tangents[1:])
    return np.reshape(path[:-1, None] + t * chords + t * (1 - t) * bend, (-1, 3))
