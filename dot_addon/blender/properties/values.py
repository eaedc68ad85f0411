"""Settings as Python values: checked on their way in from a script, and typed on their way out."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import cast

import bpy
import numpy as np
from bpy.types import (
    Collection,
    EnumProperty,
    FloatProperty,
    Object,
    PointerProperty,
    Property,
    PropertyGroup,
)

from ....core.errors import TransportError
from ...worker.channels.look import Look
from ...worker.modes import AnyMode
from ...worker.modes.mode import Mode, S
from ..stored.transports import Transport

_UNBOUNDED = 1e30  # Blender gives a property with no maximum one that is larger than this


def settings(transport: Transport, mode: Mode[S]) -> S:
    """Return the settings on which a mode's solve depends."""
    return mode.settings_from(_plain(transport, mode.setting_names))


def look(transport: Transport, mode: AnyMode) -> Look:
    """Return the settings of the channels that a mode can store."""
    return mode.look_from(_plain(transport, (*mode.setting_names, *mode.look_names)))


def read(group: PropertyGroup, names: Iterable[str]) -> dict[str, object]:
    """Return the values of these properties, in a form that `assign` takes."""
    return {name: _value(group, name) for name in names}


def assign(group: PropertyGroup, values: Mapping[str, object]) -> None:
    """Set properties. Blender would clamp a value that is out of range; here it is an error."""
    for name, value in values.items():
        definition = _definition(group, name)
        if definition.type == "COLLECTION":
            rows = getattr(group, name)
            rows.clear()
            for row in cast(Iterable[Mapping[str, object]], value):
                assign(rows.add(), row)
        else:
            setattr(group, name, _CHECKS[definition.type](definition, value))


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise for a keyword that is not known, and suggest the nearest that is."""
    choices = sorted(known)
    for name in given:
        if name not in choices:
            close = difflib.get_close_matches(name, choices, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Use: {', '.join(choices)}."
            raise TransportError(f"There is no setting {name} here. {hint}")


def checked_number(name: str, value: object, low: float, high: float) -> float:
    """Return the argument `name` as a float, or raise unless it is a number in the range."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise TransportError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high * (1 + 1e-7):  # Blender rounds its limits to float32
        least = _in_digits(low)
        most = _in_digits(high)
        span = f"at least {least}" if high > _UNBOUNDED else f"between {least} and {most}"
        raise TransportError(f"{name} must be {span}, not {value}.")
    return float(value)


def _in_digits(limit: float) -> str:
    """Return a limit as it would be typed: a whole one in full, and another without its noise."""
    return str(int(limit)) if float(limit).is_integer() and abs(limit) < 1e15 else f"{limit:g}"


def _definition(group: PropertyGroup, name: str) -> Property:
    definition: Property = group.bl_rna.properties[name]
    return definition


def _plain(group: PropertyGroup, names: Iterable[str]) -> dict[str, object]:
    """Return the values with each object reduced to whether there is one, as JSON can hold them."""
    return {
        name: value is not None if _definition(group, name).type == "POINTER" else value
        for name, value in read(group, names).items()
    }


def _value(group: PropertyGroup, name: str) -> object:
    value = getattr(group, name)
    if _definition(group, name).type != "COLLECTION":
        return value
    return [read(row, type(row).__annotations__) for row in value]


def _checked_float(definition: FloatProperty, value: object) -> float:
    number = 0.0 if value is None else value
    return checked_number(definition.identifier, number, definition.hard_min, definition.hard_max)


def _checked_integer(definition: FloatProperty, value: object) -> int:
    number = _checked_float(definition, value)
    if not number.is_integer():
        raise TransportError(f"{definition.identifier} must be a whole number, not {value}.")
    return int(number)


def _checked_boolean(definition: Property, value: object) -> bool:
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TransportError(f"{definition.identifier} must be True or False, not {value!r}.")
    return bool(value)


def _checked_name(definition: Property, value: object) -> str:
    if isinstance(value, bpy.types.VertexGroup | bpy.types.Attribute):
        return value.name
    if value is not None and not isinstance(value, str):
        raise TransportError(f"{definition.identifier} must be a name, not {value!r}.")
    return value or ""


def _checked_item(definition: EnumProperty, value: object) -> str:
    items = [item.identifier for item in definition.enum_items]
    if not isinstance(value, str) or value.upper() not in items:
        raise TransportError(
            f"{definition.identifier} must be one of {', '.join(items)}, not {value!r}."
        )
    return value.upper()


def _checked_pointer(definition: PointerProperty, value: object) -> Object | Collection | None:
    if value is None:
        return None
    if definition.fixed_type.identifier == "Collection" and isinstance(value, Collection):
        if value.is_embedded_data:
            raise TransportError(
                "Blender cannot refer to a scene's own collection. Put the objects in another."
            )
        return value
    found = bpy.data.objects.get(value) if isinstance(value, str) else value
    if not isinstance(found, Object):
        raise TransportError(f"{definition.identifier} must be an object, not {value!r}.")
    return found


_CHECKS: dict[str, Callable[..., object]] = {
    "FLOAT": _checked_float,
    "INT": _checked_integer,
    "BOOLEAN": _checked_boolean,
    "STRING": _checked_name,
    "ENUM": _checked_item,
    "POINTER": _checked_pointer,
}
