"""Puts a working copy in the scene, hides its original, and shows that again."""

import warnings

import bpy
from bpy.types import Collection, Object

from ....core.errors import TransportWarning
from ..data import meshes
from ..data.meshes import MeshObject
from ..data.rna import animated_paths
from ..stored.records import FORMAT, TAG
from .link import link_of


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
