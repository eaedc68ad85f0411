"""The paints that a transport passes through, and the frames at which it does."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.errors import TransportError


def stops(settings: dict[str, Any]) -> list[str]:
    """The paint at each end of each leg."""
    names: list[str] = [key["paint"] for key in settings["key_list"]]
    names = names or [settings["source"], settings["target"]]
    return names + names[:1] if settings["loop"] else names


def given_frames(settings: dict[str, Any]) -> list[int] | None:
    """The frame of each stop, or None at even speed."""
    if not settings["key_list"] or settings["key_timing"] == "EVEN":
        return None
    frames = [key["frame"] for key in settings["key_list"]]
    return frames + [settings["frame_end"]] * settings["loop"]


def check(settings: dict[str, Any]) -> None:
    if len(settings["key_list"]) == 1:
        raise TransportError("One key leads nowhere. Add a second, or remove it.")
    frames = given_frames(settings)
    if frames is not None and any(later <= earlier for earlier, later in pairwise(frames)):
        closing = ", and a loop's End after the last" if settings["loop"] else ""
        raise TransportError(f"Each key's frame must come after the one before{closing}.")
    legs = len(stops(settings)) - 1
    if frames is None and settings["frame_end"] - settings["frame_start"] < legs:
        raise TransportError(f"{legs} legs need at least {legs + 1} frames. Lengthen the range.")


def frames_per_leg(settings: dict[str, Any], lengths: Sequence[float]) -> list[int]:
    """Whole frames, at least one each, so that every key is shown exactly."""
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
