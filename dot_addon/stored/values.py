"""Settings as plain values: checked on the way in, and read out for the worker."""

import difflib
import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import bpy
import numpy as np

from ...core.errors import TransportError


def read(group: Any, names: Iterable[str]) -> dict[str, Any]:
    """The values, in a form that `assign` takes."""
    return {name: _value(group, name) for name in names}


def plain(group: Any, names: Iterable[str]) -> dict[str, Any]:
    """The values, with each object reduced to whether there is one, so that JSON can hold them."""
    kinds = group.bl_rna.properties
    return {
        name: value is not None if kinds[name].type == "POINTER" else value
        for name, value in read(group, names).items()
    }


def assign(group: Any, values: Mapping[str, Any]) -> None:
    """Set values. Blender would clamp one that is out of range; here it is an error."""
    for name, value in values.items():
        definition = group.bl_rna.properties[name]
        if definition.type == "COLLECTION":
            items = getattr(group, name)
            items.clear()
            for fields in value:
                assign(items.add(), fields)
        else:
            setattr(group, name, _CHECKS[definition.type](definition, value))


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    choices = sorted(known)
    for name in given:
        if name not in choices:
            close = difflib.get_close_matches(name, choices, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Use: {', '.join(choices)}."
            raise TransportError(f"There is no setting {name} here. {hint}")


def number(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise TransportError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high * (1 + 1e-7):
        span = f"at least {low:g}" if high > 1e30 else f"between {low:g} and {high:g}"
        raise TransportError(f"{name} must be {span}, not {value}.")
    return float(value)


def _value(group: Any, name: str) -> Any:
    value = getattr(group, name)
    if group.bl_rna.properties[name].type != "COLLECTION":
        return value
    return [read(item, _fields(item)) for item in value]


def _fields(item: Any) -> list[str]:
    names = (each.identifier for each in item.bl_rna.properties)
    return [name for name in names if name not in ("rna_type", "name")]


def _float(definition: Any, value: Any) -> float:
    value = 0.0 if value is None else value
    return number(definition.identifier, value, definition.hard_min, definition.hard_max)


def _integer(definition: Any, value: Any) -> int:
    checked = _float(definition, value)
    if not checked.is_integer():
        raise TransportError(f"{definition.identifier} must be a whole number, not {value}.")
    return int(checked)


def _boolean(definition: Any, value: Any) -> bool:
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TransportError(f"{definition.identifier} must be True or False, not {value!r}.")
    return bool(value)


def _name(definition: Any, value: Any) -> str:
    if isinstance(value, bpy.types.VertexGroup | bpy.types.Attribute):
        return value.name
    if value is not None and not isinstance(value, str):
        raise TransportError(f"{definition.identifier} must be a name, not {value!r}.")
    return value or ""


def _item(definition: Any, value: Any) -> str:
    items = [item.identifier for item in definition.enum_items]
    if not isinstance(value, str) or value.upper() not in items:
        raise TransportError(
            f"{definition.identifier} must be one of {', '.join(items)}, not {value!r}."
        )
    return value.upper()


def _object(definition: Any, value: Any) -> bpy.types.Object | None:
    found = bpy.data.objects.get(value) if isinstance(value, str) else value
    if value is not None and not isinstance(found, bpy.types.Object):
        raise TransportError(f"{definition.identifier} must be an object, not {value!r}.")
    return found


_CHECKS: dict[str, Any] = {
    "FLOAT": _float,
    "INT": _integer,
    "BOOLEAN": _boolean,
    "STRING": _name,
    "ENUM": _item,
    "POINTER": _object,
}
