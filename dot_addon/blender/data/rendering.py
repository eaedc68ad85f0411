"""Which objects a render shows, whichever of Blender's switches may have turned them off."""

from collections.abc import Iterator

import bpy
from bpy.types import Collection, LayerCollection, Object, Scene

from . import meshes, versions


def objects_in(collection: Collection) -> list[Object]:
    """Return those objects of a collection and of its children that a render shows.

    The collection's own switches do not count, since it was asked for by name. It may, for one, be
    excluded and shown only through an instance.
    """
    layers = _rendering_layers(bpy.context.scene)
    places = [each for layer in layers for each in _rendered(layer)]
    if any(each.collection == collection for each in places):
        holders = [each.collection for each in places]
    else:
        holders = list(_not_hidden(collection))
    held = {obj for holder in holders for obj in holder.objects}
    return [obj for obj in collection.all_objects if obj in held and is_on(obj)]


def renders(obj: Object) -> bool:
    """Return whether a render of the object's scene shows it."""
    layers = _rendering_layers(meshes.scene_of(obj))
    holders = {each.collection for layer in layers for each in _rendered(layer)}
    return not holders.isdisjoint(obj.users_collection) and is_on(obj)


def _rendering_layers(scene: Scene | None) -> list[LayerCollection]:
    """Return the root of each of the scene's view layers that is used for rendering."""
    assert scene is not None
    used = [each for each in scene.view_layers if each.use] or list(scene.view_layers)
    return [each.layer_collection for each in used if each.layer_collection]


def _rendered(layer: LayerCollection) -> Iterator[LayerCollection]:
    """Yield the layer collection and those below it whose own objects the camera sees."""
    if layer.collection.hide_render or layer.holdout or layer.indirect_only:
        return
    if not layer.exclude:  # A child can be included again below an excluded parent.
        yield layer
    for child in layer.children:
        yield from _rendered(child)


def _not_hidden(collection: Collection) -> Iterator[Collection]:
    """Yield the collection, and those below it that are not disabled in renders."""
    yield collection
    for child in collection.children:
        if not child.hide_render:
            yield from _not_hidden(child)


def is_on(obj: Object) -> bool:
    """Return whether the object's own settings let the camera see its surface, in some frame."""
    if obj.is_holdout or obj.is_shadow_catcher or not obj.visible_camera:
        return False
    if obj.is_instancer and not obj.show_instancer_for_render and obj.type == "MESH":
        return False
    if meshes.stands_still(obj) and not obj.scale.length:
        return False
    for curve in versions.fcurves(obj) if obj.animation_data else ():
        if curve.data_path == "hide_render" and not curve.mute and curve.keyframe_points:
            return not all(key.co.y for key in curve.keyframe_points)
    return not obj.hide_render
