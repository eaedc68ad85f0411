"""What ties a working copy to its original, and the original's leaving and return."""

import warnings
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ...core.errors import TransportError, TransportWarning
from ..scene.record import FORMAT


class DOT_PG_working_copy(bpy.types.PropertyGroup):
    """Saved on the copy, since the original may be linked and so cannot be written to."""

    format: IntProperty()
    original: PointerProperty(type=bpy.types.Object)
    detail_size: FloatProperty(subtype="DISTANCE")
    digest: StringProperty()  # of what the copy was made from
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


def take_place(copy: Any, original: Any) -> None:
    """Put the copy where the original is, and the original out of sight."""
    homes = [each for each in original.users_collection if _is_editable(each)]
    for home in homes or [bpy.context.scene.collection]:
        home.objects.link(copy)
    link = link_of(copy)
    link.format, link.original = FORMAT, original
    link.hid_in_render = original.library is None and not original.hide_render
    if link.hid_in_render:
        original.hide_render = True
    _set_hidden(original, True)
    if original.library is None:
        return
    # A linked object's render switch is not saved, so it has to leave the scene instead.
    for home in homes:
        home.objects.unlink(original)
    if original.users_scene or not homes:
        warnings.warn(
            f'"{original.name}" is in a linked collection, so it still renders beside its working '
            "copy. Make a library override of that collection, and make the copy again.",
            TransportWarning,
            stacklevel=2,
        )


def give_place_back(copy: Any) -> None:
    """Show the original again."""
    link = link_of(copy)
    if not link.original.users_collection:
        for home in copy.users_collection:
            home.objects.link(link.original)
    if link.hid_in_render:
        link.original.hide_render = False
    _set_hidden(link.original, False)


def _is_editable(collection: Any) -> bool:
    return collection.library is None and collection.override_library is None


def _set_hidden(obj: Any, hidden: bool) -> None:
    """The Outliner's eye, which a user who deletes the copy by hand can find."""
    for scene in obj.users_scene:
        for layer in scene.view_layers:
            layer.update()
            if obj in layer.objects.values():
                obj.hide_set(hidden, view_layer=layer)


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
