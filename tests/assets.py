"""A small asset as people have them, the ways to duplicate it, and what its objects show."""

import bpy
import numpy as np
import scenes

from surface_transport.dot_addon.blender.data import attributes, nodes
from surface_transport.dot_addon.blender.materials import (
    default_material,
    material_copies,
    mixers,
    usage,
)

WAYS = ("Shift-D", "Alt-D", "copy", "linked copy", "scene")


def collect(name, objects):
    collection = bpy.data.collections.new(name)
    objects[0].users_scene[0].collection.children.link(collection)
    for obj in objects:
        for each in obj.users_collection:
            each.objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def build():
    """Return a collection's four sheets in a row, and a bystander with the first one's mesh.

    The first is rigged. The second has its material, in a slot that is linked to the object, and an
    empty slot. The last two share a mesh that has no material.
    """
    first, second, third = (scenes.sheet(5, name) for name in ("First", "Second", "Third"))
    blue = scenes.blue_material(first)
    for _ in range(2):
        second.data.materials.append(None)
    second.material_slots[0].link = "OBJECT"
    second.material_slots[0].material = blue
    parts = [first, second, third, bpy.data.objects.new("Fourth", third.data)]
    for place, part in enumerate(parts):
        part.location.x = place
    collect("Asset", [*parts, scenes.rig(first)])
    bystander = bpy.data.objects.new("Bystander", first.data)
    bpy.context.scene.collection.objects.link(bystander)
    return parts, bystander


def duplicate(objects, way):
    """Return duplicates of the objects, in the same order. Blender leaves them where those are."""
    before = set(bpy.data.objects)
    for place, obj in enumerate(objects):
        obj["place"] = place
    bpy.context.window.scene = objects[0].users_scene[0]
    if way == "scene":
        bpy.ops.scene.new(type="FULL_COPY")
    elif way.endswith("-D"):
        scenes.select(*objects)
        bpy.ops.object.duplicate(linked=way == "Alt-D")
    else:
        for obj in objects:
            copy = obj.copy()
            copy.data = obj.data.copy() if way == "copy" else obj.data
            obj.users_collection[0].objects.link(copy)
    made = {obj.pop("place"): obj for obj in set(bpy.data.objects) - before if "place" in obj}
    for obj in objects:
        del obj["place"]
    return [made[place] for place in range(len(objects))]


def shown(obj):
    """Return all that decides how an object renders: its paint at two frames, and its shaders."""
    paint = []
    bpy.context.window.scene = obj.users_scene[0]
    for frame in (2, 3):
        mesh = scenes.evaluated(obj, frame)
        roles = ("dot_density", "dot_mask", "dot_color") if usage.baked_names(obj) else ()
        paint += [np.round(attributes.read(mesh, each), 4).tolist() for each in roles]
    slots = [slot.material for slot in obj.material_slots] or [None]
    return paint, [_shader(obj, material) for material in slots]


def _shader(obj, material):
    if material is None:
        return None
    styles = [
        sorted(
            (node.name, np.round(node.outputs[0].default_value, 4).tolist())
            for node in nodes.tree_of(mixer).nodes
            if node.type in ("VALUE", "RGB")
        )
        for names in usage.baked_names(obj)
        for mixer in mixers.find(material, names)
    ]
    if default_material.is_untouched(material):
        return usage.Names.in_tag(material), styles
    return material_copies.original(material).name, styles
