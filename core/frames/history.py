"""What each vertex records of the density that passed over it.

Both functions take rising `times` (T,) and the `densities` (T, V) at those times.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import checked_frames, checked_number


def trail(times: ArrayLike, densities: ArrayLike, fade: float) -> Floats:
    """Return (T, V) float32: the densities, with a trail that falls to 1/e in the time `fade`."""
    times, frames = checked_frames(times, densities)
    fade = checked_number("fade", fade)
    result = frames.astype(np.float32)
    if fade:
        decays = np.exp(-np.diff(times) / fade).tolist()  # Python's floats keep the type float32.
        for frame, decay in enumerate(decays, start=1):
            np.maximum(result[frame], decay * result[frame - 1], out=result[frame])
    return result


def arrival_time(times: ArrayLike, densities: ArrayLike, threshold: float) -> Floats:
    """Return (V,): when the density first passes `threshold`, or infinity if it never does.

    The density is taken to change linearly between the frames.
    """
    times, frames = checked_frames(times, densities)
    threshold = checked_number("threshold", threshold)
    arrival = np.where(frames[0] > threshold, float(times[0]), np.inf)
    for frame, duration in enumerate(np.diff(times)):
        arriving = np.flatnonzero((frames[frame + 1] > threshold) & (arrival == np.inf))
        before, after = frames[frame : frame + 2, arriving].astype(float)
        share = np.clip((threshold - before) / (after - before), 0, 1)
        arrival[arriving] = times[frame] + duration * share
    return arrival
