"""Checks of the arrays that describe an animation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import TransportError


def checked_array(name: str, values: ArrayLike, *shape: int | None) -> Floats:
    """Return the argument `name` as an array of finite floats, which is no copy if it was one.

    It must have this `shape`, in which None stands for any length but 0.
    """
    try:
        array = np.asarray(values)
        if array.dtype.kind != "f":
            array = array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise TransportError(f"{name} must be an array of real numbers.") from None
    fits = array.ndim == len(shape) and all(
        length in (None, actual) for length, actual in zip(shape, array.shape, strict=True)
    )
    if not fits or not array.size:
        wanted = ", ".join("n" if size is None else str(size) for size in shape)
        raise TransportError(f"{name} must have the shape ({wanted}), not {array.shape}.")
    # Any value that is not finite shows in the extremes, which need no array as large as this.
    if not np.isfinite([array.min(), array.max()]).all():
        raise TransportError(f"{name} must be finite.")
    return array


def checked_frames(
    times: ArrayLike, densities: ArrayLike, size: int | None = None
) -> tuple[Floats, Floats]:
    """Return rising times (T,) and the densities (T, size) at them. No `size` allows any."""
    times = checked_array("times", times, None)
    if (np.diff(times) <= 0).any():
        raise TransportError("times must rise from each to the next.")
    return times, checked_array("densities", densities, len(times), size)
