"""Khronos' validator passes the .glb, and three.js draws what Blender plays."""

import json
import runpy
from pathlib import Path

import bpy
import exports
import handoff
import numpy as np
import props
import pytest
import scenes
from installs import ROOT, run
from PIL import Image
from scipy import ndimage

from surface_transport.dot_addon import bake, export_gltf, mix_material, register

PAGE = ROOT / "build" / "web"
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "web" / "export.py"))
SIZE = 100  # at which the pictures are compared


def browse(folder, **request):
    script = Path(__file__).with_name("browser.mjs")
    report = json.loads(run("node", script, folder.name, json.dumps(request), cwd=PAGE).stdout)
    assert report["issues"]["numErrors"] == 0, report["issues"]["messages"]
    assert not report["errors"]


def in_browser(folder, shares):
    """Each view's pictures at these shares of the animation."""
    browse(folder, shares=list(shares))
    return {
        view: np.array([picture(folder / f"{view}-{index}.png") for index in range(len(shares))])
        for view in ("morph", "atlas")
    }


def in_blender(folder, frames):
    """Renders from the page's camera, in which each material glows in its base colour."""
    for tree in [each.node_tree for each in bpy.data.materials] + list(bpy.data.node_groups):
        for shader in [node for node in tree.nodes if node.type == "BSDF_PRINCIPLED"]:
            for link in shader.inputs["Base Color"].links:
                tree.links.new(link.from_socket, shader.inputs["Emission Color"])
            shader.inputs["Emission Strength"].default_value = 1
    scenes.stage(2 * SIZE, light=0)
    scene = bpy.context.scene
    scene.cycles.max_bounces = 0
    for material in bpy.data.materials:
        material.cycles.emission_sampling = "NONE"
        for shader in [node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED"]:
            shader.inputs["Specular IOR Level"].default_value = 0
    scene.render.film_transparent = True
    scene.render.image_settings.color_mode = "RGBA"
    scene.camera.data.type, scene.camera.data.angle = "PERSP", np.radians(35)
    scene.camera.location, scene.camera.rotation_euler = (0, -5, 0), (np.pi / 2, 0, 0)
    for frame in frames:
        scenes.render(folder, frame)
    return np.array([picture(folder / f"{frame}.png") for frame in frames])


def picture(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("RGBA").resize((SIZE, SIZE), Image.BOX)) / 255


def assert_same_motion(found, expected, share):
    """Each frame differs from Blender's by less than this share of what moves between frames."""
    inside = (expected[..., 3:] == 1) & (found[..., 3:] == 1)
    assert inside.sum() > 0.9 * (expected[..., 3] == 1).sum()
    errors = (np.abs(found - expected) * inside).sum(axis=(1, 2, 3))
    moves = (np.abs(expected - np.roll(expected, 1, axis=0)) * inside).sum(axis=(1, 2, 3))
    print("errors, as shares of the motion:", errors / moves)
    assert (errors < share * moves).all()


def test_add_example_plays_as_a_glb_and_as_an_atlas():
    obj = EXAMPLE["baked_example"]()
    folder = PAGE / "example"
    EXAMPLE["export"](obj, folder, size=256)
    assert (folder / "model.glb").stat().st_size < 2e6
    frames = np.array([9, 24, 40])  # each about half way between two of the atlas's cells
    found = in_browser(folder, (frames - 1) / 47)
    expected = in_blender(folder, frames)
    assert_same_motion(found["morph"], expected, 0.25)
    assert_same_motion(found["atlas"], expected, 0.25)


def test_paint_plays_over_a_texture_on_a_rig_with_a_shape_key():
    register()
    bpy.ops.wm.read_homefile(use_empty=True)
    sheet = props.grid(32)
    scenes.paint(sheet, "A", (-0.5, 0, 0), 0.45)
    scenes.paint(sheet, "B", (0.5, 0, 0), 0.45)
    bake(sheet, "A", "B", 1, 9, quality="DRAFT")
    exports.give_material(sheet, (0.2, 0.6, 0.3), texture=True)
    mix_material(sheet)
    rig = scenes.rig(sheet)
    sheet.parent = rig
    rig.rotation_euler.x = np.pi / 2
    bone = rig.pose.bones["Bone"]
    sheet.shape_key_add()
    shift = sheet.shape_key_add(name="Shift")
    for point in shift.data:
        point.co.y += 0.4
    for frame, value in ((1, 0.0), (9, 1.0)):
        shift.value, bone.location.x = value, 0.3 * value
        shift.keyframe_insert("value", frame=frame)
        bone.keyframe_insert("location", frame=frame)
    folder = PAGE / "rigged"
    EXAMPLE["export"](sheet, folder, size=32)
    found = in_browser(folder, (0, 0.5, 1))
    assert_same_motion(found["morph"], in_blender(folder, (1, 5, 9)), 0.25)


@pytest.mark.parametrize("shot", handoff.SHOTS)
def test_a_new_and_an_old_three_js_cover_what_the_render_does(shot):
    register()
    bpy.ops.wm.read_homefile(use_empty=True)
    folder = PAGE / shot.__name__
    assert export_gltf(shot(), folder / "model.glb").stat().st_size < 5e6
    times = [(frame - 1) / 24 for frame in handoff.FRAMES]
    browse(folder, times=times, width=handoff.WIDTH, size=handoff.SIZE)
    expected = handoff.rendered(folder, handoff.FRAMES)
    for three in ("three", "three-r150"):
        found = [handoff.picture(folder / f"{three}-{index}.png") for index in range(len(times))]
        handoff.assert_same_cover(found, expected, handoff.SHOTS[shot])
        # Paint that was left behind would show as specks, which hardly change the area.
        stray = [
            handoff.painted(a) & ~ndimage.binary_dilation(handoff.painted(b), iterations=8)
            for a, b in zip(found, expected, strict=True)
        ]
        assert np.sum(stray) < 10
