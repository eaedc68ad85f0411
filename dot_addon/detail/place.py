"""The original's leaving and return, and the copy's place in the scene."""

import warnings
from typing import Any

import bpy

from ...core.errors import TransportWarning
from ..blender import meshes
from ..blender.rna import animated_paths
from ..stored.records import FORMAT, TAG
from .link import link_of


def take_place(copy: Any, original: Any) -> None:
    """Put the copy where the original is, and the original out of sight."""
    homes = _homes(original)
    meshes.link(copy, homes)
    link = link_of(copy)
    link.format, link.original = FORMAT, original
    link.hid_in_render = original.library is None and not original.hide_render
    if original.library is None:
        hide(original)
        return
    _set_hidden(original, True)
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


def join(copy: Any, earlier: Any) -> None:
    """Put a new copy beside the one that it will replace."""
    meshes.link(copy, _homes(earlier))
    for name in ("hide_render", "hide_select", "hide_viewport"):
        setattr(copy, name, getattr(earlier, name))
    for name in ("format", "original", "hid_in_render"):
        setattr(link_of(copy), name, getattr(link_of(earlier), name))


def give_place_back(copy: Any) -> None:
    """Show the original again."""
    link = link_of(copy)
    original = link.original
    for shelf in [each for each in original.users_collection if TAG in each]:
        holders = (*bpy.data.collections, *(scene.collection for scene in bpy.data.scenes))
        _link(original, [each for each in holders if shelf in each.children.values()])
        shelf.objects.unlink(original)
        if not shelf.objects and not shelf.children:
            bpy.data.collections.remove(shelf)
    if not set(original.users_collection) - (_simulated() if original.library else set()):
        _link(original, _homes(copy))
    if link.hid_in_render:
        original.hide_render = False
    _set_hidden(original, False)


def hide(obj: Any) -> None:
    """Keep a local object out of the viewport and of renders."""
    obj.hide_render = True
    if obj.animation_data:
        _shelve(obj)
    _set_hidden(obj, True)


def follow_rigid_body(copy: Any, original: Any) -> None:
    """Two bodies in one place would throw each other apart, so only the original is simulated."""
    context: Any = bpy.context
    if copy.rigid_body:
        _link(copy, [context.scene.collection])  # where the operator looks for it
        with context.temp_override(object=copy, active_object=copy, selected_objects=[copy]):
            bpy.ops.rigidbody.object_remove()
    if copy.rigid_body_constraint:  # its operator would act on the active object instead
        copy.rigid_body_constraint.enabled = False
    for collection in copy.users_collection:
        collection.objects.unlink(copy)
    if original.rigid_body:
        follow = copy.constraints.new("COPY_TRANSFORMS")
        follow.name, follow.target = "Follow Rigid Body", original


def _shelve(obj: Any) -> None:
    """Keys overrule an object's render switch, but not that of its collection.

    Any animation counts, since a key set later on the copy lands in the action that they share.
    """
    homes = [each for each in _homes(obj) if TAG not in each]
    if homes:
        shelf = bpy.data.collections.new(f"{obj.name} Hidden")
        shelf[TAG], shelf.hide_render = FORMAT, True
        shelf.objects.link(obj)
        for home in homes:
            home.children.link(shelf)
            home.objects.unlink(obj)
    shown = (each for each in obj.users_collection if not each.hide_render)
    placed = {each for scene in bpy.data.scenes for each in scene.collection.children_recursive}
    if "hide_render" in animated_paths(obj) and placed.intersection(shown):
        warnings.warn(
            f'"{obj.name}" has an animated render switch and cannot leave its collection, so it '
            "renders beside its working copy. Remove that animation from it.",
            TransportWarning,
            stacklevel=2,
        )


def _homes(obj: Any) -> list[Any]:
    """The collections that it can leave or share with no effect on a simulation."""
    simulated = _simulated()
    return [each for each in filter(meshes.is_local, obj.users_collection) if each not in simulated]


def _simulated() -> set[Any]:
    worlds = [scene.rigidbody_world for scene in bpy.data.scenes if scene.rigidbody_world]
    return {each for world in worlds for each in (world.collection, world.constraints) if each}


def _link(obj: Any, homes: list[Any]) -> None:
    for home in homes:
        if home not in obj.users_collection:
            home.objects.link(obj)


def _set_hidden(obj: Any, hidden: bool) -> None:
    """The Outliner's eye, which a user who deletes the copy by hand can find."""
    for scene in obj.users_scene:
        for layer in scene.view_layers:
            layer.update()
            if obj in layer.objects.values():
                obj.hide_set(hidden, view_layer=layer)
