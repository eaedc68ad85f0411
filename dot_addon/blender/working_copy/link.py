"""Ties a working copy to its original, whose place it takes in the scene until it is removed."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Collection, Object

from ....core.errors import TransportError, TransportWarning
from ..data import meshes
from ..data.meshes import MeshObject
from ..data.rna import animated_paths
from ..stored.records import FORMAT, TAG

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
    return bake_objects([obj])[0]


def bake_objects(objects: Iterable[MeshObject]) -> list[MeshObject]:
    """Return the `bake_object` of each of these, with one search of the file."""
    local = [obj for obj in bpy.data.objects if obj.library is None][::-1]
    copies = {
        original: obj for obj in local if (original := original_of(obj)) and obj.users_collection
    }
    return [cast(MeshObject, copies.get(obj, obj)) for obj in objects]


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


def replace_original(copy: MeshObject, original: MeshObject) -> None:
    """Put the copy in the original's collections, and hide the original."""
    collections = _editable_collections(original)
    meshes.link(copy, collections)
    state = link_of(copy)
    state.format = FORMAT
    state.original = original
    state.hid_in_render = original.library is None and not original.hide_render
    if original.library is None:
        hide(original)
        return
    _hide_in_view_layers(original, hidden=True)
    # A linked object's render switch is not saved, so it has to leave the scene instead.
    for collection in collections:
        collection.objects.unlink(original)
    if original.users_scene or not collections:
        warnings.warn(
            f'"{original.name}" is in a linked collection, so it still renders beside its working '
            "copy. Make a library override of that collection, and make the copy again.",
            TransportWarning,
            stacklevel=2,
        )


def put_beside(copy: MeshObject, earlier: MeshObject) -> None:
    """Put a new copy in the collections of the one that it will replace, and show it likewise."""
    meshes.link(copy, _editable_collections(earlier))
    for name in ("hide_render", "hide_select", "hide_viewport"):
        setattr(copy, name, getattr(earlier, name))
    for name in ("format", "original", "hid_in_render"):
        setattr(link_of(copy), name, getattr(link_of(earlier), name))


def restore_original(copy: MeshObject, original: MeshObject) -> None:
    """Undo what `replace_original` did to the original."""
    _leave_hidden_collections(original)
    collections = set(original.users_collection)
    if original.library:
        collections -= _rigid_body_collections()
    if not collections:
        _add_to(original, _editable_collections(copy))
    if link_of(copy).hid_in_render:
        original.hide_render = False
    _hide_in_view_layers(original, hidden=False)


def hide(obj: Object) -> None:
    """Keep a local object out of the viewport and of renders."""
    obj.hide_render = True
    # Any animation counts, since a key set later on the copy lands in the action that they share.
    if obj.animation_data:
        _move_to_hidden_collection(obj)
        _warn_if_still_rendered(obj)
    _hide_in_view_layers(obj, hidden=True)


def set_parent(child: Object, parent: Object | None) -> None:
    """Change an object's parent but keep its parent inverse matrix, which Blender would reset."""
    inverse = child.matrix_parent_inverse.copy()
    child.parent = parent
    child.matrix_parent_inverse = inverse


def follow_rigid_body(copy: Object, original: Object) -> None:
    """Take the copy out of the rigid body simulation, and constrain it to the original instead.

    Two bodies in one place would throw each other apart. The copy is left in no collection.
    """
    if copy.rigid_body:
        _add_to(copy, [bpy.context.scene.collection])  # where the operator looks for it
        with bpy.context.temp_override(object=copy, active_object=copy, selected_objects=[copy]):
            bpy.ops.rigidbody.object_remove()
    if copy.rigid_body_constraint:  # its operator would act on the active object instead
        copy.rigid_body_constraint.enabled = False
    for collection in copy.users_collection:
        collection.objects.unlink(copy)
    if original.rigid_body:
        constraint = copy.constraints.new("COPY_TRANSFORMS")
        assert isinstance(constraint, bpy.types.CopyTransformsConstraint)
        constraint.name = "Follow Rigid Body"
        constraint.target = original


def _move_to_hidden_collection(obj: Object) -> None:
    """Move an object to a new collection, inside its present ones, that is disabled in renders.

    Keys overrule an object's render switch, but not that of its collection.
    """
    parents = [each for each in _editable_collections(obj) if not _is_tagged(each)]
    if not parents:
        return
    hidden = bpy.data.collections.new(f"{obj.name} Hidden")
    hidden[TAG] = FORMAT
    hidden.hide_render = True
    hidden.objects.link(obj)
    for parent in parents:
        parent.children.link(hidden)
        parent.objects.unlink(obj)


def _leave_hidden_collections(obj: Object) -> None:
    """Undo `_move_to_hidden_collection`."""
    for hidden in [each for each in obj.users_collection if _is_tagged(each)]:
        everywhere = (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes))
        parents = [each for each in everywhere if hidden in each.children.values()]
        _add_to(obj, parents)
        hidden.objects.unlink(obj)
        if not hidden.objects and not hidden.children:
            bpy.data.collections.remove(hidden)


def _is_tagged(collection: Collection) -> bool:
    """Return whether `_move_to_hidden_collection` made this collection."""
    return collection.get(TAG) is not None


def _warn_if_still_rendered(obj: Object) -> None:
    rendered = {each for each in obj.users_collection if not each.hide_render}
    in_scenes = {each for scene in bpy.data.scenes for each in scene.collection.children_recursive}
    if "hide_render" in animated_paths(obj) and rendered & in_scenes:
        warnings.warn(
            f'"{obj.name}" has an animated render switch and cannot leave its collection, so it '
            "renders beside its working copy. Remove that animation from it.",
            TransportWarning,
            stacklevel=2,
        )


def _editable_collections(obj: Object) -> list[Collection]:
    """Return the object's local collections, except those that make it part of a simulation."""
    simulated = _rigid_body_collections()
    local = (each for each in obj.users_collection if meshes.is_local(each))
    return [each for each in local if each not in simulated]


def _rigid_body_collections() -> set[Collection]:
    worlds = [scene.rigidbody_world for scene in bpy.data.scenes if scene.rigidbody_world]
    return {each for world in worlds for each in (world.collection, world.constraints) if each}


def _add_to(obj: Object, collections: list[Collection]) -> None:
    for collection in collections:
        if collection not in obj.users_collection:
            collection.objects.link(obj)


def _hide_in_view_layers(obj: Object, *, hidden: bool) -> None:
    """Set the Outliner's eye, which a user who deletes the copy by hand can find again."""
    for scene in obj.users_scene:
        for layer in scene.view_layers:
            layer.update()
            if obj in layer.objects.values():
                obj.hide_set(hidden, view_layer=layer)
