"""A .glb plays what Blender plays, and Blender's own export holds no stored frames."""

import bpy
import exports
import numpy as np
import props
import pytest
import scenes
from gltf import Gltf
from scipy.spatial import KDTree

from surface_transport.dot_addon import TransportWarning, export_gltf, mix_material
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.player import controls

GREEN = (0.0, 1.0, 0.0)


def in_blender(file, obj, frame, name, primitive=0):
    """An output at the vertices of a primitive, which are found by their place on the plane."""
    index = file["meshes"][0]["primitives"][primitive]["attributes"]["POSITION"]
    places = file.array(index)[:, [0, 2]] * (1, -1)
    _, vertices = KDTree(props.points(scenes.evaluated(obj, 1))[:, :2]).query(places)
    return scenes.played(obj, frame, name)[vertices].reshape(len(vertices), -1)


def test_every_frame_plays_on_the_mesh_as_it_renders(sheet, tmp_path):
    smooth = sheet.modifiers.new("Smooth", "SUBSURF")
    smooth.levels, smooth.render_levels = 0, 1
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    bpy.context.scene.frame_set(4)
    before = scenes.snapshot()
    file = Gltf(export_gltf(sheet, tmp_path / "a.glb", frame_start=2))
    assert scenes.snapshot() == before
    assert (bpy.context.object, bpy.context.scene.frame_current) == (sheet, 4)
    assert [node["name"] for node in file["nodes"]] == ["Grid"]
    (primitive,) = file["meshes"][0]["primitives"]
    assert set(primitive["attributes"]) == {"POSITION", "NORMAL", "TEXCOORD_0", "COLOR_0"}
    smooth.levels = 1
    for frame in range(2, 10):
        found = file.played(0, "COLOR_0", (frame - 2) / 24)
        assert len(found) >= 33**2
        np.testing.assert_allclose(found, in_blender(file, sheet, frame, "dot_color"), atol=0.02)


def test_holds_and_returns_take_no_more_targets(sheet, tmp_path):
    plain = Gltf(export_gltf(sheet, tmp_path / "a.glb"))
    tree = sheet.surface_transport.tree
    for frame, value in ((30, 1.0), (38, 0.0)):
        controls.set_value(tree, "progress", value, frame=frame)
    for key in controls.curve(tree, "progress").keyframe_points:
        key.interpolation = "LINEAR"
    file = Gltf(export_gltf(sheet, tmp_path / "a.glb", frame_end=50))
    assert len(file["meshes"][0]["weights"]) == len(plain["meshes"][0]["weights"]) == 8
    for frame in (20, 33, 50):
        expected = in_blender(file, sheet, frame, "dot_color")
        np.testing.assert_allclose(file.played(0, "COLOR_0", (frame - 1) / 24), expected, atol=0.02)
    assert "animations" not in Gltf(export_gltf(sheet, tmp_path / "a.glb", frame_end=1))


@pytest.mark.parametrize("scene_range", [(1, 3), (50, 60)])
def test_a_parents_motion_plays_in_frames_that_the_scene_lacks(sheet, tmp_path, scene_range):
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end = scene_range
    parent = sheet.parent = props.linked("Parent", None)
    for frame, parent.location.x in ((5, 0), (9, 2)):
        parent.keyframe_insert("location", frame=frame)
    file = export_gltf(sheet, tmp_path / "a.glb", frame_start=5)
    assert (scene.frame_start, scene.frame_end) == scene_range
    (back,) = exports.imported(file)
    for frame, x in ((0, 0), (4, 2)):
        bpy.context.scene.frame_set(frame)
        assert back.matrix_world.translation.x == pytest.approx(x, abs=1e-4)


def test_the_users_material_is_as_blenders_exporter_writes_it(sheet, tmp_path):
    material = exports.give_material(sheet, GREEN)
    material.use_backface_culling = True
    next(each for each in material.node_tree.nodes if each.type == "BSDF_PRINCIPLED").inputs[
        "Sheen Weight"
    ].default_value = 1
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "own.glb"))
    mix_material(sheet)
    file = Gltf(export_gltf(sheet, tmp_path / "a.glb"))
    assert file["materials"][0] == Gltf(tmp_path / "own.glb")["materials"][0]
    assert not file["materials"][1]["doubleSided"]


def test_a_layer_lies_off_both_sides_of_only_the_faces_that_paint_reaches(sheet, tmp_path):
    exports.give_material(sheet, GREEN)
    mix_material(sheet)
    file = Gltf(export_gltf(sheet, tmp_path / "a.glb"))
    surface, above, below = file["meshes"][0]["primitives"]
    assert len(file.array(above["indices"])) < 0.5 * len(file.array(surface["indices"]))
    heights = [file.array(each["attributes"]["POSITION"])[:, 1] for each in (above, below)]
    assert 1e-4 < heights[0].min() < 2e-3 and np.array_equal(heights[0], -heights[1])


@pytest.mark.parametrize("is_modified", [False, True])
def test_textures_rig_and_shape_keys_stay_under_a_layer_of_paint(sheet, tmp_path, is_modified):
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = 48, 2
    if is_modified:
        sheet.modifiers.new("Triangles", "TRIANGULATE")
    exports.give_material(sheet, GREEN, texture=True)
    mix_material(sheet)
    bone = scenes.rig(sheet).pose.bones["Bone"]
    sheet.shape_key_add()
    lift = sheet.shape_key_add(name="Lift")
    for point in lift.data:
        point.co.z = 1
    for frame, value in ((1, 0.0), (9, 1.0)):
        lift.value = bone.location.y = value
        lift.keyframe_insert("value", frame=frame)
        bone.keyframe_insert("location", frame=frame)
    before = scenes.snapshot()
    file = Gltf(export_gltf(sheet, tmp_path / "a.glb"))
    assert scenes.snapshot() == before
    skin, layer, _ = file["meshes"][0]["primitives"]
    assert "baseColorTexture" in file["materials"][skin["material"]]["pbrMetallicRoughness"]
    assert "COLOR_0" not in skin["attributes"] and "JOINTS_0" in layer["attributes"]
    assert file["materials"][layer["material"]]["alphaMode"] == "MASK"
    assert "translation" in [each["target"]["path"] for each in file["animations"][0]["channels"]]
    ends = [file.array(each["input"]).max() for each in file["animations"][0]["samplers"]]
    np.testing.assert_allclose(ends, 8 / 24, atol=1e-6)
    for primitive in (0, 1):
        np.testing.assert_allclose(file.played(primitive, "POSITION", 4 / 24)[:, 1], 0.5, atol=2e-3)
    alpha = file.played(1, "COLOR_0", 4 / 24)[:, 3:]
    np.testing.assert_array_equal(alpha > 0.5, in_blender(file, sheet, 5, "dot_mask", 1) > 0.5)


@pytest.mark.filterwarnings("ignore:In glTF")
def test_what_gltf_cannot_hold_is_said(sheet, tmp_path):
    sheet.modifiers.new("Ripple", "WAVE")
    with pytest.warns(TransportWarning, match='"Ripple" of "Grid" keeps'):
        export_gltf(sheet, tmp_path / "a.glb", frame_end=2)
    sheet.modifiers.new("Build", "BUILD").frame_start = -20
    scenes.refused(sheet, "change as it plays", export_gltf, path=tmp_path / "b.glb")


def test_blenders_own_export_keeps_only_the_users_colors(sheet, tmp_path):
    attributes.create(sheet.data, "Dirt", "FLOAT_COLOR", (0.25, 0.5, 0.75, 1))

    addons = bpy.context.preferences.addons
    addons.new().module = "surface_transport"  # as when the extension is enabled
    try:
        bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    finally:
        addons.remove(addons["surface_transport"])
    file = Gltf(tmp_path / "a.glb")
    written = file["meshes"][0]["primitives"][0]["attributes"]
    assert sorted(name for name in written if "COLOR" in name) == ["COLOR_0", "COLOR_1"]
    np.testing.assert_allclose(file.array(written["COLOR_1"])[0, :3], (0.25, 0.5, 0.75), atol=1e-3)
    assert len(file["accessors"]) == 6
