"""Ink crosses a mirrored, rigged character from hand to hand, over its own material."""

import math

import bpy  # first: it provides bmesh

# isort: split
import bmesh
import numpy as np
import stage

from surface_transport.dot_addon import bake, mix_material

# Half a figure: each joint's place and thickness, and the joint that it hangs from.
JOINTS = {
    "chest": ((0, 0, 0.45), 0.36, None),
    "neck": ((0, 0, 0.9), 0.14, "chest"),
    "chin": ((0, 0, 1.05), 0.3, "neck"),
    "crown": ((0, 0, 1.5), 0.3, "chin"),
    "hips": ((0, 0, -0.25), 0.3, "chest"),
    "shoulder": ((0.5, 0, 0.55), 0.19, "chest"),
    "wrist": ((1.15, 0, 0.55), 0.15, "shoulder"),
    "hand": ((1.6, 0, 0.55), 0.22, "wrist"),
    "thigh": ((0.28, 0, -0.65), 0.2, "hips"),
    "foot": ((0.38, 0, -1.45), 0.19, "thigh"),
}


def half_figure():
    """Capsules along the joints, fused into one skin and cut down the middle."""
    balls = bpy.data.metaballs.new("Skin")
    balls.resolution = 0.11
    for place, radius, parent in JOINTS.values():
        start, start_radius, _ = JOINTS[parent or "chest"]
        for share in np.linspace(0, 1, 1 + round(math.dist(place, start) / 0.12))[1:]:
            for side in (-1, 1):
                ball = balls.elements.new()
                ball.co = (start + share * np.subtract(place, start)) * (side, 1, 1)
                ball.radius = 1.25 * (start_radius + share * (radius - start_radius))
    skin, shape = stage.add("Skin", balls), bmesh.new()
    shape.from_mesh(skin.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh())
    bpy.data.metaballs.remove(balls)
    everything = [*shape.verts, *shape.edges, *shape.faces]
    bmesh.ops.bisect_plane(shape, geom=everything, dist=1e-3, plane_no=(1, 0, 0), clear_inner=True)
    figure = stage.add("Figure", bpy.data.meshes.new("Figure"))
    shape.to_mesh(figure.data)
    figure.data.shade_smooth()
    return figure


def waving_rig():
    rig = stage.add("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Body").tail = (0, 0, 1)
    for name, side in (("Arm.L", 1), ("Arm.R", -1)):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail = (0.45 * side, 0, 0.55), (1.6 * side, 0, 0.55)
    bpy.ops.object.mode_set(mode="OBJECT")
    for name, angles in (("Arm.L", (-0.6, 0.7)), ("Arm.R", (0.7, -0.6))):
        bone = rig.pose.bones[name]
        bone.rotation_mode = "XYZ"
        for frame, angle in zip((1, 48), angles, strict=True):
            bone.rotation_euler.x = angle
            bone.keyframe_insert("rotation_euler", frame=frame)
    return rig


stage.begin(eye=(0.8, -5.8, 1), target=(0, 0, 0.05), floor=-1.6)
figure = half_figure()
x, _, z = stage.points(figure).T
arm = ((x - 0.3) / 0.4).clip(0, 1) * ((z > 0.15) & (z < 0.95))
for name, weights in (("Arm.L", arm), ("Arm.R", 0 * arm), ("Body", 1 - arm)):
    stage.paint(figure, name, weights)
stage.give_material(figure, (0.62, 0.58, 0.5), roughness=0.8)
figure.modifiers.new("Mirror", "MIRROR")
figure.modifiers.new("Armature", "ARMATURE").object = waving_rig()
figure.modifiers.new("Subdivision", "SUBSURF").render_levels = 1

# The figure's mesh is only its left half. Detail solves both, and Mirror fills the group "Hand.R".
stage.paint(figure, "Hand.L", stage.spot(figure, (1.65, 0, 0.55), 0.5))
figure.vertex_groups.new(name="Hand.R")
result = bake(figure, source="Hand.R", target="Hand.L", trail=0.12, detail=True)
mix_material(figure, "INK", color=(0.01, 0.03, 0.22))
stage.finish(result)
