"""Colour ramps as plain values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError

Stops = Sequence[tuple[float, Sequence[float]]]

DEFAULT: Stops = (
    (0.0, (0.08, 0.1, 0.18, 1.0)),
    (0.25, (0.5, 0.03, 0.22, 1.0)),
    (0.6, (1.0, 0.22, 0.02, 1.0)),
    (1.0, (1.0, 0.8, 0.2, 1.0)),
)
_MODES = ("color_mode", "interpolation", "hue_interpolation")
_MOST_STOPS = 32  # Blender's limit
_TABLE = 1024


def checked_stops(colors: Any) -> Stops:
    """From RGB or RGBA colours at even spacing, or from (position, colour) pairs."""
    try:
        spaced = np.linspace(0, 1, len(colors))
        pairs = [c if len(c) == 2 else (at, c) for at, c in zip(spaced, colors, strict=True)]
        stops = [(float(at), [*map(float, color), 1.0][:4]) for at, color in pairs]
        sound = all(len(color) in (3, 4) for _, color in pairs) and 2 <= len(stops) <= _MOST_STOPS
    except (TypeError, ValueError):
        sound = False
    if not sound or not all(0 <= at <= 1 and all(0 <= x < np.inf for x in c) for at, c in stops):
        raise TransportError(
            f"colors must be 2 to {_MOST_STOPS} RGB or RGBA colors, "
            "or pairs of a position from 0 to 1 and a color."
        )
    return sorted(stops, key=lambda stop: stop[0])


def set_stops(ramp: Any, stops: Stops) -> None:
    while len(ramp.elements) > 1:
        ramp.elements.remove(ramp.elements[-1])
    ramp.elements[0].position, ramp.elements[0].color = stops[0]
    for position, color in stops[1:]:
        ramp.elements.new(position).color = color


def describe(ramp: Any) -> dict[str, Any]:
    stops = [(each.position, list(each.color)) for each in ramp.elements]
    return {"stops": stops} | {name: getattr(ramp, name) for name in _MODES}


def restore(ramp: Any, description: dict[str, Any]) -> None:
    set_stops(ramp, description["stops"])
    for name in _MODES:
        setattr(ramp, name, description[name])


def table(ramp: Any) -> Floats:
    """A ramp's colours at even steps. None stands for the default ramp."""
    steps = np.linspace(0, 1, _TABLE)
    if ramp is not None:
        return np.array([ramp.evaluate(step) for step in steps.tolist()], np.float32)
    positions, colors = zip(*DEFAULT, strict=True)
    channels = [np.interp(steps, positions, channel) for channel in np.transpose(colors)]
    return np.stack(channels, axis=1).astype(np.float32)


def colorize(colors: Floats, density: Floats, top: float) -> Floats:
    """(V, 4): the colour from a `table`, with the density itself in the place of alpha."""
    rows = np.rint(np.clip(density / top, 0, 1) * (len(colors) - 1)).astype(np.intp)
    painted: Floats = colors.take(rows, axis=0)
    painted[:, 3] = density
    return painted
