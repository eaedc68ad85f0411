"""The paints that a transport passes through, and the frames at which it does.

A stop is a paint that the motion reaches: the Source and the Target, or each key, and the first of
them again in a loop. A leg is the motion from one stop to the next.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple, TypedDict

import numpy as np

from ...core.errors import TransportError
from ..channels.look import Look
from ..settings.kinds import Choice, ColorAttribute, Item, Paint, Rows, Switch
from ..settings.shared import Source, TimedSettings, frame_setting

_TIMINGS = (
    Item("EVEN", "Even Speed", "Share the frame range between the legs by their length"),
    Item("FRAMES", "Frames", "Reach each key at its own frame"),
)


class Key(TypedDict):
    """One row of the list of keys."""

    paint: Annotated[str, Paint("Paint", "Group that the paint passes through")]
    frame: Annotated[int, frame_setting("Frame", "Frame at which the paint equals this key", 1)]
    # It needs no solve, so a bake keeps it with the Look (`key_colors`) and not with its settings.
    color: Annotated[
        str, ColorAttribute("Color", "Image or color attribute that the paint has at this key")
    ]


class StopNames(NamedTuple):
    """The name of the paint at a stop, and of its colours, which is empty if it has none."""

    paint: str
    color: str


class KeySettings(TimedSettings):
    """The stops of a transport. If there are keys, the Source and the Target are not used."""

    source: Source
    target: Annotated[str, Paint("Target", "Group where the paint arrives")]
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


def stop_names(settings: KeySettings, look: Look) -> list[StopNames]:
    """Return the paint and the colours at each stop.

    A key's own colours come before Source Color and Target Color, which are for the two ends.
    """
    paints = stops(settings)
    colors = list(look.get("key_colors", ()))
    if colors and len(colors) != len(settings["key_list"]):
        raise TransportError("The keys have changed since the bake. Bake again.")
    colors = [*colors, *colors[:1]] if settings["loop"] else colors
    colors = colors or [""] * len(paints)
    colors[0] = colors[0] or look.get("source_color", "")
    colors[-1] = colors[-1] or look.get("target_color", "")
    return list(map(StopNames, paints, colors))


def given_frames(settings: KeySettings) -> list[int] | None:
    """Return the frame of each stop, or None if the stops are passed at even speed."""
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
    legs = len(stops(settings)) - 1
    if frames is None and settings["frame_end"] - settings["frame_start"] < legs:
        raise TransportError(f"{legs} legs need at least {legs + 1} frames. Lengthen the range.")


def frames_per_leg(settings: KeySettings, lengths: Sequence[float]) -> list[int]:
    """Return how many frames each leg lasts, given how far the paint travels in it.

    They are whole frames and at least one each, so that some frame shows every stop exactly.
    """
    given = given_frames(settings)
    if given is not None:
        return [later - earlier for earlier, later in pairwise(given)]
    total = settings["frame_end"] - settings["frame_start"]
    weights = np.asarray(lengths) if sum(lengths) > 0 else np.ones(len(lengths))
    ideal = total * weights / weights.sum()
    frames = np.maximum(np.floor(ideal), 1).astype(int)
    while frames.sum() < total:
        frames[np.argmax(ideal - frames)] += 1
    while frames.sum() > total:
        frames[np.argmax(np.where(frames > 1, frames - ideal, -np.inf))] -= 1
    return [int(each) for each in frames]
