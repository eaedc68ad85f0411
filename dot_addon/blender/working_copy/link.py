"""What a working copy stores about its original, and how to find either from the other."""

from typing import TYPE_CHECKING, Any, cast

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ....core.errors import TransportError
from ..data.meshes import MeshObject
from ..stored.records import FORMAT

_PROPERTY = "surface_transport_copy"


class DOT_PG_working_copy(bpy.types.PropertyGroup):
    """Saved on the copy, since the original may be linked and so cannot be written to."""

    format: IntProperty()
    original: PointerProperty(type=bpy.types.Object)
    detail_size: FloatProperty(subtype="DISTANCE")
    digest: StringProperty()
    parts: StringProperty()
    hid_in_render: BoolProperty()


if TYPE_CHECKING:

    class CopyState(bpy.types.PropertyGroup):
        """The properties of `DOT_PG_working_copy`, as the type checker needs to see them."""

        format: int
        original: MeshObject | None
        detail_size: float
        # The `Draft.digest` of what the copy was made from.
        digest: str
        # The JSON that `changes` compares with. A file of format 1 may have left it empty.
        parts: str
        # Whether it was the add-on that disabled the original in renders.
        hid_in_render: bool

else:
    CopyState = DOT_PG_working_copy


def link_of(copy: bpy.types.Object) -> CopyState:
    """Return what a working copy stores. Raise if a newer version of the add-on made it."""
    attach()  # scripts need not have enabled the add-on
    state: CopyState = getattr(copy, _PROPERTY)
    if state.format > FORMAT:
        raise TransportError(
            f'"{copy.name}" was made by a newer Surface Transport. Update the add-on to change it.'
        )
    return state


def original_of(obj: bpy.types.Object) -> MeshObject | None:
    """Return the object that `obj` is a working copy of, or None if it is no working copy."""
    attach()
    if not obj.is_property_set(_PROPERTY):
        return None
    state: CopyState = getattr(obj, _PROPERTY)
    return state.original


def copies_of(original: bpy.types.Object) -> list[MeshObject]:
    """Return the object's working copy, and any duplicates that the user has made of that."""
    local = (obj for obj in bpy.data.objects if obj.library is None)
    copies = [obj for obj in local if original_of(obj) == original and obj.users_collection]
    return cast(list[MeshObject], copies)


def bake_object(obj: MeshObject) -> MeshObject:
    """Return the object that holds the bakes of `obj`: its working copy, or else itself."""
    copies = copies_of(obj)
    return copies[0] if copies else obj


def attach() -> None:
    """Add the working copy's property group to all objects, unless they have it."""
    if not hasattr(bpy.types.Object, _PROPERTY):
        bpy.utils.register_class(DOT_PG_working_copy)
        setattr(bpy.types.Object, _PROPERTY, PointerProperty(type=DOT_PG_working_copy))


def detach() -> None:
    """Undo `attach`."""
    group: Any = DOT_PG_working_copy  # the stubs lack `is_registered`
    if group.is_registered:
        delattr(bpy.types.Object, _PROPERTY)
        bpy.utils.unregister_class(DOT_PG_working_copy)
