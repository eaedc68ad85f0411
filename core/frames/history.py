"""What each vertex remembers of the paint that passed over it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import checked_number
from .arguments import checked_frames


def trail(times: ArrayLike, densities: ArrayLike, fade: float) -> Floats:
    """(T, V) float32: the paint, and behind it a trail that falls to 1/e in the time `fade`."""
    times, frames = checked_frames(times, densities)
    fade = checked_number("fade", fade)
    out = frames.astype(np.float32)
    if fade:
        for index, kept in enumerate(np.exp(-np.diff(times) / fade).tolist()):
            np.maximum(out[index + 1], kept * out[index], out=out[index + 1])
    return out


def arrival_time(times: ArrayLike, densities: ArrayLike, threshold: float) -> Floats:
    """(V,): when the paint first passes `threshold`, between frames too; inf if it never does."""
    times, frames = checked_frames(times, densities)
    threshold = checked_number("threshold", threshold)
    arrival = np.where(frames[0] > threshold, float(times[0]), np.inf)
    for index, span in enumerate(np.diff(times)):
        new = np.flatnonzero((frames[index + 1] > threshold) & (arrival == np.inf))
        before, after = frames[index : index + 2, new].astype(float)
        arrival[new] = times[index] + span * np.clip((threshold - before) / (after - before), 0, 1)
    return arrival
