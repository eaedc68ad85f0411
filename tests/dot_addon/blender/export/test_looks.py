"""A .glb and a USD file look as the shot renders. tests/web holds three.js to the same."""

import bpy
import exports
import handoff
import numpy as np
import props
import pytest
import scenes
from gltf import Gltf
from handoff import FRAMES, GREEN
from scipy.spatial import KDTree

from surface_transport.dot_addon import (
    TransportWarning,
    export_gltf,
    export_usd,
    mix_material,
    reveal,
    set_controls,
)
from surface_transport.dot_addon.blender.data import versions

needs_pxr = pytest.mark.skipif(not versions.expose_pxr(), reason="this wheel has no pxr")


@pytest.mark.filterwarnings("error::surface_transport.dot_addon.TransportWarning")
@pytest.mark.parametrize("shot", handoff.SHOTS)
def test_both_files_cover_what_the_render_does(shot, tmp_path):
    subject = shot()
    before = scenes.snapshot()
    if shot is handoff.logo:  # Blender plays its patches, but no morphed colours.
        files = {export_gltf(subject, tmp_path / "a.glb"): np.array(FRAMES) - 1}
    else:
        stills = ({"frame_start": frame, "frame_end": frame} for frame in FRAMES)
        files = {
            export_gltf(subject, tmp_path / f"{i}.glb", **e): [0] for i, e in enumerate(stills)
        }
    usd = export_usd(subject, tmp_path / "a.usdz") if versions.expose_pxr() else None
    assert scenes.snapshot() == before
    expected = handoff.rendered(tmp_path, FRAMES)
    found = [
        each for file, at in files.items() for each in handoff.imported(file, list(map(int, at)))
    ]
    handoff.assert_same_cover(found, expected, handoff.SHOTS[shot])
    if usd:
        assert not exports.usd_faults(usd)
        handoff.assert_same_cover(handoff.imported(usd, FRAMES), expected, handoff.SHOTS[shot])


def paint_material(sheet, folder, style, **controls):
    exports.give_material(sheet, GREEN)
    mix_material(sheet, style, **controls)
    file = Gltf(export_gltf(sheet, folder / "a.glb"))
    layer = file["meshes"][0]["primitives"][-1]
    return file["materials"][layer["material"]], layer


def test_liquid_is_glossy_and_raised(sheet, tmp_path):
    material, layer = paint_material(sheet, tmp_path, "LIQUID", roughness=0.1)
    assert material["pbrMetallicRoughness"]["roughnessFactor"] == pytest.approx(0.1)
    assert "NORMAL" in layer["targets"][0]


def test_water_lets_the_surface_through(sheet, tmp_path):
    material, _ = paint_material(sheet, tmp_path, "LIQUID", clarity=1)
    assert material["extensions"]["KHR_materials_transmission"]["transmissionFactor"] == 1


def test_soft_paint_fades_out(sheet, tmp_path):
    set_controls(sheet, mask_softness=1)
    assert paint_material(sheet, tmp_path, "PAINT")[0]["alphaMode"] == "BLEND"


@pytest.mark.parametrize("suffix", [".glb", pytest.param(".usdc", marks=needs_pxr)])
@pytest.mark.parametrize("style", ["GLOW", "SWAP"])
def test_glow_and_a_swap_to_a_lamp_show_in_the_dark(sheet, tmp_path, style, suffix):
    lamp = exports.give_material(sheet, (0, 0, 0))
    shader = next(each for each in lamp.node_tree.nodes if each.type == "BSDF_PRINCIPLED")
    shader.inputs["Emission Color"].default_value = (1, 0, 0, 1)
    shader.inputs["Emission Strength"].default_value = 1
    exports.give_material(sheet, GREEN)
    mix_material(sheet, style, **({"material": lamp} if style == "SWAP" else {}))
    export = export_gltf if suffix == ".glb" else export_usd
    file = export(sheet, tmp_path / f"a{suffix}", frame_end=1)

    def in_the_dark():
        scenes.stage(16, light=0)
        bpy.context.scene.camera.location = (-0.5, 0, 2)
        return scenes.render(tmp_path, 1)[7:9, 7:9]

    expected = in_the_dark()
    exports.imported(file)
    assert expected.max() > 0.5
    np.testing.assert_allclose(in_the_dark(), expected, atol=0.1)


@pytest.mark.parametrize("suffix", [".glb", pytest.param(".usdc", marks=needs_pxr)])
def test_paint_keeps_its_color_and_the_holes_that_lie_in_a_second_uv_map(tmp_path, suffix):
    sheet = handoff.fence()
    for corner in sheet.data.uv_layers.new(name="Turned").uv:
        corner.vector = corner.vector.yx
    tree = sheet.active_material.node_tree
    layout = tree.nodes.new("ShaderNodeUVMap")
    layout.uv_map = "Turned"
    tree.links.new(
        layout.outputs[0], next(x for x in tree.nodes if x.type == "TEX_IMAGE").inputs[0]
    )
    export = export_gltf if suffix == ".glb" else export_usd
    file = export(sheet, tmp_path / f"a{suffix}", frame_start=7, frame_end=7)
    (expected,) = handoff.rendered(tmp_path, [7], 48)
    (found,) = handoff.imported(file, [7], 48)
    assert not handoff.solid(found)[22:26, 25:27].any()
    np.testing.assert_allclose(found[22:26, 21], expected[22:26, 21], atol=0.05)


@needs_pxr
def test_the_band_of_a_dissolve_keeps_the_holes_that_usd_takes_from_the_surface(tmp_path):
    from pxr import Usd, UsdShade

    sheet = handoff.fence()
    mix_material(sheet, "DISSOLVE")
    with pytest.warns(TransportWarning, match="the holes close"):
        stage = Usd.Stage.Open(str(export_usd(sheet, tmp_path / "a.usda", frame_end=2)))
    band = UsdShade.Material.Get(stage, "/root/_materials/Edge").ComputeSurfaceSource()[0]
    assert band.GetInput("opacity").GetConnectedSources()[0][0].source.GetInput("file")


def test_a_loss_is_named_once_for_all_the_objects(tmp_path, recwarn):
    asset = handoff.dissolve()
    mix_material(asset, "DISSOLVE", brightness=2, frame=1)
    export_gltf(asset, tmp_path / "a.glb", frame_end=4)
    assert [str(each.message)[:42] for each in recwarn] == [
        "A file cannot key the controls of Dissolve"
    ]


@needs_pxr
def test_usd_hides_an_object_when_its_keys_do(sheet, tmp_path):
    from pxr import Usd, UsdGeom

    for frame, sheet.hide_render in ((1, False), (5, True)):
        sheet.keyframe_insert("hide_render", frame=frame)
    stage = Usd.Stage.Open(str(export_usd(sheet, tmp_path / "a.usda")))
    (mesh,) = filter(None, map(UsdGeom.Mesh, stage.Traverse()))
    assert [mesh.ComputeVisibility(frame) for frame in (4, 5)] == ["inherited", "invisible"]


def test_detail_keeps_a_rig_and_its_shape_keys_in_gltf(tmp_path):
    obj = handoff.textured(props.grid(2))
    bone = scenes.rig(obj).pose.bones["Bone"]
    obj.shape_key_add()
    lift = obj.shape_key_add(name="Lift", from_mix=False)
    lift.data[4].co.z = 1
    for frame, value in ((1, 0.0), (5, 1.0)):
        lift.value = bone.location.x = value
        lift.keyframe_insert("value", frame=frame)
        bone.keyframe_insert("location", frame=frame)
    bpy.context.scene.frame_set(1)
    reveal(obj, props.projector((0, 0, 0)), 1, 5, detail=True, detail_size=0.1)
    expected = props.points(scenes.evaluated(obj, 5))
    (back, *_) = (
        e for e in exports.imported(export_gltf(obj, tmp_path / "a.glb")) if "Grid" in e.name
    )
    found = props.points(scenes.evaluated(back, 4))
    assert len(expected) > 300 and KDTree(expected).query(found)[0].max() < 0.005
