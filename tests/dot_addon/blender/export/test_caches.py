"""USD and Alembic files show the paint by themselves, and hold the Points."""

import bpy
import exports
import numpy as np
import props
import pytest
import scenes

from surface_transport.dot_addon import export_alembic, export_usd, mix_material, restyle
from surface_transport.dot_addon.blender.data import attributes, versions

needs_pxr = pytest.mark.skipif(not versions.expose_pxr(), reason="this wheel has no pxr")
GREEN = (0.0, 1.0, 0.0)


def prims(file, kind):
    from pxr import Usd

    stage = Usd.Stage.Open(str(file))
    stage.Reload()
    return stage, [prim for prim in stage.Traverse() if prim.GetTypeName() == kind]


@needs_pxr
def test_the_display_color_is_the_paint_over_each_slots_own_color(sheet, tmp_path):
    from pxr import UsdGeom

    sheet.data.materials.append(sheet.data.materials[0])
    exports.give_material(sheet, GREEN)
    mix_material(sheet)
    for face in sheet.data.polygons:
        face.material_index = face.center.y > 0
    stage, (mesh, *_) = prims(export_usd(sheet, tmp_path / "a.usda"), "Mesh")
    corners = attributes.read(sheet.data, ".corner_vert")
    is_own = np.repeat([face.material_index == 0 for face in sheet.data.polygons], 4)[:, None]
    for frame in (1, 5, 9):
        color = scenes.played(sheet, frame, "dot_color")[corners, :3]
        mask = scenes.played(sheet, frame, "dot_mask")[corners, None]
        expected = np.where(is_own, mask * color + (1 - mask) * GREEN, color)
        found = UsdGeom.Mesh(mesh).GetDisplayColorPrimvar().ComputeFlattened(frame)
        np.testing.assert_allclose(found, expected, atol=1e-5)
    assert stage.GetEndTimeCode() == 9


@needs_pxr
@pytest.mark.parametrize(
    ("material", "suffix"),
    [("default", ".usdc"), ("plain", ".usdc"), ("textured", ".usdc"), ("textured", ".usdz")],
)
def test_usd_is_compliant_and_renders_painted_when_imported(sheet, tmp_path, material, suffix):
    if material != "default":
        exports.give_material(sheet, GREEN, texture=material == "textured")
        mix_material(sheet)

    def pictures():
        scenes.stage(16)
        bpy.context.scene.camera.location = (0, 0, 2)
        bpy.context.scene.camera.data.ortho_scale = 2
        return np.array([scenes.render(tmp_path, frame) for frame in (1, 9)])

    before = scenes.snapshot()
    file = export_usd(sheet, tmp_path / "out" / f"a{suffix}")
    assert scenes.snapshot() == before
    assert not exports.usd_faults(file)
    assert suffix != ".usdz" or list(file.parent.iterdir()) == [file]
    expected = pictures()
    exports.imported(file)
    found = pictures()
    assert np.abs(found - expected).mean() < 0.05
    spots = np.s_[:, 7:9, [3, 4, 11, 12]]
    np.testing.assert_allclose(found[spots], expected[spots], atol=0.15)


@needs_pxr
def test_usd_keeps_each_different_value_once_and_mixes_none_between_frames(sheet, tmp_path):
    from pxr import UsdGeom

    # After the paint has stopped its colours change, but their number does not.
    bare = sheet.surface_transport.tree.nodes["Colors"].color_ramp.elements[0]
    for frame, bare.color in ((9, (1, 1, 1, 1)), (11, (0, 1, 0, 1))):
        bare.keyframe_insert("color", frame=frame)
    _stage, (mesh,) = prims(export_usd(sheet, tmp_path / "a.usdc", frame_end=11), "Mesh")
    color = UsdGeom.PrimvarsAPI(mesh).GetPrimvar("dot_color")
    for frame in range(1, 12):
        expected = scenes.played(sheet, frame, "dot_color")
        assert len(color.Get(frame)) <= len(np.unique(expected, axis=0)) + 1 < len(expected) / 2
        for time in (frame, frame + 0.5):
            np.testing.assert_array_equal(color.ComputeFlattened(time), expected)


def test_a_textured_material_gets_a_layer_of_paint_or_a_warning(sheet, tmp_path, recwarn):
    exports.give_material(sheet, GREEN, texture=True)
    mix_material(sheet)
    objects = exports.imported(export_usd(sheet, tmp_path / "a.usdc", frame_end=1))
    has_warned = any("only as displayColor" in str(each.message) for each in recwarn)
    expected = (3, False) if versions.expose_pxr() else (1, True)
    assert (len(objects), has_warned) == expected


def test_textures_are_written_anew_and_apart_from_those_of_other_files(sheet, tmp_path):
    def texture(file):
        exports.imported(file)
        return exports.pixels(bpy.path.abspath(bpy.data.images[0].filepath))[0, 0, :3]

    exports.give_material(sheet, GREEN, texture=True)
    first = export_usd(sheet, tmp_path / "first.usdc", frame_end=1)
    second = export_usd(sheet, tmp_path / "second.usdc", frame_end=1)
    bpy.data.images["Skin"].pixels = [1, 0, 0, 1] * 16
    export_usd(sheet, second, frame_end=1)
    np.testing.assert_allclose(texture(second), (1, 0, 0))
    if versions.expose_pxr():
        np.testing.assert_allclose(texture(first), GREEN)


@pytest.mark.parametrize(("export", "name"), [(export_usd, "a.usdc"), (export_alembic, "a.abc")])
def test_points_go_along_in_the_world_with_their_velocities(sheet, tmp_path, export, name):
    restyle(sheet, points=7)
    sheet.location.z = 3
    sheet.scale.x = 2
    riders = sheet.surface_transport.riders
    expected = props.points(scenes.evaluated(riders, 5)) * (2, 1, 1) + (0, 0, 3)
    before = scenes.snapshot()
    file = export(sheet, tmp_path / name, frame_start=2)
    assert scenes.snapshot() == before
    if export is export_usd and versions.usd_has_point_clouds():
        _stage, (cloud,) = prims(file, "Points")
        assert len(cloud.GetAttribute("velocities").Get(5)) == 7
        assert not exports.usd_faults(file)
    _, back = exports.imported(file)
    data = scenes.evaluated(back, 5)
    np.testing.assert_allclose(attributes.read(data, "position"), expected, atol=1e-4)
    velocity = attributes.read(data, "velocity").mean(0)
    np.testing.assert_allclose(velocity, (6, 0, 0), atol=0.6)  # 2 units in 8 frames


@pytest.mark.parametrize(("export", "name"), [(export_usd, "a.usdc"), (export_alembic, "a.abc")])
def test_a_collection_exports_its_baked_objects(sheet, tmp_path, export, name):
    twin = sheet.copy()
    twin.data = sheet.data.copy()
    collection = bpy.data.collections.new("Both")
    for obj in (sheet, twin, props.primitive("cube")):
        collection.objects.link(obj)
    backs = exports.imported(export(collection, tmp_path / name))
    assert [len(back.data.vertices) for back in backs] == [289, 289]
    for back in backs:
        assert np.abs(
            scenes.played(back, 1, "dot_color") - scenes.played(back, 9, "dot_color")
        ).any()


@needs_pxr
def test_a_linked_objects_own_material_shows_the_paint(sheet, tmp_path):
    exports.give_material(sheet, GREEN)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Grid"]
    _stage, shaders = prims(export_usd(wanted.objects[0], tmp_path / "a.usdc"), "Shader")
    assert "displayColor" in [each.GetAttribute("inputs:varname").Get() for each in shaders]
