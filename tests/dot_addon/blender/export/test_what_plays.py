"""An export holds what plays, whatever else the scene does, or it says why not."""

import bpy
import exports
import numpy as np
import props
import pytest
import scenes
from gltf import Gltf

from surface_transport.dot_addon import (
    TransportWarning,
    bake,
    blend,
    export_alembic,
    export_arrays,
    export_gltf,
    export_images,
    export_usd,
    mix_material,
    reveal,
    set_controls,
)
from surface_transport.dot_addon.blender.data import versions
from surface_transport.dot_addon.blender.player import controls

CACHES = pytest.mark.parametrize(
    ("export", "file"), [(export_usd, "a.usdc"), (export_alembic, "a.abc")]
)


def paint_centres(sheet, folder, suffix):
    """Where along x the exported paint is in frames 1, 5 and 9."""
    path = folder / f"a{suffix}"
    if suffix == ".npz":
        arrays = np.load(export_arrays(sheet, path))
        rows, x = arrays["density"][::4], arrays["vertices"][:, 0]
    elif suffix == ".exr":
        files = export_images(sheet, path, output="density", size=32)
        rows = np.array([exports.pixels(file)[..., 0].sum(0) for file in files[::4]])
        x = (np.arange(32) + 0.5) / 16 - 1
    else:
        (back,) = exports.imported(export_usd(sheet, path))
        return [scenes.centre(back, frame)[0] for frame in (1, 5, 9)]
    return rows @ x / rows.sum(1)


def unkey_progress(sheet):
    tree = sheet.surface_transport.tree
    tree.animation_data.action = None
    return tree


@pytest.mark.parametrize("suffix", [".usdc", ".npz", ".exr"])
def test_a_frame_handler_that_sets_progress(sheet, tmp_path, suffix):
    tree = unkey_progress(sheet)
    sheet.modifiers.new("Smooth", "SUBSURF").levels = 0
    sheet.modifiers["Smooth"].render_levels = 1

    def backwards(*_):
        controls.set_value(tree, "progress", (9 - bpy.context.scene.frame_current) / 8)

    bpy.app.handlers.frame_change_pre.append(backwards)  # until the next file is loaded
    bpy.context.scene.frame_set(3)
    before = scenes.snapshot()
    export_images(sheet, tmp_path / "first.png", size=4)
    assert (scenes.snapshot(), tree["Progress"]) == (before, 0.75)
    assert sheet.modifiers["Smooth"].levels == 0
    np.testing.assert_allclose(paint_centres(sheet, tmp_path, suffix), (0.5, 0, -0.5), atol=0.03)


def test_a_driver_that_reads_the_context_in_python(sheet, tmp_path, monkeypatch):
    monkeypatch.setattr(bpy.context.preferences.filepaths, "use_scripts_auto_execute", True)
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath, use_scripts=True)
    sheet = bpy.data.objects["Grid"]
    driver = unkey_progress(sheet).driver_add('["Progress"]').driver
    driver.expression = "(bpy.context.scene.frame_current - 1) / 8"
    np.testing.assert_allclose(paint_centres(sheet, tmp_path, ".exr"), (-0.5, 0, 0.5), atol=0.03)


@pytest.mark.parametrize("suffix", [".usdc", ".exr"])
def test_an_object_that_is_keyed_hidden_at_the_playhead(sheet, tmp_path, suffix):
    for frame, is_hidden in ((1, True), (3, False), (20, True)):
        for path in ("hide_render", "hide_viewport"):
            setattr(sheet, path, is_hidden)
            sheet.keyframe_insert(path, frame=frame)
    bpy.context.scene.frame_set(30)
    export_alembic(sheet, tmp_path / "first.abc")
    assert sheet.hide_render and sheet.hide_viewport
    assert not any(curve.mute for curve in versions.fcurves(sheet))
    np.testing.assert_allclose(paint_centres(sheet, tmp_path, suffix), (-0.5, 0, 0.5), atol=0.03)


@CACHES
def test_later_nodes_that_instance_the_mesh(sheet, tmp_path, export, file):
    expected = scenes.played(sheet, 5, "dot_color")

    def instanced(build, geometry):
        return build.add("GeometryNodeGeometryToInstance", {0: geometry}).outputs[0]

    exports.add_nodes(sheet, "Instance", instanced)
    sheet.modifiers["Instance"].use_pin_to_last = True
    scenes.refused(sheet, "Realize Instances", export_images, path=tmp_path / "a.png", size=4)
    played = Gltf(export_gltf(sheet, tmp_path / "a.glb")).played(0, "COLOR_0", 4 / 24)
    np.testing.assert_allclose(played.max(0), expected.max(0), atol=0.02)
    (back,) = exports.imported(export(sheet, tmp_path / file))
    colors = scenes.played(back, 5, "dot_color")
    np.testing.assert_allclose(colors.max(0), expected.max(0), atol=0.01)


@CACHES
def test_a_modifier_that_drops_the_paint_is_named(sheet, tmp_path, export, file):
    sheet.modifiers.new("Blocks", "REMESH").mode = "BLOCKS"
    scenes.refused(sheet, '"Blocks"', export, path=tmp_path / file)
    assert not list(tmp_path.iterdir())


def test_frames_with_no_paint_get_a_warning(sheet, tmp_path):
    scenes.set_group(sheet, "Corner", scenes.spot(sheet, (1, 1, 0), 0.3) > 0)
    sheet.modifiers.new("Mask", "MASK").vertex_group = "Corner"
    with pytest.warns(TransportWarning, match="shows no paint"):
        export_alembic(sheet, tmp_path / "a.abc")


def test_a_blend_as_arrays_has_the_weights_of_each_frame(sheet, tmp_path):
    scenes.paint(sheet, "C", (0, 0.5, 0), 0.45)
    blend(sheet, ("A", "B", "C"), quality="DRAFT")
    tree = sheet.surface_transport.tree
    set_controls(sheet, weight_a=1, weight_c=0)
    controls.set_value(tree, "weight_b", 0.0, frame=1)
    controls.set_value(tree, "weight_b", 1.0, frame=2)
    arrays = np.load(export_arrays(sheet, tmp_path / "a.npz", frame_start=1, frame_end=2))
    np.testing.assert_allclose(arrays["weights"], [(1, 0, 0), (0.5, 0.5, 0)], atol=1e-6)


def test_a_reveal_exports_like_any_other_bake(sheet, tmp_path):
    reveal(sheet, "A", 1, 5, target="")
    expected = [scenes.played(sheet, frame, "dot_color")[:, :3].mean(0) for frame in (1, 3, 5)]
    assert np.ptp(expected, axis=0).max() > 0.3
    file = Gltf(export_gltf(sheet, tmp_path / "a.glb"))
    found = [file.played(0, "COLOR_0", each / 24)[:, :3].mean(0) for each in (0, 2, 4)]
    np.testing.assert_allclose(found, expected, atol=0.01)
    masks = export_images(sheet, tmp_path / "a.png", output="mask", size=16)
    assert (exports.pixels(masks[0])[..., 0].max(), exports.pixels(masks[-1]).min()) == (0, 1)
    (back,) = exports.imported(export_usd(sheet, tmp_path / "a.usdc"))
    found = [scenes.played(back, frame, "dot_color")[:, :3].mean(0) for frame in (1, 3, 5)]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_collections_reveal_exports_each_object_with_the_shared_progress(tmp_path):
    collection = bpy.data.collections.new("Asset")
    bpy.context.scene.collection.children.link(collection)
    parts = [props.grid(cuts, location=(x, 0, 0)) for cuts, x in ((8, 0), (10, 2))]
    for obj, name in zip(parts, ("Left", "Right"), strict=True):
        obj.name = name
        collection.objects.link(obj)
    scenes.paint(parts[0], "Start", (-1, 0, 0), 0.5)
    reveal(collection, "Start", 1, 5)
    set_controls(collection, progress=0.75, frame=3)
    expected = np.array([scenes.played(obj, 3, "dot_color")[:, :3].mean(0) for obj in parts])
    covered = [scenes.played(obj, 3, "dot_mask").mean() for obj in parts]
    assert covered[0] == 1 and 0.4 < covered[1] < 0.9
    bpy.context.scene.frame_set(1)

    files = export_arrays(collection, tmp_path / "a.npz")
    assert [file.name for file in files] == ["Left.a.npz", "Right.a.npz"]
    found = [np.load(file)["color"][2, :, :3].mean(0) for file in files]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    files = export_images(collection, tmp_path / "a.png", output="mask", size=16)
    found = [exports.pixels(file)[..., 0].mean() for file in files if "0003" in file.name]
    np.testing.assert_allclose(found, covered, atol=0.05)
    bpy.ops.dot.export_gltf(filepath=str(tmp_path / "a.glb"))
    file = Gltf(tmp_path / "a.glb")
    for mesh, color in enumerate(expected):
        _, once = np.unique(file.played(0, "POSITION", 0, mesh), axis=0, return_index=True)
        played = file.played(0, "COLOR_0", 2 / 24, mesh)[once, :3]
        np.testing.assert_allclose(played.mean(0), color, atol=0.002)
    bpy.ops.dot.export_alembic(filepath=str(tmp_path / "a.abc"))
    bpy.ops.dot.export_usd(filepath=str(tmp_path / "a.usdc"))
    for name in ("a.usdc", "a.abc"):
        backs = exports.imported(tmp_path / name)
        found = [scenes.played(back, 3, "dot_color")[:, :3].mean(0) for back in backs]
        np.testing.assert_allclose(found, expected, atol=0.03)


@pytest.mark.filterwarnings("ignore:This Blender lacks")
def test_the_display_color_has_a_styles_own_color(sheet, tmp_path):
    exports.give_material(sheet, (0, 1, 0))
    mix_material(sheet, "INK", color=(0, 0, 1))
    mask = scenes.played(sheet, 5, "dot_mask").mean()
    back = exports.imported(export_usd(sheet, tmp_path / "a.usdc"))[0]
    shown = scenes.played(back, 5, "displayColor")
    np.testing.assert_allclose(shown[:, :3].mean(0), (0, 1 - mask, mask), atol=1e-4)


def test_what_does_not_render_is_not_exported(sheet, tmp_path):
    asset, excluded = (bpy.data.collections.new(name) for name in ("Asset", "Excluded"))
    bpy.context.scene.collection.children.link(asset)
    asset.children.link(excluded)
    bpy.context.view_layer.layer_collection.children["Asset"].children["Excluded"].exclude = True
    asset.objects.link(sheet)
    hidden, unseen, left_out = (sheet.copy() for _ in range(3))
    for holder, obj in ((asset, hidden), (asset, unseen), (excluded, left_out)):
        holder.objects.link(obj)
    hidden.hide_render, unseen.visible_camera = True, False
    assert len(Gltf(export_gltf(asset, tmp_path / "a.glb", frame_end=2))["meshes"]) == 1


@pytest.mark.parametrize(
    ("export", "file"), [(export_gltf, "a.glb"), (export_usd, "a.usdc"), (export_alembic, "a.abc")]
)
def test_an_object_that_is_asked_for_by_name_goes_out_however_it_is_hidden(
    sheet, tmp_path, export, file
):
    hidden = bpy.data.collections.new("Hidden")
    bpy.context.scene.collection.children.link(hidden)
    sheet.users_collection[0].objects.unlink(sheet)
    hidden.objects.link(sheet)
    hidden.hide_render = hidden.hide_viewport = sheet.hide_render = sheet.hide_viewport = True
    written = export(sheet, tmp_path / file, frame_end=2)
    assert sheet.hide_render and sheet.hide_viewport
    (back,) = exports.imported(written)
    assert len(back.data.vertices) == 289 and not back.hide_render


def test_flow_and_arrays_of_a_collection_with_detail(tmp_path):
    asset = bpy.data.collections.new("Asset")
    bpy.context.scene.collection.children.link(asset)
    for x, name in ((-1, "A"), (1, "B")):
        asset.objects.link(obj := props.grid(4, location=(x, 0, 0)))
        scenes.set_group(obj, name, np.arange(25) == 12)
    bake(asset, "A", "B", 1, 5, detail=True, detail_size=0.15, quality="DRAFT")
    arrays = np.load(export_arrays(asset, tmp_path / "a.npz")[1])
    assert len(arrays["vertices"]) == arrays["density"].shape[1] > 100
    files = export_images(asset, tmp_path / "a.exr", output="flow", size=16)
    second = exports.pixels(next(each for each in files if "001.a.0004" in each.name))
    assert second[8, 4, 0] > 0.8 and second[8, 4, 1] == pytest.approx(0.5, abs=0.1)
