"""Checks of the arguments of a solve or an animation. Each error names the argument."""

from __future__ import annotations

import math
import numbers
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import TransportError
from .geometry.surface import Prepared, Surface, prepared


def checked_surface(surface: object) -> Prepared:
    """Return the solver's view of `surface`, which must be a `Surface`."""
    if not isinstance(surface, Surface):
        raise TransportError(
            f"surface must be a Surface, not a {type(surface).__name__}. "
            "Make one with Surface(vertices, triangles)."
        )
    return prepared(surface)


def checked_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """Return the argument `name` as a finite float from `low` to `high`.

    With `above`, it may not be `low` itself.
    """
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.inf
        with suppress(OverflowError):  # An integer may be too large for a float.
            number = float(value)
        high_enough = number > low if above else number >= low
        if math.isfinite(number) and high_enough and number <= high:
            return number
    bounds = f"above {low:g}" if above else f"of at least {low:g}"
    if high < math.inf:
        bounds += f" and at most {high:g}"
    raise TransportError(f"{name} must be a finite number {bounds}, not {value!r}.")


def checked_count(name: str, value: object, low: int = 1, limit: float = math.inf) -> int:
    """Return the argument `name` as an int. It must be a whole number from `low` to `limit`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < low:
        raise TransportError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    if int(value) > limit:
        raise TransportError(f"{name} is {int(value):,}, over the limit of {limit:,}. Lower it.")
    return int(value)


def checked_field(
    name: str,
    values: ArrayLike,
    surface: Surface,
    *,
    signed: bool = False,
    endless: bool = False,
    if_negative: str = "",
) -> Floats:
    """Return (V,): a copy of one number for each of the caller's vertices, with 0 on ignored ones.

    Negative values are allowed only with `signed`, and +inf only with `endless`. A masked entry of
    a masked array counts as not a number. `if_negative` ends the message about a negative value.
    """
    try:
        if np.iscomplexobj(values):
            raise TypeError
        field = np.array(values, float)
        if isinstance(values, np.ma.MaskedArray):
            field[np.broadcast_to(values.mask, field.shape)] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise TransportError(f"{name} must be an array of real numbers.") from None
    if field.shape != surface.areas.shape:
        raise TransportError(
            f"{name} must have one value for each of the {len(surface.areas)} vertices, "
            f"but its shape is {field.shape}."
        )
    field[surface.parts < 0] = 0
    allowed = np.isfinite(field)
    if endless:
        allowed |= field == np.inf
    if not signed:
        allowed &= field >= 0
    if not allowed.all():
        vertex = int(allowed.argmin())
        wanted = "a number" if endless else "finite"
        if not signed:
            wanted += " and not negative"
        remedy = if_negative if field[vertex] < 0 else ""
        raise TransportError(
            f"{name} must be {wanted}, but is {field[vertex]} at vertex {vertex}. {remedy}".rstrip()
        )
    return np.asarray(field)


def checked_clean_field(
    name: str, values: ArrayLike, surface: Surface, *, endless: bool = False
) -> Floats:
    """Return a field on the clean vertices, from one number or one for each of the caller's.

    No value may be negative, and +inf is allowed only with `endless`.
    """
    if not isinstance(values, list | tuple) and np.ndim(values) == 0:
        values = np.full(len(surface.areas), values)
    field = checked_field(name, values, surface, endless=endless)
    return np.asarray(prepared(surface).gather @ field)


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
