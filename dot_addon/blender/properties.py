"""A transport's Blender properties, built from the declared settings, and their values.

The names of the classes and of their properties are saved in files. A value is checked on its way
in from a script, and typed on its way out.
"""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from numbers import Integral, Real
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import (
    Collection,
    Context,
    EnumProperty,
    FloatProperty,
    Object,
    PointerProperty,
    Property,
    PropertyGroup,
)

from ...core.errors import TransportError
from ..worker import settings as kinds
from ..worker.channels.look import Look
from ..worker.modes import MODES, TRANSPORT, AnyMode
from ..worker.modes.mode import Mode, S
from .data import meshes
from .detail import detail_modifier
from .paints import lookup, picture_sources
from .player import node_group
from .stored import members, ownership, records, transports
from .stored.transports import Transport

_props: Any = bpy.props  # its stubs say that each function returns None

_MODE = kinds.Choice(
    "Mode",
    "What moves the paint",
    TRANSPORT.identifier,
    tuple(kinds.Item(name, *mode.menu_entry) for name, mode in MODES.items() if mode.menu_entry),
)

_UNBOUNDED = 1e30  # Blender gives a property with no maximum one that is larger than this


def _all_settings() -> dict[str, kinds.Setting]:
    """Return every setting of a transport. Modes that share a name must share its declaration."""
    found: dict[str, kinds.Setting] = {"mode": _MODE}
    for group in (*(mode.settings_type for mode in MODES.values()), Look):
        for name, setting in kinds.declared(group).items():
            earlier = found.setdefault(name, setting)
            assert earlier == setting, f"The setting {name} is declared twice, differently."
    return found


SETTINGS = _all_settings()


def _paint_names(owner: PropertyGroup, context: Context, text: str) -> Iterable[str]:
    obj = cast(meshes.MeshObject, owner.id_data)
    collection = transports.shown(obj).collection
    others = members.in_collection(collection) if collection else []
    return dict.fromkeys(name for each in (obj, *others) for name in lookup.names(each))


def _color_names(owner: Transport, context: Context, text: str) -> Iterable[str]:
    mesh = owner.id_data.data
    own = [each.name for each in mesh.color_attributes if not ownership.owns(mesh, each.name)]
    return [*picture_sources.image_names(owner.id_data), *own]


def _make_ramp(owner: Transport, context: Context) -> None:
    """Make the ramp when a first paint is picked, since the panel may not make data as it draws."""
    has_panel = hasattr(bpy.types, "DOT_PT_main")
    is_list_row = not hasattr(owner, "tree")
    if not has_panel or is_list_row or meshes.why_not_editable(owner.id_data):
        return
    if owner.tree is None and not records.why_unreadable(owner):
        node_group.ensure(owner)


def _property(setting: kinds.Setting) -> object:
    """Return the Blender property for a setting. It is read when baking, so it cannot be keyed."""
    common = {"name": setting.label, "description": setting.description, "options": set()}
    match setting:
        case kinds.Paint():
            return _props.StringProperty(**common, search=_paint_names, update=_make_ramp)
        case kinds.ColorAttribute():
            return _props.StringProperty(**common, search=_color_names, update=_make_ramp)
        case kinds.Switch():
            return _props.BoolProperty(**common, default=setting.default)
        case kinds.Choice():
            items = [tuple(item) for item in setting.items]
            return _props.EnumProperty(**common, default=setting.default, items=items)
        case kinds.Number():
            details = _given(setting, "default", "min", "max", "soft_max", "step", "subtype")
            return _props.FloatProperty(**common, **details)
        case kinds.Integer():
            details = _given(setting, "default", "min", "max", "soft_max")
            return _props.IntProperty(**common, **details)
        case kinds.SceneObject(object_type=wanted):
            return _props.PointerProperty(
                **common, type=Object, poll=lambda _, obj: wanted in (None, obj.type)
            )
        case kinds.Rows():
            return _props.CollectionProperty(**common, type=_row_group(setting.row))
    raise NotImplementedError(f"There is no Blender property for {setting}.")


def _given(setting: kinds.Setting, *names: str) -> dict[str, object]:
    """Return those of a setting's fields that are not None, which leaves Blender's default."""
    return {name: value for name in names if (value := getattr(setting, name)) is not None}


def _group(name: str, properties: dict[str, object]) -> type[PropertyGroup]:
    return type(f"DOT_PG_{name}", (PropertyGroup,), {"__annotations__": properties})


@cache
def _row_group(row: type) -> type[PropertyGroup]:
    settings = kinds.declared(row)
    return _group(row.__name__.lower(), {name: _property(each) for name, each in settings.items()})


DOT_PG_transport = _group(
    "transport",
    {
        **{name: _property(setting) for name, setting in SETTINGS.items()},
        "collection": _props.PointerProperty(
            type=bpy.types.Collection,
            name="Collection",
            description="Bake all the meshes of this collection as one surface. They stay separate",
            poll=lambda owner, collection: owner.id_data in collection.all_objects.values(),
        ),
        "preset": _props.StringProperty(options={"HIDDEN"}),
        "needs_style": _props.BoolProperty(options={"HIDDEN"}),
        # What the add-on has made, and so may change or remove. `Transport` describes each.
        "format": _props.IntProperty(options={"HIDDEN"}),
        "record": _props.StringProperty(options={"HIDDEN"}),
        "kept_look": _props.StringProperty(options={"HIDDEN"}),
        "tree": _props.PointerProperty(type=bpy.types.NodeTree, options={"HIDDEN"}),
        "riders": _props.PointerProperty(type=Object, options={"HIDDEN"}),
        "fine": _props.PointerProperty(type=Object, options={"HIDDEN"}),
        "motion": _props.PointerProperty(type=bpy.types.Mesh, options={"HIDDEN"}),
    },
)
CLASSES = (
    *(_row_group(each.row) for each in SETTINGS.values() if isinstance(each, kinds.Rows)),
    DOT_PG_transport,
)
_OBJECT_PROPERTIES = {
    "surface_transport": _props.PointerProperty(type=DOT_PG_transport),
    "surface_transport_named": _props.CollectionProperty(type=DOT_PG_transport),
    "surface_transport_shown": _props.StringProperty(options={"HIDDEN"}),
}


def attach() -> None:
    """Give objects their transports, unless this or another copy of the add-on already has."""
    if hasattr(Object, "surface_transport"):
        return
    detail_modifier.attach()
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for name, definition in _OBJECT_PROPERTIES.items():
        setattr(Object, name, definition)


def detach() -> None:
    """Undo `attach`. What files hold stays in them."""
    if not DOT_PG_transport.is_registered:  # type: ignore[attr-defined]
        return
    detail_modifier.detach()
    for name in _OBJECT_PROPERTIES:
        delattr(Object, name)
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)


def mode_settings(transport: Transport, mode: Mode[S]) -> S:
    """Return the settings on which a mode's solve depends."""
    return mode.settings_from(_plain(transport, mode.setting_names))


def look_settings(transport: Transport, mode: AnyMode) -> Look:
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
