"""Checks of the arrays that describe an animation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import TransportError


def checked_array(name: str, values: ArrayLike, *shape: int | None) -> Floats:
    """Finite floats of a `shape`, in which None is any length but 0. Floats are not copied."""
    try:
        array = np.asarray(values)
        array = array if array.dtype.kind == "f" else array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise TransportError(f"{name} must be an array of real numbers.") from None
    fits = (want in (None, size) for want, size in zip(shape, array.shape, strict=True))
    if array.ndim != len(shape) or not all(fits) or not array.size:
        wanted = ", ".join("n" if size is None else str(size) for size in shape)
        raise TransportError(f"{name} must have the shape ({wanted}), not {array.shape}.")
    if not np.isfinite([array.min(), array.max()]).all():
        raise TransportError(f"{name} must be finite.")
    return array


def checked_frames(
    times: ArrayLike, densities: ArrayLike, size: int | None = None
) -> tuple[Floats, Floats]:
    """Rising times (T,), and the densities (T, size) at them."""
    times = checked_array("times", times, None)
    if (np.diff(times) <= 0).any():
        raise TransportError("times must rise from each to the next.")
    return times, checked_array("densities", densities, len(times), size)
