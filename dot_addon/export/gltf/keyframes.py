"""Chooses the few frames between which a player can fade, and still show all the others."""

import heapq
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ...blender.elements import Array
from .. import colors

FULL = 2**15 - 1  # the stored number that stands for 1. A difference of two still fits in 16 bits
# No vertex of any frame is to be further than this from its colour, in sRGB. A step of 2 in 255 is
# hard to see even between two patches that stand still.
TOLERANCE = 2 / 255
# A morph target is a layer of a texture in three.js, and WebGL 2 promises 256 layers.
MOST_TARGETS = 256

_PERCEIVED = colors.to_srgb(np.arange(FULL + 1) / FULL).astype(np.float32)


class Keyframes(NamedTuple):
    """The chosen frames, each as an index into all of them.

    Attributes:
        keys: the frames that are keyed, in order.
        poses: the frames whose colours are stored. The first frame is the first of them.
        pose_of_key: which of the `poses` each key shows. Holds and returns share one.
        error: the largest difference in sRGB from any frame, which only the limit on the number
            of targets leaves above the tolerance.
    """

    keys: list[int]
    poses: list[int]
    pose_of_key: list[int]
    error: float


def choose(frames: list[Array], most_poses: int) -> Keyframes:
    """Choose among (N, 4) colours of each frame, by keying the worst one again and again."""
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
        errors = [
            (_difference(first + (final - first) * (at - start) / (end - start), frames[at]), at)
            for at in range(start + 1, end)
        ]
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
    keys = sorted(pose_at)
    return Keyframes(keys, poses, [pose_at[each] for each in keys], -spans[0][0] if spans else 0.0)


def _is_same(first: Array, second: Array) -> bool:
    """Return whether two frames differ by no more than rounding."""
    sample = slice(None, None, 64)  # which tells most frames apart at little cost
    return all(np.abs(first[rows] - second[rows]).max(initial=0) <= 2 for rows in (sample, ...))


def _difference(shown: Floats, wanted: Array) -> float:
    return float(np.abs(_PERCEIVED[shown.astype(np.int16)] - _PERCEIVED[wanted]).max(initial=0))
