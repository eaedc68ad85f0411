"""What a bake keeps, replaces and clears once the user has copied, joined or built on its parts."""

import warnings

import bpy
import numpy as np
import props
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import END, START, centre, played, sheet

from surface_transport.dot_addon import (
    TransportWarning,
    add_paint,
    bake,
    bakes,
    barycenter_group,
    clear,
    flow,
    is_stale,
    restyle,
)
from surface_transport.dot_addon.blender import attributes, meshes, nodes
from surface_transport.dot_addon.player import controls
from surface_transport.dot_addon.stored import records


def baked(obj, **settings):
    return bake(obj, "A", "B", 1, 5, quality="DRAFT", **settings)


def select(*objects):
    for each in bpy.context.view_layer.objects:
        each.select_set(each in objects)
    bpy.context.view_layer.objects.active = objects[0]


def empty(name, parent=None):
    obj = props.linked(name, None)
    obj.parent = parent
    return obj


def assert_plays(obj):
    assert_allclose(played(obj, 5), scenes.group(obj, "B"), atol=1e-5)
    assert not is_stale(obj)


def duplicate_modifier(obj, other):
    select(obj)
    bpy.ops.object.modifier_copy(modifier=obj.modifiers[0].name)


def copy_modifier(obj, other):
    select(other, obj)
    bpy.ops.object.modifier_copy_to_selected(modifier=other.modifiers[0].name)


def link_modifiers(obj, other):
    select(other, obj)
    bpy.ops.object.make_links_data(type="MODIFIERS")


@pytest.mark.parametrize("cure", ["bake", "restyle", "clear"])
@pytest.mark.parametrize("spoil", [duplicate_modifier, copy_modifier, link_modifiers])
def test_a_stray_player_is_noticed_and_removed(spoil, cure):
    obj, other = sheet(), sheet(name="Other")
    baked(obj)
    baked(other)
    spoil(obj, other)
    assert is_stale(obj)
    if cure == "clear":
        clear(obj)
        assert not obj.modifiers
    else:
        with pytest.warns(TransportWarning, match="would overwrite the paint"):
            (bake if cure == "bake" else restyle)(obj)
        assert len(obj.modifiers) == 1 and not bakes(obj)[0].warnings
        assert_plays(obj)
    assert_plays(other)


def test_a_first_bake_removes_a_copied_player_and_no_other_modifier():
    obj, other = sheet(), sheet(name="Other")
    baked(other)
    baked(obj, name="Second")
    obj.modifiers.new("Mine", "NODES").node_group = scenes.lifting_by("dot_density")
    copy_modifier(obj, other)
    with pytest.warns(TransportWarning, match="would overwrite the paint"):
        baked(obj)
    assert len(obj.modifiers) == 3 and "Mine" in obj.modifiers and not is_stale(obj, "Second")
    assert_plays(obj)


@pytest.mark.parametrize("twin", [False, True])
def test_a_single_user_copy_of_the_node_group_becomes_the_bakes(twin):
    obj = first = sheet()
    baked(obj)
    if twin:
        bpy.ops.object.duplicate()
        obj = bpy.context.object
    bpy.ops.object.geometry_node_tree_copy_assign()
    tree = obj.modifiers[0].node_group
    controls.set_value(tree, "mask_threshold", 0.75)
    bake(obj, frame_end=3)
    assert [each.node_group for each in obj.modifiers] == [tree] == [obj.surface_transport.tree]
    assert controls.get_value(tree, "mask_threshold") == 0.75
    assert_allclose(centre(obj, 3), END, atol=0.01)
    assert not twin or centre(first, 3)[0] == pytest.approx(0.5, abs=0.01)
    bpy.ops.object.geometry_node_tree_copy_assign()
    clear(obj)
    clear(first)
    assert not (obj.modifiers or bpy.data.node_groups)


@pytest.mark.parametrize("flag, place", [("show_viewport", "viewport"), ("show_render", "renders")])
def test_a_modifier_that_is_off_stays_off_with_a_warning(flag, place):
    obj = sheet()
    baked(obj)
    setattr(obj.modifiers[0], flag, False)
    with pytest.warns(TransportWarning, match=f"turned off.*{place}"):
        assert len(bake(obj).warnings) == 1
    assert not getattr(obj.modifiers[0], flag)
    setattr(obj.modifiers[0], flag, True)
    assert not bakes(obj)[0].warnings


def read_by_nodes(points):
    tree = nodes.new_geometry_tree("Mine")
    nodes.Builder(tree).add("GeometryNodeObjectInfo", {"Object": points})
    return lambda: tree.nodes[0].inputs[0].default_value == points


def given_a_modifier(points):
    points.modifiers.new("Mine", "WELD")
    return lambda: "Mine" in points.modifiers


def given_a_child(points):
    child = empty("Bead", points)
    return lambda: child.parent == points


def given_a_material(points):
    points.data.materials.append(bpy.data.materials.new("Mine"))
    return lambda: points.material_slots.keys() == ["Mine"]


@pytest.mark.parametrize("work", [read_by_nodes, given_a_modifier, given_a_child, given_a_material])
def test_points_that_were_built_on_are_emptied_and_filled_again(work):
    obj = sheet()
    points = baked(obj, points=10).points
    is_kept = work(points)
    with pytest.warns(TransportWarning, match="this bake has no Points"):
        assert flow(obj, "A", goal="B", quality="DRAFT").points is None
    assert is_kept() and not scenes.evaluated(points, 2).vertices
    assert baked(obj).points == points and is_kept()
    clear(obj)
    assert is_kept() and not points.data.vertices
    assert baked(obj).points == points and len(bpy.data.meshes) == 3
    assert_allclose(meshes.positions(scenes.evaluated(points, 5)).mean(0), END, atol=0.1)


def test_untouched_points_go_though_a_copy_of_the_object_points_at_them():
    obj = sheet()
    baked(obj, points=10)
    bpy.context.scene.collection.objects.link(obj.copy())
    restyle(obj, points=0)
    assert len(bpy.data.objects) == 2


@pytest.mark.parametrize("action", [bake, clear])
def test_the_object_that_appending_gives_the_velocities_is_removed(action, tmp_path):
    baked(sheet())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.append(directory=str(tmp_path / "shot.blend/Object") + "/", filename="Sheet")
    assert len(bpy.data.objects) == (2 if bpy.app.version < (4, 3) else 1)
    action(bpy.data.objects["Sheet"])
    assert bpy.data.objects.keys() == ["Sheet"]
    assert len(bpy.data.meshes) == (2 if action is bake else 1)


def test_an_object_of_another_scene_takes_its_gravity_and_frame_rate():
    obj, scene = sheet(), bpy.data.scenes.new("Other")
    scene.gravity, scene.render.fps = (9.8, 0, 0), 60
    scene.collection.objects.link(obj)
    bpy.context.scene.collection.objects.unlink(obj)
    baked(obj, velocity=True, spread=0)
    flow(obj, "A", 1, 5, name="Flow", quality="DRAFT")
    assert not is_stale(obj, "Flow")
    bpy.context.window.scene = scene
    assert not is_stale(obj, "Flow") and centre(obj, 5, "dot_density_Flow")[0] > START[0] + 0.2
    speed = np.average(played(obj, 3, "dot_velocity")[:, 0], weights=played(obj, 3))
    assert speed == pytest.approx(0.5 * 60 / 4, rel=0.1)


@pytest.mark.parametrize("kind", ["goal", "guide"])
def test_a_goal_or_guide_that_its_parent_moves_makes_the_bake_stale(kind):
    root = empty("Root")
    obj, rig = sheet(), empty("Rig", root)
    obj.parent = root
    if kind == "goal":
        goal = empty("Goal", rig)
        goal.location = END
        flow(obj, "A", 1, 5, goal_object=goal, quality="DRAFT")
    else:
        bpy.ops.curve.primitive_bezier_curve_add(location=(0.5, 0.5, 0))
        bpy.context.object.parent = rig
        baked(obj, guide=bpy.context.object)
    root.location, root.rotation_euler = (3, 2, 1), (0.1, 0.2, 0.3)
    assert not is_stale(obj)
    for moved in (rig, obj):
        moved.location.y = 0.2
        assert is_stale(obj)
        moved.location.y = 0
    rig.keyframe_insert("location", frame=1)
    rig.location.y = 0.2
    assert not is_stale(obj)


def test_repainting_a_carried_color_is_stale_until_the_look_is_updated():
    obj = sheet()
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", (1, 0, 0, 1))
    baked(obj, source_color="Tint")
    assert not is_stale(obj)
    attributes.write(obj.data, "Tint", (0, 1, 0, 1))
    assert is_stale(obj)
    restyle(obj)
    assert not is_stale(obj)


def test_a_bake_moves_the_keys_and_keeps_the_rest_of_the_curve():
    obj = sheet()
    baked(obj, loop=True)
    keyed = controls.curve(obj.surface_transport.tree, "progress")
    keyed.mute, keyed.modifiers[0].mode_after, keyed.modifiers[0].cycles_after = True, "MIRROR", 2
    controls.set_value(obj.surface_transport.tree, "progress", 0.25)
    bake(obj, frame_start=11, frame_end=19)
    keyed = controls.curve(obj.surface_transport.tree, "progress")
    assert [tuple(key.co) for key in keyed.keyframe_points] == [(11, 0), (19, 1)]
    assert (keyed.modifiers[0].mode_after, keyed.modifiers[0].cycles_after) == ("MIRROR", 2)
    assert keyed.mute and controls.get_value(obj.surface_transport.tree, "progress") == 0.25
    keyed.mute = False
    bake(obj, loop=False)
    assert not keyed.modifiers
    assert_allclose(centre(obj, 30), END, atol=0.01)


@pytest.mark.parametrize("into_baked", [False, True])
def test_frames_that_joining_brought_are_removed(into_baked):
    obj, other = sheet(), sheet(name="Other")
    other.location.x = 2
    attributes.create(other.data, "Tint", "FLOAT_COLOR", (1, 0, 0, 1))
    baked(other, trail=0.2, arrival=True, velocity=True, points=3, source_color="Tint")
    brought = records.prefix(records.load(other.surface_transport).token)
    attributes.create(other.data, f"{brought}frame_0.001", "FLOAT", 1)
    if into_baked:
        baked(obj)
    select(obj, other)
    bpy.ops.object.join()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TransportWarning)
        baked(obj)
    left = [each.name for each in obj.data.attributes if each.name.startswith(brought)]
    assert left == [f"{brought}frame_0.001"]


def test_a_barycenter_does_not_take_a_paint_sources_name():
    obj = sheet()
    add_paint(obj, "Barycenter", group="A")
    assert barycenter_group(obj, {"Barycenter": 1, "B": 1}, quality="DRAFT") == "Barycenter.001"


@pytest.mark.parametrize("kind", ["BOOLEAN", "INT", "FLOAT_VECTOR"])
def test_an_attribute_of_another_type_is_refused_as_such(kind):
    obj = sheet()
    attributes.create(obj.data, "Mine", kind, 1)
    scenes.refused(obj, "Float or Color attribute", source="Mine", target="B")
