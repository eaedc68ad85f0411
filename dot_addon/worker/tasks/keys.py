"""The paints that a transport passes through, and the frames at which it does.

A stop is a paint that the motion reaches: the Source and the Target, or each key, and the first of
them again in a loop. A leg is the motion from one stop to the next.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from ....core.errors import TransportError
from ..channels.look import Look
from ..settings import (
    Choice,
    ColorAttribute,
    Integer,
    Item,
    Number,
    Paint,
    Rows,
    Source,
    Switch,
    Target,
    TimedSettings,
    frame_setting,
)

_TIMINGS = (
    Item("EVEN", "Even Speed", "Share the frame range between the legs by their length"),
    Item("FRAMES", "Frames", "Reach each key at its own frame"),
)


class Key(TypedDict):
    """One row of the list of keys."""

    paint: Annotated[str, Paint("Paint", "Group that the paint passes through")]
    frame: Annotated[int, frame_setting("Frame", "Frame at which the paint equals this key", 1)]
    hold: Annotated[
        int,
        Integer("Hold", "Frames for which the paint stays at this key", max=100_000, soft_max=100),
    ]
    ease: Annotated[
        float,
        Number(
            "Ease",
            "How much the paint slows towards this key and away from it. At 1 it comes to rest",
            max=1.0,
            subtype="FACTOR",
        ),
    ]
    # It needs no solve, so a bake keeps it with the Look (`key_colors`) and not with its settings.
    color: Annotated[
        str, ColorAttribute("Color", "Image or color attribute that the paint has at this key")
    ]


class StopNames(NamedTuple):
    """The name of the paint at a stop, and of its colours, which is empty if it has none."""

    paint: str
    color: str


class Pause(NamedTuple):
    """For how many frames the paint holds at a stop, and how much it eases there."""

    hold: int = 0
    ease: float = 0.0


class KeySettings(TimedSettings):
    """The stops of a transport. If there are keys, the Source and the Target are not used."""

    source: Source
    target: Target
    key_list: Annotated[
        list[Key], Rows("Keys", "Groups that the paint passes through in turn", row=Key)
    ]
    key_timing: Annotated[
        str, Choice("Timing", "When the paint reaches each key", "EVEN", _TIMINGS)
    ]
    loop: Annotated[
        bool, Switch("Loop", "Return to the first paint at the end frame, and play again")
    ]


def stops(settings: KeySettings) -> list[str]:
    """Return the name of the paint at each stop."""
    names = [key["paint"] for key in settings["key_list"]]
    names = names or [settings["source"], settings["target"]]
    return [*names, names[0]] if settings["loop"] else names


def pauses(settings: KeySettings) -> list[Pause]:
    """Return the pause at each stop. A loop holds its first key only at the start."""
    listed = [Pause(key["hold"], key["ease"]) for key in settings["key_list"]]
    listed = listed or [Pause(), Pause()]
    return [*listed, Pause(ease=listed[0].ease)] if settings["loop"] else listed


def stop_names(settings: KeySettings, look: Look) -> list[StopNames]:
    """Return the paint and the colours at each stop.

    A key's own colours come before Source Color and Target Color, which are for the two ends. Under
    Keep Shape a loop ends as it began, so there the Target Color is for the stop before that.
    """
    paints = stops(settings)
    colors = list(look.get("key_colors", ()))
    if colors and len(colors) != len(settings["key_list"]):
        raise TransportError("The keys have changed since the bake. Bake again.")
    colors = [*colors, *colors[:1]] if settings["loop"] else colors
    colors = colors or [""] * len(paints)
    colors[0] = colors[0] or look.get("source_color", "")
    if settings["loop"] and settings.get("keep_shape"):
        colors[-2:] = colors[-2] or look.get("target_color", ""), colors[0]
    else:
        colors[-1] = colors[-1] or look.get("target_color", "")
    return list(map(StopNames, paints, colors))


def given_frames(settings: KeySettings) -> list[int] | None:
    """Return the frame at which each stop is reached, or None if they are passed at even speed."""
    if not settings["key_list"] or settings["key_timing"] == "EVEN":
        return None
    frames = [key["frame"] for key in settings["key_list"]]
    return [*frames, settings["frame_end"]] if settings["loop"] else frames


def check(settings: KeySettings) -> None:
    """Raise unless there are two stops or more, and every leg can have a frame of its own."""
    if len(settings["key_list"]) == 1:
        raise TransportError("One key leads nowhere. Add a second, or remove it.")
    frames = given_frames(settings)
    if frames is not None and any(later <= earlier for earlier, later in pairwise(frames)):
        closing = ", and a loop's End after the last" if settings["loop"] else ""
        raise TransportError(f"Each key's frame must come after the one before{closing}.")
    if frames is not None:
        for number, moving in enumerate(_between_holds(settings, frames), start=1):
            if moving < 1:
                raise TransportError(
                    f"The Hold of key {number} leaves no frame to reach the next. "
                    "Shorten it, or move the frames apart."
                )
    legs = len(stops(settings)) - 1
    if frames is None and settings["frame_end"] - settings["frame_start"] < legs:
        raise TransportError(f"{legs} legs need at least {legs + 1} frames. Lengthen the range.")
    if frames is None and _moving_frames(settings) < legs:
        raise TransportError(
            "The Holds leave too few frames for the paint to move in. "
            f"Shorten them, or lengthen the range, by {legs - _moving_frames(settings)} in all."
        )


def frames_per_leg(settings: KeySettings, lengths: Sequence[float]) -> list[int]:
    """Return for how many frames the paint moves on each leg, given how far it travels there.

    They are whole frames and at least one each, so that some frame shows every stop exactly.
    """
    given = given_frames(settings)
    if given is not None:
        return _between_holds(settings, given)
    total = _moving_frames(settings)
    weights = np.asarray(lengths) if sum(lengths) > 0 else np.ones(len(lengths))
    ideal = total * weights / weights.sum()
    frames = np.maximum(np.floor(ideal), 1).astype(int)
    while frames.sum() < total:
        frames[np.argmax(ideal - frames)] += 1
    while frames.sum() > total:
        frames[np.argmax(np.where(frames > 1, frames - ideal, -np.inf))] -= 1
    return [int(each) for each in frames]


def _between_holds(settings: KeySettings, frames: Sequence[int]) -> list[int]:
    """Return how many frames each leg has left, if the stops are reached at these `frames`."""
    spans = zip(pairwise(frames), pauses(settings), strict=False)
    return [later - earlier - pause.hold for (earlier, later), pause in spans]


def _moving_frames(settings: KeySettings) -> int:
    """Return the length of the frame range, less the holds."""
    held = sum(pause.hold for pause in pauses(settings))
    return settings["frame_end"] - settings["frame_start"] - held
