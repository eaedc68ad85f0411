"""Checks on a solve's arguments. Each error names the argument and the remedy."""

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
    """The solver's view of `surface`."""
    if not isinstance(surface, Surface):
        raise TransportError(
            f"surface must be a Surface, not a {type(surface).__name__}. "
            "Make one with Surface(vertices, triangles)."
        )
    return prepared(surface)


def checked_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `low` to `high`; with `above`, not `low` itself."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.inf
        with suppress(OverflowError):
            number = float(value)
        if math.isfinite(number) and low <= number <= high and not (above and number == low):
            return number
    bounds = f"above {low:g}" if above else f"of at least {low:g}"
    bounds += f" and at most {high:g}" if high < math.inf else ""
    raise TransportError(f"{name} must be a finite number {bounds}, not {value!r}.")


def checked_count(name: str, value: object, low: int = 1) -> int:
    """A whole number of at least `low`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise TransportError(f"{name} must be a whole number of at least {low}, not {value!r}.")


def checked_field(
    name: str, values: ArrayLike, surface: Surface, *, signed: bool = False, endless: bool = False
) -> Floats:
    """One number for each of the caller's vertices, as a copy with 0 on the ignored ones.

    Negative values need `signed`, and +inf needs `endless`.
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
    wrong = ~(np.isfinite(field) | (endless & (field > 0))) | ((field < 0) & (not signed))
    if wrong.any():
        vertex = int(wrong.argmax())
        wanted = "a number" if endless else "finite"
        wanted += "" if signed else " and not negative"
        raise TransportError(f"{name} must be {wanted}, but is {field[vertex]} at vertex {vertex}.")
    return np.asarray(field)


def checked_level(
    name: str, values: ArrayLike, surface: Surface, *, endless: bool = False
) -> Floats:
    """One number, or one for each of the caller's vertices, on the clean mesh."""
    if not isinstance(values, list | tuple) and np.ndim(values) == 0:
        values = np.full(len(surface.areas), values)
    level: Floats = prepared(surface).gather @ checked_field(name, values, surface, endless=endless)
    return level


def checked_density(name: str, values: ArrayLike, surface: Surface) -> tuple[Floats, float]:
    """A density of unit mass on the clean mesh, and the mass that it had in the caller's units."""
    clean = prepared(surface)
    field = checked_field(name, values, surface)
    peak = float(field.max())
    if not peak:
        raise TransportError(
            f"{name} has no mass: it is zero on every face of the surface. Give it some paint."
        )
    density = clean.gather @ (field / peak)
    mass = float(clean.mesh.areas @ density)
    return density / mass, mass * peak * clean.scale**2


def checked_tolerance(tolerance: object) -> float:
    """A mean L1 error, which between densities of unit mass cannot pass 2."""
    return checked_number("tolerance", tolerance, 0, 2, above=True)
