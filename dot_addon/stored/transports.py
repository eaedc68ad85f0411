"""The transports of an object: one without a name, which is always there, and any named ones."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import bpy

from ...core.errors import Cancelled, TransportError
from .properties import CLASSES, DOT_PG_transport

Transport: TypeAlias = Any  # a DOT_PG_transport, whose members a type checker cannot see

_props: Any = bpy.props
_PROPERTIES = {
    "surface_transport": _props.PointerProperty(type=DOT_PG_transport),
    "surface_transport_named": _props.CollectionProperty(type=DOT_PG_transport),
    "surface_transport_shown": _props.StringProperty(options={"HIDDEN"}),
}


def attach() -> None:
    """Give objects their settings, unless this or another copy of the add-on already has."""
    if hasattr(bpy.types.Object, "surface_transport"):
        return
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for name, definition in _PROPERTIES.items():
        setattr(bpy.types.Object, name, definition)


def detach() -> None:
    if not CLASSES[-1].is_registered:
        return
    for name in _PROPERTIES:
        delattr(bpy.types.Object, name)
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)


def every(obj: Any) -> list[Transport]:
    return [obj.surface_transport, *obj.surface_transport_named]


def in_use(obj: Any) -> list[Transport]:
    """As `every`, but safe on others' objects: reading an unset group would create it."""
    first = [obj.surface_transport] if obj.is_property_set("surface_transport") else []
    return [*first, *obj.surface_transport_named]


def others(transport: Transport) -> list[Transport]:
    """Every other transport in the file."""
    return [each for obj in bpy.data.objects for each in in_use(obj) if each != transport]


def find(obj: Any, name: str) -> Transport | None:
    return obj.surface_transport_named.get(name) if name else obj.surface_transport


def named(obj: Any, name: str) -> Transport:
    transport = find(obj, name)
    if transport is None:
        raise TransportError(f'"{obj.name}" has no transport named "{name}".')
    return transport


def shown(obj: Any) -> Transport:
    """The one that the panel shows."""
    return find(obj, obj.surface_transport_shown) or obj.surface_transport


def add(obj: Any, name: str) -> Transport:
    if find(obj, name) is not None:
        raise TransportError(f'Choose another name: "{name}" is empty or taken.')
    transport = obj.surface_transport_named.add()
    transport.name = name
    return transport


def remove(obj: Any, name: str) -> None:
    obj.surface_transport_named.remove(obj.surface_transport_named.find(name))


@dataclass(frozen=True)
class Handle:
    """Finds a transport again later. A reference would dangle after an undo or a file load."""

    uid: int
    name: str

    @classmethod
    def of(cls, transport: Transport) -> "Handle":
        return cls(transport.id_data.session_uid, transport.name)

    def find(self) -> Transport | None:
        obj = next((each for each in bpy.data.objects if each.session_uid == self.uid), None)
        return None if obj is None else find(obj, self.name)

    def get(self) -> Transport:
        transport = self.find()
        if transport is None:
            raise Cancelled("The bake was cancelled, since its object or transport was deleted.")
        return transport
