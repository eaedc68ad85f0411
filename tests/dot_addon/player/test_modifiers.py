"""A bake among the user's modifiers, names, materials, copies and files."""

import json

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import centre, played, sheet

from surface_transport.dot_addon import (
    TransportError,
    TransportWarning,
    bake,
    bakes,
    clear,
    is_stale,
    mix_material,
    remove_transport,
    set_controls,
)
from surface_transport.dot_addon.blender import attributes, meshes, versions
from surface_transport.dot_addon.player import node_group
from surface_transport.dot_addon.stored import records


def blue_material(obj):
    material = bpy.data.materials.new("Blue")
    versions.set_uses_nodes(material, True)
    shader = next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    shader.inputs[0].default_value = (0, 0, 1, 1)
    obj.data.materials.append(material)
    return material


def test_colors_follow_mirror_subdivision_solidify_armature_and_shape_keys():
    obj = sheet()
    plain = (bake(obj, "A", "B", 1, 3), played(obj, 2))[1]
    clear(obj)
    obj.shape_key_add()
    key = obj.shape_key_add()
    key.data.foreach_set("co", (meshes.positions(obj.data) * (1, 3, 1)).ravel())
    key.value = 1
    rig = scenes.rig(obj)
    rig.pose.bones[0].location = (0, 5, 0)  # along the bone, which points up
    for kind in ("MIRROR", "SUBSURF", "SOLIDIFY"):
        obj.modifiers.new(kind, kind)
    bake(obj)
    assert [each.type for each in obj.modifiers][:2] == ["NODES", "ARMATURE"]
    density, points = played(obj, 2), meshes.positions(scenes.evaluated(obj))
    assert_allclose(density[:289], plain, atol=1e-6)
    for side in (-1, 1):
        half = density * (side * points[:, 0] > 0)
        assert_allclose(half @ points / half.sum(), (side * 0.5, 1.5, 5), atol=0.02)


def test_multires_stays_first():
    obj = sheet()
    obj.modifiers.new("Multires", "MULTIRES")
    bpy.ops.object.multires_subdivide(modifier="Multires")
    bake(obj, "A", "B", 1, 3)
    assert [each.type for each in obj.modifiers] == ["MULTIRES", "NODES"]
    assert_allclose(centre(obj, 2), (0.5, 0.5, 0), atol=0.01)


def test_viewport_and_render_levels_show_the_same_picture(tmp_path):
    obj = sheet()
    subdivision = obj.modifiers.new("Subdivision", "SUBSURF")
    subdivision.levels, subdivision.render_levels = 1, 3
    bake(obj, "A", "B", 1, 5)
    scenes.stage()
    fine = scenes.render(tmp_path, 2)
    subdivision.render_levels = 1
    assert np.abs(fine - scenes.render(tmp_path, 2)).mean() < 0.01
    assert_allclose(scenes.brightest(fine), centre(obj, 2), atol=0.02)


def test_nodes_are_found_whatever_they_are_called():
    """The wheels hold no translations, so the names that one would give are set here."""
    obj = sheet()
    material = blue_material(obj)
    for number, node in enumerate(material.node_tree.nodes):
        node.name = f"ノード{number}"
    links = len(material.node_tree.links)
    bake(obj, "A", "B", 1, 9)
    for item in obj.surface_transport.tree.interface.items_tree:
        item.name = "ジオメトリ"
    bake(obj, frame_end=3)
    mix_material(obj)
    assert_allclose(centre(obj, 2), (0.5, 0.5, 0), atol=0.01)
    assert len(material.node_tree.links) == links + 1


@pytest.mark.parametrize("domain", ["POINT", "FACE", "CORNER", "GROUP"])
def test_the_users_data_keeps_its_name(domain):
    obj = sheet()
    for name in ("dot_color", "dot_density"):
        if domain == "GROUP":
            scenes.paint(obj, name, (0.5, 0.5, 0))
        else:
            attributes.create(obj.data, name, "FLOAT", 7.0, domain)
    before, theirs = scenes.snapshot(), scenes.evaluated(obj).attributes.keys()
    for _ in range(2):
        with pytest.warns(TransportWarning, match="was in use"):
            result = bake(obj, "A", "B", 1, 3)
    assert result.attributes["color"] == "dot_color.001"
    assert centre(obj, 2, result.attributes["density"])[0] == pytest.approx(0.5, abs=0.01)
    assert set(theirs) <= set(scenes.evaluated(obj).attributes.keys())
    assert domain == "GROUP" or (played(obj, 2, "dot_color") == 7).all()
    clear(obj)
    assert scenes.snapshot() == before


@pytest.mark.filterwarnings("ignore:The name")
@pytest.mark.parametrize("name", ["x" * 70, "塗料" * 12, "a\"b'\\c", "*", "../#"])
def test_names_are_only_data(name):
    obj = sheet()
    obj.name = obj.vertex_groups["A"].name = name
    attributes.create(obj.data, "dot_mine", "FLOAT", 1.0)
    before = scenes.snapshot()
    for ending in "12":
        result = bake(obj, obj.vertex_groups[0].name, "B", 1, 3, name=name + ending)
        assert centre(obj, 2, result.attributes["density"])[0] == pytest.approx(0.5, abs=0.01)
    assert len({each.attributes["color"] for each in bakes(obj)}) == 2
    assert "dot_mine" in scenes.evaluated(obj).attributes
    for ending in "12":
        remove_transport(obj, name + ending)
    assert scenes.snapshot() == before


@pytest.mark.parametrize("dressed", [False, True])
def test_baking_twice_and_clearing_leave_nothing(dressed):
    obj = sheet()
    if dressed:
        blue_material(obj)
        obj.modifiers.new("Surface Transport", "SUBSURF")
        obj.keyframe_insert("location", frame=7)
        for name in ("first", "second", "third"):
            attributes.create(obj.data, name, "BYTE_COLOR", (1, 0, 0, 1), "CORNER")
        obj.data.color_attributes.active_color_name = "second"
    before = scenes.snapshot()
    bake(obj, "A", "B", 1, 20, points=10, trail=0.2)
    mix_material(obj, "GLOW")
    bake(obj, frame_end=4, points=0, trail=0)
    assert len(obj.data.color_attributes) == 4 + 1 + 3 * dressed
    assert obj.data.color_attributes.default_color_name == ("first" if dressed else "dot_color")
    assert len(bpy.data.objects) == 1 and len(bpy.data.meshes) == 2  # one keeps the motion
    clear(obj)
    assert scenes.snapshot() == before
    assert len(versions.fcurves(obj)) == 3 * dressed


def test_the_ramp_outlives_clear_and_an_edited_material_is_the_users():
    obj = sheet()
    bake(obj, "A", "B", 1, 3, colors=[(0, 0, 0), (0, 1, 0)])
    obj.active_material.node_tree.nodes.new("ShaderNodeTexNoise")
    clear(obj)
    assert obj.active_material is not None
    bake(obj)
    assert_allclose(played(obj, 1, "dot_color").max(axis=0), (0, 1, 0, 1), atol=1e-5)


def test_applying_the_modifier_makes_its_result_the_users():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    expected = played(obj, 2, "dot_color")
    bpy.ops.object.modifier_apply(modifier=obj.modifiers[0].name)
    assert is_stale(obj)
    clear(obj)
    assert_allclose(attributes.read(obj.data, "dot_color"), expected)


def test_paint_is_mixed_over_each_slot_and_no_material_is_replaced(tmp_path):
    obj = sheet()
    blue, green = blue_material(obj), bpy.data.materials.new("Green")
    green.diffuse_color = (0, 1, 0, 1)
    for node in green.node_tree.nodes if green.node_tree else ():
        if node.type == "BSDF_PRINCIPLED":
            node.inputs[0].default_value = green.diffuse_color
    obj.data.materials.append(green)
    for face in obj.data.polygons:
        face.material_index = face.center.y > 0.5
    bake(obj, "A", "B", 1, 3, colors=[(1, 0, 0), (1, 0, 0)])
    scenes.stage()
    assert scenes.render(tmp_path, 2)[12:20, 12:20, 0].mean() < 0.3
    for _ in range(2):
        bpy.ops.dot.mix_material()
    assert obj.data.materials[:] == [blue, green] and len(blue.node_tree.nodes) == 3
    image = scenes.render(tmp_path, 2).argmax(axis=2)
    assert [image[row, 16] for row in (2, 14, 17, 29)] == [2, 0, 0, 1]


@pytest.mark.parametrize("linked", [False, True])
def test_a_copy_plays_its_own_bake(linked):
    obj = sheet()
    bake(obj, "A", "B", 1, 5, points=4)
    twin = obj.copy()
    twin.data = obj.data if linked else obj.data.copy()
    bpy.context.scene.collection.objects.link(twin)
    assert centre(twin, 2)[0] == pytest.approx(0.375, abs=0.01)
    assert node_group.is_shared(twin.surface_transport)
    bake(twin, "B", "A", 1, 3)
    assert_allclose([centre(each, 2)[0] for each in (obj, twin)], (0.375, 0.5), atol=0.01)
    assert bakes(obj)[0].points != bakes(twin)[0].points
    clear(obj)
    assert centre(twin, 3)[0] == pytest.approx(0.25, abs=0.01) and twin.active_material
    clear(twin)
    assert not (bpy.data.node_groups or bpy.data.actions or bpy.data.materials)
    assert not obj.data.color_attributes and not twin.data.color_attributes


def test_frames_of_a_deleted_linked_duplicate_go_with_the_next_bake():
    obj = sheet()
    twin = obj.copy()
    bake(twin, "A", "B", 1, 9)
    bpy.data.objects.remove(twin)
    bake(obj, "A", "B", 1, 3)
    assert len(obj.data.color_attributes) == 3 + 1


def test_library_data_plays_and_is_not_written(tmp_path):
    bake(sheet(), "A", "B", 1, 3)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"), copy=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Sheet"]
    obj = wanted.objects[0]
    bpy.context.scene.collection.objects.link(obj)
    assert centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)
    for each in (obj, bpy.data.objects.new("Local", obj.data)):
        for action in (bake, clear):
            with pytest.raises(TransportError, match="linked from a library"):
                action(each)


def test_named_transports_are_independent():
    obj = sheet()
    bake(obj, "A", "B", 1, 5)
    back = bake(obj, "B", "A", 1, 9, name="back", colors=[(0, 0, 0), (0, 0, 1)])
    assert back.attributes["color"] == "dot_color_back"
    positions = [centre(obj, 3, name)[0] for name in ("dot_density", "dot_density_back")]
    assert_allclose(positions, (0.5, 0.625), atol=0.01)
    assert (
        played(obj, 3, "dot_color")[:, 0].max() > 0.5 > played(obj, 3, "dot_color_back")[:, 0].max()
    )
    clear(obj)
    assert [each.name for each in bakes(obj)] == ["back"]
    assert centre(obj, 3, "dot_density_back")[0] == pytest.approx(0.625, abs=0.01)
    assert obj.data.color_attributes.active_color_name == "dot_color_back"


def test_a_second_transport_shows_over_the_first_in_a_render(tmp_path):
    obj = sheet()
    bake(obj, "A", "B", 1, 3, colors=[(0, 0, 0), (1, 0, 0)])
    bake(obj, "B", "A", 1, 3, name="back", colors=[(0, 0, 1), (0, 0, 1)])
    mix_material(obj, name="back")
    scenes.stage()
    image = scenes.render(tmp_path, 1).argmax(axis=2)
    assert (image[16, 8], image[16, 24]) == (0, 2)


@pytest.mark.parametrize("edit", ["move", "paint", "subdivide", "setting", "modifier"])
def test_an_edit_makes_the_bake_stale(edit):
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    obj.location.x, obj.rotation_euler.z = 3, 1
    set_controls(obj, colors=[(0, 0, 0), (1, 1, 1)])
    scenes.paint(obj, "Unused", (0, 0, 0))
    assert not is_stale(obj)
    if edit == "move":
        obj.data.vertices[5].co.z += 0.01
    elif edit == "paint":
        obj.vertex_groups["B"].add([0], 0.01, "REPLACE")
    elif edit == "setting":
        obj.surface_transport.spread = 2
    elif edit == "modifier":
        obj.modifiers.clear()
    else:
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.subdivide()
        bpy.ops.object.mode_set(mode="OBJECT")
        assert centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)  # it still plays
    assert is_stale(obj)
    bake(obj)
    assert not is_stale(obj)


def test_a_stretch_makes_the_bake_stale_unless_it_is_animated():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    obj.scale = 2, 2, 2
    assert not is_stale(obj)
    obj.scale.x = 4
    assert is_stale(obj)
    obj.keyframe_insert("scale")
    assert not is_stale(obj)


def test_dyntopo_is_refused_since_it_would_discard_the_bake():
    obj = sheet()
    bpy.ops.object.mode_set(mode="SCULPT")
    bpy.ops.sculpt.dynamic_topology_toggle()
    scenes.refused(obj, "Dyntopo", source="A", target="B")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert bake(obj, "A", "B", 1, 3).converged


def test_a_newer_format_plays_and_is_not_touched():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    obj.surface_transport.format = records.FORMAT + 1
    obj.surface_transport.record = json.dumps({"unknown": 1})
    before = scenes.snapshot()
    for action in (bake, clear, is_stale, bakes):
        with pytest.raises(TransportError, match="newer Surface Transport"):
            action(obj)
    assert scenes.snapshot() == before and centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)


def test_a_reopened_file_is_not_stale_and_bakes_again(tmp_path):
    bake(sheet(), "A", "B", 1, 9, spread=0.3)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    obj = bpy.data.objects["Sheet"]
    assert not is_stale(obj) and obj.surface_transport.motion is not None
    bake(obj, frame_end=3)
    assert len(obj.data.color_attributes) == 4 and centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)
