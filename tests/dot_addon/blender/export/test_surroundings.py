"""Exports follow what the scene does to the object, and leave that scene as it was."""

from pathlib import Path

import bpy
import numpy as np
import props
import pytest
import scenes

from surface_transport.dot_addon import (
    TransportError,
    TransportWarning,
    bake,
    export_alembic,
    export_arrays,
    export_images,
    export_usd,
)
from surface_transport.dot_addon.blender.data import attributes, nodes, versions
from surface_transport.dot_addon.blender.export import uv_images
from surface_transport.dot_addon.blender.export.shot import Shot
from surface_transport.dot_addon.blender.player import controls
from surface_transport.dot_addon.blender.ui.operators import export as export_operators

LAST = 12
CACHES = pytest.mark.parametrize("suffix", [".usdc", ".abc"])
EVERY = pytest.mark.parametrize("suffix", [".usdc", ".abc", ".npz", ".exr"])


@pytest.fixture(scope="module")
def baked_file(tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    sheet = props.grid(8)
    scenes.paint(sheet, "A", (-0.5, 0, 0), 0.7)
    scenes.paint(sheet, "B", (0.5, 0, 0), 0.7)
    bake(sheet, "A", "B", 1, LAST, quality="DRAFT")
    # Vertex (i, j) of the 9 × 9 lies on pixel (4 + i, 4 + j) of 16 × 16.
    for corner in sheet.data.uv_layers[0].uv:
        corner.vector = [(8 * value + 4.5) / 16 for value in corner.vector]
    path = str(tmp_path_factory.mktemp("baked") / "sheet.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    return path


def export(obj, folder, suffix, **settings):
    path = folder / f"shot{suffix}"
    if suffix == ".exr":
        return export_images(obj, path, output="density", size=16, **settings)
    function = {".usdc": export_usd, ".abc": export_alembic, ".npz": export_arrays}[suffix]
    return function(obj, path, **settings)


def imported(file):
    bpy.ops.wm.read_homefile(use_empty=True)
    if file.suffix == ".abc":
        bpy.ops.wm.alembic_import(filepath=str(file), as_background_job=False)
    else:
        bpy.ops.wm.usd_import(filepath=str(file))
    (back,) = [obj for obj in bpy.data.objects if obj.type != "EMPTY"]
    return back


def density(written, frame):
    if isinstance(written, list):
        (file,) = (each for each in written if f"{frame:04}" in each.name)
        pixels = np.array(bpy.data.images.load(str(file)).pixels[:]).reshape(16, 16, 4)
        return pixels[4:13, 4:13, 0].ravel()
    if written.suffix == ".npz":
        arrays = np.load(written)
        return arrays["density"][arrays["frames"].tolist().index(frame)]
    return scenes.played(imported(written), frame)


def places(obj, frame=None):
    points = props.points(scenes.evaluated(obj, frame))
    matrix = np.array(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).matrix_world)
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def play(read, obj, last=LAST):
    return {frame: read(obj, frame) for frame in range(1, last + 1)}


def state():
    scene = bpy.context.scene
    time = (scene.frame_current, scene.frame_subframe, scene.frame_start, scene.frame_end)
    return scenes.snapshot(), time, bpy.context.object, list(bpy.context.selected_objects)


def rigid_parent(sheet):
    sheet.parent = props.primitive("cube")
    bpy.ops.rigidbody.object_add()


def baked_rigid_parent(sheet):
    rigid_parent(sheet)
    bpy.context.scene.rigidbody_world.point_cache.frame_end = LAST
    bpy.ops.ptcache.bake_all(bake=True)


def cloth_on_a_floor(sheet):
    props.primitive("plane", size=8, location=(0, 0, -0.2)).modifiers.new("Floor", "COLLISION")
    sheet.modifiers.new("Cloth", "CLOTH").point_cache.frame_end = LAST


def baked_cloth(sheet):
    cloth_on_a_floor(sheet)
    bpy.ops.ptcache.bake_all(bake=True)


def cloth_in_the_wind(sheet):
    bpy.context.scene.use_gravity = False
    bpy.ops.object.effector_add(type="WIND", location=(0, 0, -1))
    bpy.context.object.field.strength = 500
    sheet.modifiers.new("Cloth", "CLOTH")


def simulation_zone(sheet):
    """Each frame lifts the sheet, and adds to its density."""
    build = nodes.Builder(nodes.new_geometry_tree("Zone"))
    begin, end = (build.add(f"GeometryNodeSimulation{side}") for side in ("Input", "Output"))
    begin.pair_with_output(end)
    build.tree.links.new(build.add("NodeGroupInput").outputs[0], begin.inputs["Geometry"])
    more = build.math("ADD", build.attribute("dot_density", "FLOAT"), 0.1)
    stored = build.store(begin.outputs["Geometry"], "dot_density", "FLOAT", more)
    lifted = build.add("GeometryNodeSetPosition", {"Geometry": stored, "Offset": (0, 0, 0.1)})
    build.tree.links.new(lifted.outputs[0], end.inputs["Geometry"])
    build.add("NodeGroupOutput", {0: end.outputs["Geometry"]})
    sheet.modifiers.new("Zone", "NODES").node_group = build.tree


def drive_progress(sheet, expression):
    tree = sheet.surface_transport.tree
    for frame in (1, LAST):  # Keys and a driver on one property are evaluated in either order.
        tree.keyframe_delete('["Progress"]', frame=frame)
    assert controls.curve(tree, "progress") is None
    driver = tree.driver_add('["Progress"]').driver
    driver.expression = expression
    return driver.variables


def progress_by_a_falling_body(sheet):
    body = props.primitive("cube")
    bpy.ops.rigidbody.object_add()
    variable = drive_progress(sheet, "-var").new()
    variable.type = "TRANSFORMS"
    variable.targets[0].id = body
    variable.targets[0].transform_type = "LOC_Z"


def progress_by_the_scene(sheet, path="frame_current"):
    target = drive_progress(sheet, "var / 15").new().targets[0]
    target.id_type = "SCENE"
    target.id = bpy.context.scene
    target.data_path = path


@CACHES
@pytest.mark.parametrize(
    "simulate",
    [
        *(rigid_parent, baked_rigid_parent, simulation_zone),
        *(cloth_on_a_floor, baked_cloth, cloth_in_the_wind),
    ],
)
def test_simulations_are_exported_as_they_play(sheet, baked_file, tmp_path, simulate, suffix):
    simulate(sheet)
    expected = play(places, sheet)
    assert np.abs(expected[LAST] - expected[1]).max() > 0.1
    bpy.ops.wm.open_mainfile(filepath=baked_file)  # with nothing cached
    sheet = bpy.data.objects["Grid"]
    simulate(sheet)
    before = state()
    file = export(sheet, tmp_path, suffix, frame_start=5)
    assert state() == before
    for frame, points in play(places, sheet).items():
        np.testing.assert_allclose(points, expected[frame], atol=1e-4)
    back = imported(file)
    for frame in (5, 8, LAST):
        np.testing.assert_allclose(places(back, frame), expected[frame], atol=1e-4)


@EVERY
@pytest.mark.parametrize("simulate", [rigid_parent, cloth_on_a_floor, simulation_zone])
def test_a_simulation_that_was_part_played_stays_where_it_was(sheet, tmp_path, simulate, suffix):
    simulate(sheet)
    before = play(places, sheet, 7)[7]
    written = export(sheet, tmp_path, suffix, frame_end=4)
    np.testing.assert_allclose(places(sheet), before, atol=1e-4)
    if suffix == ".npz":
        np.testing.assert_allclose(np.load(written)["matrix_world"], sheet.matrix_world, atol=1e-6)


@CACHES
def test_a_simulation_may_start_before_the_scene_in_a_hidden_collection(sheet, tmp_path, suffix):
    cloth_on_a_floor(sheet)
    expected = play(places, sheet)[LAST]
    sheet.modifiers["Cloth"].settings.mass += 0  # empties the cache
    collection = bpy.data.collections.new("Hidden")
    bpy.context.scene.collection.children.link(collection)
    sheet.users_collection[0].objects.unlink(sheet)
    collection.objects.link(sheet)
    collection.hide_render = sheet.hide_select = True
    bpy.context.view_layer.update()
    sheet.hide_set(True)
    bpy.context.scene.frame_start = 6
    bpy.context.scene.frame_set(1)
    file = export(sheet, tmp_path, suffix, frame_start=8)
    assert sheet.hide_get()
    assert sheet.hide_select
    back = imported(file)
    np.testing.assert_allclose(places(back, LAST), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "suffix"),
    [
        *((simulation_zone, suffix) for suffix in (".usdc", ".exr")),
        *((progress_by_a_falling_body, suffix) for suffix in (".usdc", ".exr", ".npz")),
        *((progress_by_the_scene, suffix) for suffix in (".usdc", ".exr", ".npz")),
    ],
)
def test_paint_that_depends_on_the_scene(sheet, tmp_path, change, suffix):
    if change is progress_by_a_falling_body and bpy.app.version >= (5, 0):
        pytest.skip("Blender itself now and then gives such a driver the body's previous place")
    change(sheet)
    before = state()
    written = export(sheet, tmp_path, suffix, frame_start=5)
    assert state() == before
    expected = play(scenes.played, sheet)
    assert np.abs(expected[9] - expected[1]).max() > 0.1
    np.testing.assert_allclose(density(written, 9), expected[9], atol=1e-4)


def test_a_simulation_that_the_viewport_does_not_show_is_exported_as_it_renders(sheet, tmp_path):
    simulation_zone(sheet)
    expected = play(places, sheet)[LAST]
    zone = sheet.modifiers["Zone"]
    sheet.use_simulation_cache = zone.show_viewport = False
    sheet.hide_viewport = True
    file = export(sheet, tmp_path, ".usdc", frame_start=5)
    assert sheet.hide_viewport and not (zone.show_viewport or sheet.use_simulation_cache)
    np.testing.assert_allclose(places(imported(file), LAST), expected, atol=1e-4)


def test_what_cannot_be_played_is_refused(sheet, tmp_path):
    usd = {"action": export_usd, "path": tmp_path / "a.usdc"}
    progress_by_the_scene(sheet, "frame_end")
    simulation_zone(sheet)
    scenes.refused(sheet, "frames 1 to 250", **usd)
    sheet.users_collection[0].objects.unlink(sheet)
    bpy.data.scenes.new("Other").collection.objects.link(sheet)
    scenes.refused(sheet, 'play the scene "Other"', **usd)
    assert not list(tmp_path.iterdir())


def test_a_rigid_body_keeps_its_paint_but_is_not_played(sheet, tmp_path):
    expected = scenes.played(sheet, 9)
    bpy.ops.rigidbody.object_add()
    for suffix in (".usdc", ".abc"):
        scenes.refused(sheet, "Bake to Keyframes", export, folder=tmp_path, suffix=suffix)
    for suffix in (".npz", ".exr"):
        np.testing.assert_allclose(density(export(sheet, tmp_path, suffix), 9), expected, atol=1e-4)
    sheet.rigid_body.type = "PASSIVE"
    np.testing.assert_allclose(density(export(sheet, tmp_path, ".usdc"), 9), expected, atol=1e-4)


def test_a_simulation_runs_on_the_mesh_that_renders_unless_baked_on_another(sheet, tmp_path):
    smooth = sheet.modifiers.new("Smooth", "SUBSURF")
    smooth.render_levels = 1
    cloth_on_a_floor(sheet)
    expected = play(places, sheet)[LAST]
    smooth.levels = 0
    file = export(sheet, tmp_path, ".abc", frame_start=5)
    assert smooth.levels == 0
    bpy.ops.ptcache.bake_all(bake=True)
    scenes.refused(sheet, "another mesh in renders", export_alembic, path=tmp_path / "b.abc")
    np.testing.assert_allclose(places(imported(file), LAST), expected, atol=1e-4)


@CACHES
def test_dynamic_paint_is_exported_from_its_start(sheet, tmp_path, suffix):
    modifier = sheet.modifiers.new("Canvas", "DYNAMIC_PAINT")
    bpy.ops.dpaint.type_toggle(type="CANVAS")
    modifier.canvas_settings.canvas_surfaces[0].surface_type = "WAVE"
    props.primitive("cube", size=0.8).modifiers.new("Brush", "DYNAMIC_PAINT").ui_type = "BRUSH"
    bpy.ops.dpaint.type_toggle(type="BRUSH")
    expected = play(places, sheet)[LAST]
    assert expected[:, 2].min() < -0.1
    scenes.refused(sheet, "frame 1 or", export, folder=tmp_path, suffix=suffix, frame_start=5)
    back = imported(export(sheet, tmp_path, suffix))
    np.testing.assert_allclose(places(back, LAST), expected, atol=1e-4)


@pytest.mark.parametrize("suffix", [".usdc", ".npz", ".exr"])
def test_time_stretching(sheet, tmp_path, suffix):
    bpy.context.scene.render.frame_map_new = 200
    expected = play(scenes.played, sheet, 2 * LAST)
    written = export(sheet, tmp_path, suffix)
    for frame in (2, 9, 2 * LAST):
        np.testing.assert_allclose(density(written, frame), expected[frame], atol=1e-4)


@EVERY
@pytest.mark.parametrize("simulated", [False, True])
def test_unkeyed_changes_survive(sheet, tmp_path, suffix, simulated):
    if simulated:
        progress_by_a_falling_body(sheet)
    rig = scenes.rig(sheet)
    parent = sheet.parent = props.linked("Parent", None)
    bone = rig.pose.bones["Bone"]
    tree = sheet.surface_transport.tree
    material = bpy.data.materials.new("Material")
    versions.set_uses_nodes(material, True)
    sheet.data.materials.append(material)
    value = material.node_tree.nodes.new("ShaderNodeValue").outputs[0]
    parent['odd "name"'] = 0.0
    parent.keyframe_insert('["odd \\"name\\""]', frame=1)
    parent.keyframe_insert("location", frame=1)
    bone.keyframe_insert("scale", frame=1)
    value.keyframe_insert("default_value", frame=1)
    controls.set_value(tree, "mask_softness", 0.25, frame=1)
    animation = rig.animation_data
    animation.nla_tracks.new().strips.new("Strip", 1, animation.action)
    animation.action = None
    bpy.context.scene.frame_set(3, subframe=0.5)
    parent.location.y = 7
    parent['odd "name"'] = 6.0
    bone.scale.x = 5
    value.default_value = 4
    controls.set_value(tree, "mask_softness", 0.75)
    before = state()
    points = places(sheet)
    export(sheet, tmp_path, suffix)
    assert state() == before
    np.testing.assert_allclose(places(sheet), points)
    assert parent.location.y == 7
    assert parent['odd "name"'] == 6
    assert bone.scale.x == 5
    assert value.default_value == 4
    assert tree["Mask Softness"] == 0.75


@pytest.mark.parametrize(
    ("names", "endings"),
    [(("赤", "青"), ("u8d64", "u9752")), (("a b", "a_b"), ("au0020b", "a_b"))],
)
def test_usd_keeps_transports_whose_names_it_would_confuse(sheet, tmp_path, names, endings):
    for name, ends in zip(names, ("AB", "BA"), strict=True):
        bake(sheet, *ends, 1, LAST, name=name, quality="DRAFT")
    expected = {
        f"dot_{output}_{ending}": scenes.played(sheet, 3, f"dot_{output}_{name}")
        for name, ending in zip(names, endings, strict=True)
        for output in ("density", "color")
    }
    before = state()
    with pytest.warns(TransportWarning, match=f"dot_density_{endings[0]}"):
        file = export_usd(sheet, tmp_path / "a.usdc", name=names[0])
    assert state() == before
    back = imported(file)
    for name, values in expected.items():
        np.testing.assert_allclose(scenes.played(back, 3, name), values, atol=1e-5)


def test_usd_keeps_an_output_apart_from_the_users_attribute(sheet, tmp_path):
    attributes.create(sheet.data, "dot density", "FLOAT", 9)
    expected = scenes.played(sheet, 3)
    with pytest.warns(TransportWarning, match="dot_density2"):
        back = imported(export_usd(sheet, tmp_path / "a.usdc"))
    np.testing.assert_allclose(scenes.played(back, 3, "dot_density2"), expected, atol=1e-5)


@EVERY
def test_a_mesh_without_the_frames_is_refused(sheet, tmp_path, suffix):
    sheet.data = props.grid(8).data
    scenes.refused(sheet, "lacks the stored frames", export, folder=tmp_path, suffix=suffix)


@EVERY
def test_from_edit_mode(sheet, tmp_path, suffix):
    bpy.ops.object.mode_set(mode="EDIT")
    export(sheet, tmp_path, suffix, frame_end=2)
    assert sheet.mode == "EDIT"


@CACHES
def test_an_earlier_file_is_replaced_whatever_its_time(sheet, tmp_path, suffix):
    file = tmp_path / f"shot{suffix}"
    file.write_text("earlier")
    export(sheet, tmp_path, suffix)
    assert list(tmp_path.iterdir()) == [file]
    assert len(imported(file).data.vertices) == 81


def test_the_browser_opens_in_a_folder_that_was_relative_to_the_blend(sheet, baked_file):
    assert export_operators._folder("//out/a.abc") == Path(baked_file).parent / "out"
    assert export_operators._folder("") == Path(baked_file).parent


def test_a_missing_uv_map_is_known_beforehand_unless_a_modifier_makes_one(sheet):
    sheet.data.uv_layers.remove(sheet.data.uv_layers[0])
    with pytest.raises(TransportError, match="no UV map"):
        uv_images.check_unwrapped(Shot(sheet, "", None, None))
    build = nodes.Builder(nodes.new_geometry_tree("Unwrap"))
    stored = build.store(build.add("NodeGroupInput").outputs[0], "UVMap", "FLOAT2", (0, 0, 0))
    stored.node.domain = "CORNER"
    build.add("NodeGroupOutput", {0: stored})
    sheet.modifiers.new("Unwrap", "NODES").node_group = build.tree
    uv_images.check_unwrapped(Shot(sheet, "", None, None))
