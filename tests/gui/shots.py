"""Three finished shots, each made with at most six clicks after painting."""

import bmesh
import bpy
import numpy as np
from bl_ext.user_default.surface_transport.dot_addon import bakes
from bl_ext.user_default.surface_transport.dot_addon.blender.materials import mixer_groups, mixers
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.session import session
from mathutils import Euler

MOST_CLICKS = 6
STYLE_COLUMNS = {"LIQUID": 0.8, "INK": 0.2, "DISSOLVE": 0.5, "SWAP": 0.8}


def new_material(name, color, roughness=0.5, metallic=0.0):
    material = bpy.data.materials.new(name)
    material.use_nodes = True
    inputs = material.node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value = (*color, 1)
    inputs["Roughness"].default_value = roughness
    inputs["Metallic"].default_value = metallic
    return material


def tube(name, knots, rings, around, material, collection=None):
    """A smooth tube along a line in the XZ plane, whose knots are (x, z, radius)."""
    knots = np.array(knots, float)
    along = np.append(0, np.linalg.norm(np.diff(knots, axis=0), axis=1).cumsum())
    line = np.array([np.interp(np.linspace(0, along[-1], rings), along, row) for row in knots.T]).T
    for _ in range(rings // 3):
        line[1:-1] = (line[:-2] + 2 * line[1:-1] + line[2:]) / 4
    x, z, radius = line.T[..., None]
    tilt = np.arctan2(np.gradient(x, axis=0), np.gradient(z, axis=0))
    angle = np.linspace(0, 2 * np.pi, around, endpoint=False)
    out = radius * np.cos(angle)
    points = np.dstack([x + out * np.cos(tilt), radius * np.sin(angle), z - out * np.sin(tilt)])
    first = np.arange(rings * around).reshape(rings, around)[:-1]
    second = np.roll(first, -1, axis=1)
    faces = np.dstack([first, second, second + around, first + around])
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points.reshape(-1, 3).tolist(), [], faces.reshape(-1, 4).tolist())
    return placed(name, mesh, material, collection)


def placed(name, mesh, material, collection=None):
    mesh.shade_smooth()
    mesh.materials.append(material)
    obj = bpy.data.objects.new(name, mesh)
    (collection or bpy.context.scene.collection).objects.link(obj)
    return obj


def paint(obj, name, centre, radius):
    points = np.array([vertex.co for vertex in obj.data.vertices])
    weights = (2 - 2 * np.linalg.norm(points - centre, axis=1) / radius).clip(0, 1)
    group = obj.vertex_groups.new(name=name)
    for vertex in np.flatnonzero(weights).tolist():
        group.add([vertex], weights[vertex], "REPLACE")


def empty_the_scene(hands):
    hands.view.spaces.active.shading.type = "SOLID"
    data = bpy.data
    data.batch_remove([*data.objects, *data.meshes, *data.materials, *data.node_groups])


def painted(hands, obj, frame=24):
    """Look at the object, whose paint is done. From here on only clicks change anything."""
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    bpy.context.scene.frame_set(frame)
    view = hands.view.spaces.active.region_3d
    view.view_rotation = Euler((1.35, 0, 0.2)).to_quaternion()
    view.view_location, view.view_distance = (0.55, 0, 0), 6.5
    yield from hands.open_tab()
    hands.clicks = 0


def bake(hands):
    yield from hands.push("dot.bake")
    yield from hands.until(lambda: bakes(bpy.context.object) and not session.job, "it was baked")
    yield from hands.until(lambda: styles(bpy.context.object), "it had a style", 20)
    assert hands.view.spaces.active.shading.type == "MATERIAL"


def styles(obj):
    found = mixers.find(obj.active_material)
    return [mixer_groups.style_of(mixer.node_tree) for mixer in found]


def choose_style(hands, style):
    yield from hands.push(style, STYLE_COLUMNS[style])
    yield from hands.until(lambda: styles(bpy.context.object) == [style], f"{style} was mixed")


def finished(hands, name, style, objects):
    print(f"{name}: {hands.clicks} clicks", flush=True)
    assert hands.clicks <= MOST_CLICKS
    for obj in objects:
        assert styles(obj) == [style] and not bakes(obj)[0].warnings, bakes(obj)[0].warnings
    yield from hands.move(hands.view.x + 150, hands.view.y + 60)
    yield from hands.pause(3)
    yield from hands.until(lambda: not bpy.app.is_job_running("SHADER_COMPILATION"), "it showed")
    yield from hands.screenshot(f"shot-{name}", settle=2)


def a_teapot_of_three_objects_dissolves_in(hands):
    empty_the_scene(hands)
    teapot = bpy.data.collections.new("Teapot")
    bpy.context.scene.collection.children.link(teapot)
    china = new_material("China", (0.1, 0.3, 0.45), 0.25)
    outline = ((-0.8, 0.01), (-0.78, 0.7), (-0.2, 1.1), (0.55, 0.75), (0.7, 0.12), (0.95, 0.01))
    body = tube("Body", [(0, z, radius) for z, radius in outline], 60, 72, china, teapot)
    bend = ((0.8, 0.4, 0.09), (1.6, 0.55, 0.09), (1.65, -0.2, 0.09), (0.8, -0.5, 0.09))
    handle = tube("Handle", bend, 40, 12, china, teapot)
    bend = ((-0.8, -0.35, 0.28), (-1.35, -0.2, 0.2), (-1.45, 0.4, 0.13), (-1.75, 0.6, 0.1))
    spout = tube("Spout", bend, 36, 20, china, teapot)
    paint(spout, "Tip", (-1.75, 0, 0.6), 0.25)
    yield from painted(hands, spout)
    yield from hands.choose_preset("Reveal")
    x, y = yield from hands.find("collection", 0.6)
    yield from hands.click((x, y))
    yield from hands.screenshot("shot-collections")
    yield from hands.click((x, y - 32))  # the only one that has the object
    yield from hands.until(lambda: spout.surface_transport.collection == teapot, "picked", 20)
    yield from bake(hands)
    yield from choose_style(hands, "DISSOLVE")
    yield from finished(hands, "teapot", "DISSOLVE", [body, handle, spout])


def ink_travels_over_a_rigged_character(hands):
    empty_the_scene(hands)
    with hands.context():
        bpy.ops.wm.obj_import(filepath=str(hands.mesh))
        figure = bpy.context.object
        figure.rotation_euler.z, figure.scale = 2.2, 3 * [2.8 / max(figure.dimensions)]
        bpy.ops.object.transform_apply()
        bpy.ops.object.armature_add(radius=1)
        rig = bpy.context.object
        rig.select_set(False)
        rig.hide_set(True)
    figure.data.shade_smooth()
    figure.data.materials.clear()
    figure.data.materials.append(new_material("Skin", (0.62, 0.58, 0.5), 0.8))
    paint(figure, "Bone", (0, 0, 2), 2.5)
    figure.modifiers.new("Armature", "ARMATURE").object = rig
    rig.pose.bones[0].rotation_quaternion = Euler((0, 0, 0.2)).to_quaternion()
    points = np.array([vertex.co for vertex in figure.data.vertices])
    for setting, direction in (("source", (-1, -1, 0)), ("target", (1, -1, 0))):
        paint(figure, setting.title(), points[np.argmax(points @ direction)], 0.55)
        setattr(figure.surface_transport, setting, setting.title())  # as the panel's brush does
    yield from painted(hands, figure)
    yield from bake(hands)
    yield from choose_style(hands, "INK")
    yield from finished(hands, "ink", "INK", [figure])


def chrome_spreads_over_stone(hands):
    empty_the_scene(hands)
    shape, mesh = bmesh.new(), bpy.data.meshes.new("Stone")
    bmesh.ops.create_icosphere(shape, subdivisions=5, radius=1.3)
    for vertex in shape.verts:
        vertex.co *= 1 + 0.06 * np.sin(3 * np.array(vertex.co) + 1).sum()
    shape.to_mesh(mesh)
    stone = placed("Stone", mesh, new_material("Stone", (0.2, 0.18, 0.15), 0.9))
    new_material("Chrome", (0.9, 0.9, 0.92), 0.08, metallic=1)
    new_material("Gold", (0.9, 0.6, 0.2), 0.2, metallic=1)
    paint(stone, "Start", (-0.8, -0.6, 0.9), 0.5)
    yield from painted(hands, stone, 18)
    yield from hands.choose_preset("Reveal")
    yield from bake(hands)
    x, y = yield from hands.find("SWAP", STYLE_COLUMNS["SWAP"])
    yield from hands.click((x, y))
    yield from hands.screenshot("shot-materials")
    yield from hands.click((x - 20, y))  # the first in the menu, which opens under the pointer
    yield from hands.until(lambda: styles(stone) == ["SWAP"], "SWAP was mixed")
    assert "Surface Transport: Chrome" in bpy.data.node_groups
    yield from finished(hands, "chrome", "SWAP", [stone])


STEPS = (
    a_teapot_of_three_objects_dissolves_in,
    ink_travels_over_a_rigged_character,
    chrome_spreads_over_stone,
)
