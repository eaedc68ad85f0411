"""Chooses the few frames between which a player can fade, and still show all the others."""

import heapq
from typing import NamedTuple

import numpy as np

from .....core.arrays import Bools, Floats
from ...data.attributes import Array
from .. import colors
from ..shot import warn

FULL = 2**15 - 1  # the stored number that stands for 1. A difference of two still fits in 16 bits
# No vertex of any frame is to be further than this from its colour, in sRGB. A step of 2 in 255 is
# hard to see even between two patches that stand still.
TOLERANCE = 2 / 255
# three.js takes a uniform for each morph target, and some phones lose a mesh with over 241.
MOST_TARGETS = 200
_FAR_OFF = 0.25  # If the middle of a span is so far off, no other frame of it need be looked at.

_PERCEIVED = colors.to_srgb(np.arange(FULL + 1) / FULL).astype(np.float32)


class Keyframes(NamedTuple):
    """The chosen frames, each as an index into all of them.

    Attributes:
        keys: the frames that are keyed, in order.
        poses: the frames whose colours are stored, in order.
        pose_of_key: which of the `poses` each key shows. Holds and returns share one.
    """

    keys: list[int]
    poses: list[int]
    pose_of_key: list[int]


def choose(frames: list[Array], most_poses: int) -> Keyframes:
    """Choose among (N, C) values of each frame, by keying the worst one again and again."""
    changes = np.zeros(len(frames[0]), bool)
    for frame in frames:
        changes |= (frame != frames[0]).any(axis=1)
    frames = [frame[changes] for frame in frames]
    last = len(frames) - 1
    poses = [0]
    pose_at = {0: 0}
    spans: list[tuple[float, int, int, int]] = []  # a heap of (-error, worst frame, start, end)

    def key(frame: int) -> None:
        same = (i for i, pose in enumerate(poses) if _is_same(frames[pose], frames[frame]))
        pose_at[frame] = next(same, len(poses))
        if pose_at[frame] == len(poses):
            poses.append(frame)

    def examine(start: int, end: int) -> None:
        first, final = (frames[poses[pose_at[each]]].astype(np.float32) for each in (start, end))
        errors: list[tuple[float, int]] = []
        for at in sorted(range(start + 1, end), key=lambda at: abs(2 * at - start - end)):
            error = _difference(first + (final - first) * (at - start) / (end - start), frames[at])
            if error > _FAR_OFF:  # The longest of such spans is halved first.
                errors.append((end - start, at))
                break
            errors.append((error, at))
        if errors:
            error, worst = max(errors)
            heapq.heappush(spans, (-error, worst, start, end))

    key(last)
    examine(0, last)
    while spans and -spans[0][0] > TOLERANCE and len(poses) < most_poses:
        _, worst, start, end = heapq.heappop(spans)
        key(worst)
        examine(start, worst)
        examine(worst, end)
    if spans and -spans[0][0] > TOLERANCE:
        warn(
            f"Web players take {MOST_TARGETS} morph targets, so some frames are faded from their "
            "neighbours. Export fewer frames."
        )
    keys = sorted(pose_at)
    in_order = sorted(poses)
    return Keyframes(keys, in_order, [in_order.index(poses[pose_at[each]]) for each in keys])


def differ(first: Array, second: Array) -> Bools:
    """Return which rows of two colours (N, C) differ by more than half the tolerance."""
    return np.asarray(np.abs(_PERCEIVED[first] - _PERCEIVED[second]).max(axis=1) > TOLERANCE / 2)


def _is_same(first: Array, second: Array) -> bool:
    """Return whether two frames differ by no more than rounding."""
    sample = slice(None, None, 64)  # which tells most frames apart at little cost
    return all(np.abs(first[rows] - second[rows]).max(initial=0) <= 2 for rows in (sample, ...))


def _difference(shown: Floats, wanted: Array) -> float:
    return float(np.abs(_PERCEIVED[shown.astype(np.int16)] - _PERCEIVED[wanted]).max(initial=0))
