"""A working copy moves and renders as its original did."""

import bpy
import numpy as np
import props
import pytest
import scenes
from numpy.testing import assert_allclose

from surface_transport.dot_addon import (
    TransportWarning,
    bake,
    clear,
    is_stale,
    make_working_copy,
)
from surface_transport.dot_addon.blender.data import nodes, versions
from surface_transport.dot_addon.blender.working_copy.making import remove_working_copy

pytestmark = pytest.mark.filterwarnings("error::surface_transport.core.errors.TransportWarning")


def key(owner, field, first, last):
    for frame, value in ((1, first), (11, last)):
        setattr(owner, field, value)
        owner.keyframe_insert(field, frame=frame)


def keyed(obj):
    key(obj.modifiers.new("Mover", "DISPLACE"), "strength", 0, 1)


def switched_on(obj):
    modifier = obj.modifiers.new("Mover", "DISPLACE")
    key(modifier, "show_render", False, True)
    key(modifier, "show_viewport", False, True)


def driven(obj):
    obj.modifiers.new("Mover", "DISPLACE").driver_add("strength").driver.expression = "frame"


def in_a_strip(obj):
    keyed(obj)
    animation = obj.animation_data
    animation.nla_tracks.new().strips.new("Strip", 1, animation.action)
    animation.action = None


def lift(obj, height):
    build = nodes.Builder(nodes.new_geometry_tree("Lift"))
    inputs = {"Geometry": build.add("NodeGroupInput").outputs[0], "Offset": height(build)}
    build.add("NodeGroupOutput", {0: build.add("GeometryNodeSetPosition", inputs).outputs[0]})
    obj.modifiers.new("Mover", "NODES").node_group = build.tree


def timed_nodes(obj):
    lift(obj, lambda build: build.add("GeometryNodeInputSceneTime").outputs[0])


def moving_empty():
    empty = props.linked("Target", None)
    key(empty, "location", (0, 0, 0), (0, 0, 1))
    return empty


def nodes_that_read_an_object(obj):
    inputs = {"Object": moving_empty()}
    lift(obj, lambda build: build.add("GeometryNodeObjectInfo", inputs).outputs["Location"])


def nodes_given_an_object(obj):
    def height(build):
        build.tree.interface.new_socket("Target", socket_type="NodeSocketObject")
        inputs = {"Object": build.add("NodeGroupInput").outputs["Target"]}
        return build.add("GeometryNodeObjectInfo", inputs).outputs["Location"]

    lift(obj, height)
    modifier = obj.modifiers["Mover"]
    name = modifier.node_group.interface.items_tree["Target"].identifier
    if hasattr(modifier, "properties"):
        getattr(modifier.properties.inputs, name).value = moving_empty()
    else:
        modifier[name] = moving_empty()


def target_with_a_moving_parent(obj):
    array = obj.modifiers.new("Mover", "ARRAY")
    array.use_object_offset = True
    array.offset_object = props.linked("Child", None)
    array.offset_object.parent = moving_empty()


def keyed_texture(obj):
    texture = obj.modifiers.new("Mover", "DISPLACE").texture = bpy.data.textures.new("T", "BLEND")
    key(texture, "intensity", 0.5, 1.5)


def shapes(obj):
    return [props.points(scenes.evaluated(obj, frame)) for frame in (11, 6, 1)]


def subdivide(obj):
    modifier = obj.modifiers.new("Smooth", "SUBSURF")
    modifier.levels = modifier.render_levels = 1
    return modifier


@pytest.mark.parametrize(
    "animate",
    [
        *(keyed, switched_on, driven, in_a_strip, timed_nodes, nodes_that_read_an_object),
        *(nodes_given_an_object, target_with_a_moving_parent, keyed_texture),
    ],
)
def test_an_animated_modifier_is_not_frozen(animate):
    sheet = scenes.sheet(5)
    animate(sheet)
    subdivide(sheet)
    expected = shapes(sheet)
    assert np.abs(expected[0] - expected[2]).max() > 0.1
    scenes.refused(sheet, '"Mover".*"Smooth"', make_working_copy, detail_size=0.1)
    with pytest.warns(TransportWarning, match='"Mover".*"Smooth"'):
        copy = make_working_copy(sheet)
    assert_allclose(shapes(copy), expected, atol=1e-6)


def test_what_only_seems_to_move_is_applied():
    sheet = scenes.sheet(9)
    key(sheet, "location", (0, 0, 0), (1, 0, 0))
    plane = sheet.modifiers.new("Mirror", "MIRROR").mirror_object = props.linked("Plane", None)
    plane.parent = sheet
    lift(sheet, lambda build: (0, 0, 1))
    key(subdivide(sheet), "levels", 0, 1)
    assert not make_working_copy(sheet, 0.1).modifiers


def test_an_original_with_a_bake_of_its_own_is_subdivided():
    sheet = scenes.sheet()
    subdivide(sheet)
    bake(sheet, "A", "B", 1, 3, quality="DRAFT")
    copy = make_working_copy(sheet)
    assert not copy.modifiers
    assert len(copy.data.vertices) == 33**2
    assert scenes.centre(sheet, 3)[0] > 0.7


@pytest.mark.parametrize("detail_size", [0, 0.1])
def test_a_pose_above_a_mirror_stays_mirrored(detail_size):
    sheet = scenes.sheet(5)
    armature = scenes.rig(sheet)
    sheet.modifiers.new("Mirror", "MIRROR")
    armature.pose.bones[0].location.x = 1
    with pytest.warns(TransportWarning, match='"Armature".*"Mirror"'):
        copy = make_working_copy(sheet, detail_size)
    x = props.points(scenes.evaluated(copy))[:, 0]
    assert_allclose([x.min(), np.abs(x).min(), x.max()], [-2, 1, 2], atol=1e-6)


def heights(obj):
    found = []
    for frame in range(1, 13):
        bpy.context.scene.frame_set(frame)
        found.append(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).matrix_world[2][3])
    return found


@pytest.mark.parametrize("in_scene", [False, True])
def test_the_copy_of_a_rigid_body_falls_with_it(in_scene):
    sheet = scenes.sheet()
    bpy.ops.rigidbody.object_add()
    bpy.ops.rigidbody.constraint_add()
    bodies = bpy.context.scene.rigidbody_world.collection
    if in_scene:
        bpy.context.scene.collection.children.link(bodies)
        bpy.context.scene.collection.objects.unlink(sheet)
    expected = heights(sheet)
    collections = sheet.users_collection
    assert expected[-1] < -0.5
    for size in (0.06, 0.04):
        copy = bake(sheet, "A", "B", 1, 3, detail_size=size, quality="DRAFT").object
        assert list(bodies.objects) == [sheet]
        assert copy.rigid_body is None
        assert_allclose(heights(copy), expected, atol=1e-6)
        assert not is_stale(sheet)
    clear(sheet)
    assert sheet.users_collection == collections
    assert sheet.rigid_body_constraint.enabled
    assert_allclose(heights(sheet), expected, atol=1e-6)


@pytest.mark.parametrize("how", ["keyed", "driven", "keyed on the copy"])
def test_only_the_copy_renders_when_the_render_switch_is_animated(how, tmp_path):
    sheet = scenes.sheet(5)
    scenes.stage(8, light=0)
    sheet.data.materials.append(glow := bpy.data.materials.new("Glow"))
    versions.set_uses_nodes(glow, True)
    glow.node_tree.nodes["Principled BSDF"].inputs["Emission Strength"].default_value = 1
    if how == "keyed":
        key(sheet, "hide_render", True, False)
    elif how == "driven":
        sheet.driver_add("hide_render").driver.expression = "frame < 11"
    else:
        key(sheet, "pass_index", 0, 1)
    bpy.context.scene.frame_set(1)
    collections = bpy.data.collections.keys()
    make_working_copy(sheet, 0.3)
    copy = make_working_copy(sheet, 0.2)
    if how == "keyed on the copy":
        key(copy, "hide_render", True, False)
    assert [scenes.render(tmp_path, frame).max() > 0.5 for frame in (1, 11)] == [False, True]
    copy.location.x = 9
    assert scenes.render(tmp_path, 11).max() < 0.1
    remove_working_copy(sheet)
    assert scenes.render(tmp_path, 11).max() > 0.5
    assert bpy.data.collections.keys() == collections
    assert sheet.visible_get()
