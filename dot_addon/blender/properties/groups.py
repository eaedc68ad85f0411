"""Builds the property groups of a transport from the settings that the modes and the Look declare.

The names of these classes and of their properties are saved in files.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any, cast

import bpy
from bpy.types import Context, Object, PropertyGroup

from ...worker.channels.look import Look
from ...worker.modes import MODES, TRANSPORT
from ...worker.settings import kinds
from ..data import meshes
from ..detail import modifier
from ..paints import lookup, pictures
from ..player import node_group
from ..stored import members, ownership, records, transports
from ..stored.transports import Transport

_props: Any = bpy.props  # its stubs say that each function returns None

_MODE = kinds.Choice(
    "Mode",
    "What moves the paint",
    TRANSPORT.identifier,
    tuple(kinds.Item(name, *mode.menu_entry) for name, mode in MODES.items() if mode.menu_entry),
)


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
    return [*pictures.image_names(owner.id_data), *own]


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
    modifier.attach()
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for name, definition in _OBJECT_PROPERTIES.items():
        setattr(Object, name, definition)


def detach() -> None:
    """Undo `attach`. What files hold stays in them."""
    if not DOT_PG_transport.is_registered:  # type: ignore[attr-defined]
        return
    modifier.detach()
    for name in _OBJECT_PROPERTIES:
        delattr(Object, name)
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
