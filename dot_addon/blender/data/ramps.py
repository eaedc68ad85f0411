"""Colour ramps as plain values."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from bpy.types import ColorRamp

from ....core.arrays import Floats
from ....core.errors import TransportError

Stop: TypeAlias = tuple[float, Sequence[float]]  # a position from 0 to 1, and an RGBA colour
Stops: TypeAlias = Sequence[Stop]
Description: TypeAlias = dict[str, Any]  # "stops" and each of `_MODES`, as files store them

DEFAULT: Stops = (
    (0.0, (0.08, 0.1, 0.18, 1.0)),
    (0.25, (0.5, 0.03, 0.22, 1.0)),
    (0.6, (1.0, 0.22, 0.02, 1.0)),
    (1.0, (1.0, 0.8, 0.2, 1.0)),
)
_MODES = ("color_mode", "interpolation", "hue_interpolation")
_MOST_STOPS = 32  # Blender's limit
_TABLE_ROWS = 1024


def checked_stops(colors: Any) -> Stops:
    """Return sorted stops from a script's argument, or raise if it describes no ramp.

    It may list RGB or RGBA colours, which are evenly spaced, or pairs of a position and a colour.
    """
    try:
        stops = _as_stops(colors)
    except (TypeError, ValueError):
        stops = []
    if not 2 <= len(stops) <= _MOST_STOPS or not all(map(_is_valid, stops)):
        raise TransportError(
            f"colors must be 2 to {_MOST_STOPS} RGB or RGBA colors, "
            "or pairs of a position from 0 to 1 and a color."
        )
    return sorted(stops, key=lambda stop: stop[0])


def _as_stops(colors: Any) -> list[Stop]:
    """Give each colour a position and an alpha, unless it has them."""
    stops: list[Stop] = []
    for even_position, entry in zip(np.linspace(0, 1, len(colors)), colors, strict=True):
        position, color = entry if len(entry) == 2 else (even_position, entry)
        alpha = [1.0] if len(color) == 3 else []
        stops.append((float(position), [*map(float, color), *alpha]))
    return stops


def _is_valid(stop: Stop) -> bool:
    position, color = stop
    return 0 <= position <= 1 and len(color) == 4 and all(0 <= part < np.inf for part in color)


def set_stops(ramp: ColorRamp, stops: Stops) -> None:
    """Replace all the stops of a ramp."""
    # A ramp cannot be empty, so its first stop is used again.
    while len(ramp.elements) > 1:
        ramp.elements.remove(ramp.elements[-1])
    first = ramp.elements[0]
    first.position, first.color = stops[0]
    for position, color in stops[1:]:
        ramp.elements.new(position).color = color


def describe(ramp: ColorRamp) -> Description:
    """Return what `restore` needs to make the ramp again, as values that JSON can hold."""
    stops = [(each.position, list(each.color)) for each in ramp.elements]
    return {"stops": stops} | {name: getattr(ramp, name) for name in _MODES}


def is_default(ramp: ColorRamp) -> bool:
    """Return whether a ramp has the colours that it started with."""
    return np.allclose(table(ramp), table(None), atol=0.01)


def restore(ramp: ColorRamp, description: Description) -> None:
    """Make a ramp like the one that `describe` was given."""
    set_stops(ramp, description["stops"])
    for name in _MODES:
        setattr(ramp, name, description[name])


def table(ramp: ColorRamp | None) -> Floats:
    """Return a ramp's colours (N, 4) at even steps from 0 to 1. None means the default ramp."""
    steps = np.linspace(0, 1, _TABLE_ROWS)
    if ramp is not None:
        return np.array([ramp.evaluate(step) for step in steps.tolist()], np.float32)
    positions, colors = zip(*DEFAULT, strict=True)
    channels = [np.interp(steps, positions, channel) for channel in np.transpose(colors)]
    return np.stack(channels, axis=1).astype(np.float32)


def colorize(colors: Floats, density: Floats, top: float) -> Floats:
    """Return each density's colour (V, 4) from a `table`, with the density itself as alpha.

    `top` is the density at which the ramp ends.
    """
    rows = np.rint(np.clip(density / top, 0, 1) * (len(colors) - 1)).astype(np.intp)
    painted: Floats = colors.take(rows, axis=0)
    painted[:, 3] = density
    return painted
