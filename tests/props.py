"""Things to put in a Blender scene: primitives, images, text, projectors and a rig."""

import bpy
import numpy as np


def primitive(kind, **settings):
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**settings)
    return bpy.context.object


def grid(cuts=20, **settings):
    """From -1 to 1, with UVs from 0 to 1."""
    return primitive("grid", x_subdivisions=cuts, y_subdivisions=cuts, **settings)


def linked(name, data):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def points(mesh):
    return np.array([vertex.co for vertex in mesh.vertices])


def image(values, alpha=1.0, **settings):
    """Grey, from rows of values with the bottom one first. Float unless told otherwise."""
    values = np.asarray(values, np.float32)
    made = bpy.data.images.new(
        "Picture", *values.shape[::-1], alpha=True, **{"float_buffer": True, **settings}
    )
    pixels = np.stack([values, values, values, np.broadcast_to(alpha, values.shape)], axis=-1)
    made.pixels.foreach_set(pixels.astype(np.float32).ravel())
    made.pack()
    return made


def text(body):
    curve = bpy.data.curves.new(body, "FONT")
    curve.body = body
    return linked(body, curve)


def projector(location=(0, 0, 3), rotation=(0, 0, 0), size=1.0):
    empty = linked("Projector", None)
    empty.location, empty.rotation_euler, empty.scale = location, rotation, (size,) * 3
    return empty


def rig(obj, *bones):
    """An armature with an upright bone at the origin for each name, which deforms the object."""
    armature = linked("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    for name in bones:
        armature.data.edit_bones.new(name).tail = (0, 1, 0)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.objects.active = obj
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    return armature


def inventory():
    """The names of all that a stray temporary could be among."""
    kinds = ("objects", "meshes", "scenes", "images", "materials", "node_groups", "shape_keys")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}
