"""What ties a working copy to its original."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ...core.errors import TransportError
from ..stored.records import FORMAT


class DOT_PG_working_copy(bpy.types.PropertyGroup):
    """Saved on the copy, since the original may be linked and so cannot be written to."""

    format: IntProperty()
    original: PointerProperty(type=bpy.types.Object)
    detail_size: FloatProperty(subtype="DISTANCE")
    digest: StringProperty()  # of what the copy was made from
    parts: StringProperty()  # JSON: what `changes` compares with. Older copies have none
    hid_in_render: BoolProperty()


def link_of(copy: Any) -> Any:
    attach()  # scripts need not have enabled the add-on
    link = copy.surface_transport_copy
    if link.format > FORMAT:
        raise TransportError(
            f'"{copy.name}" was made by a newer Surface Transport. Update the add-on to change it.'
        )
    return link


def original_of(obj: Any) -> Any:
    """The object that this one is a working copy of, or None."""
    attach()
    if not obj.is_property_set("surface_transport_copy"):
        return None
    return obj.surface_transport_copy.original


def copies_of(original: Any) -> list[Any]:
    """Its working copy, and any duplicates that the user has made of that."""
    local = (obj for obj in bpy.data.objects if obj.library is None)
    return [obj for obj in local if original_of(obj) == original and obj.users_collection]


def attach() -> None:
    """Give every object room for the link, unless it has it."""
    owner: Any = bpy.types.Object
    if not hasattr(owner, "surface_transport_copy"):
        bpy.utils.register_class(DOT_PG_working_copy)
        owner.surface_transport_copy = PointerProperty(type=DOT_PG_working_copy)


def detach() -> None:
    """Undo `attach`."""
    owner: Any = bpy.types.Object
    if DOT_PG_working_copy.is_registered:  # type: ignore[attr-defined]
        del owner.surface_transport_copy
        bpy.utils.unregister_class(DOT_PG_working_copy)
