"""A bake is of what a render shows: the objects that are on, in the pose of the current frame."""

import bpy
import numpy as np
import props
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import played

from surface_transport.dot_addon import add_paint, bake, flow, is_stale, restyle, reveal
from surface_transport.dot_addon.blender.data import meshes, rendering
from surface_transport.dot_addon.blender.paints import lookup

QUICK = {"frame_start": 1, "frame_end": 5, "quality": "DRAFT"}


def gathered(name, *objects, parent=None):
    collection = bpy.data.collections.new(name)
    (parent or bpy.context.scene.collection).children.link(collection)
    for obj in objects:
        bpy.context.scene.collection.objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def shift(obj, how):
    """Move the surface by 2 along X at frame 9, where the scene is left, and not at frame 1."""
    if how == "shape key":
        obj.shape_key_add(name="Basis")
        owner, path, moved = obj.shape_key_add(name="Shift"), "value", 1
        owner.data.foreach_set("co", (props.points(obj.data) + np.array([2, 0, 0])).ravel())
    else:
        owner, path, moved = scenes.rig(obj).pose.bones[0], "location", (2, 0, 0)
    setattr(owner, path, 0 * np.array(moved))
    owner.keyframe_insert(path, frame=1)
    setattr(owner, path, moved)
    owner.keyframe_insert(path, frame=9)
    if how == "rig and subdivision":
        obj.modifiers.new("Subdivision", "SUBSURF").subdivision_type = "SIMPLE"
    obj.hide_viewport = how == "hidden rig"
    bpy.context.scene.frame_set(9)


def placed(*location):
    empty = scenes.empty("Place")
    empty.location = location
    return empty


def centre(obj, frame):
    """Where the paint is on the mesh at rest."""
    obj.hide_viewport = False
    return scenes.centre_of(obj, played(obj, frame)[: len(obj.data.vertices)])


@pytest.mark.parametrize("how", ["shape key", "rig", "rig and subdivision", "hidden rig"])
def test_an_origin_is_found_on_the_posed_surface(how):
    obj = scenes.sheet()
    shift(obj, how)
    assert not reveal(obj, placed(2.25, 0.5, 0.1), 1, 24).warnings
    assert_allclose(centre(obj, 4), (0.25, 0.5, 0), atol=0.03)
    assert not is_stale(obj)


def test_a_goal_and_an_emitter_act_on_the_posed_surface():
    obj = scenes.sheet()
    shift(obj, "rig")
    flow(obj, "B", **QUICK, potential="OBJECT", goal_object=placed(2.2, 0.5, 0))
    assert centre(obj, 5)[0] < 0.4
    bpy.data.objects["Rig"].animation_data_clear()
    bpy.data.objects["Rig"].pose.bones[0].location.x = 2
    flow(obj, "", **QUICK, emitter=placed(2.3, 0.5, 0.2), potential="NONE", emit_rate=0.1)
    assert_allclose(centre(obj, 5), (0.3, 0.5, 0), atol=0.03)


def test_gravity_pulls_down_the_posed_surface():
    obj = scenes.sheet()
    bone = scenes.rig(obj).pose.bones[0]
    bone.rotation_mode, bone.rotation_euler.z = "XYZ", 1  # which raises one end of X
    is_rising = props.points(scenes.evaluated(obj))[16, 2] > 0
    assert not flow(obj, "B" if is_rising else "A", **QUICK).warnings
    assert (centre(obj, 5)[0] < 0.5) == is_rising


@pytest.mark.parametrize("how", ["shape key", "rig"])
def test_a_picture_lands_on_the_posed_surface_and_stays_there_through_update_look(how):
    obj = scenes.sheet()
    shift(obj, how)
    projector = props.projector((2.25, 0.5, 1), size=0.2)
    add_paint(obj, "Cast", image=props.image([[1, 1], [1, 0]]), projector=projector)
    assert scenes.centre_of(obj, lookup.read(obj, ["Cast"])["Cast"])[0] < 0.3
    assert not bake(obj, "Cast", "B", **QUICK, sharp=True, source_color="Cast").warnings
    before = [played(obj, 2, name) for name in ("dot_mask", "dot_color")]
    assert not is_stale(obj)
    restyle(obj, velocity=True)
    for name, expected in zip(("dot_mask", "dot_color"), before, strict=True):
        assert_allclose(played(obj, 2, name), expected, atol=0.02)


def test_points_ride_a_surface_that_was_turned_over_and_scaled_when_it_was_solved():
    obj = scenes.sheet()
    bone = scenes.rig(obj).pose.bones[0]
    bone.rotation_mode, bone.rotation_euler.x, bone.scale = "XYZ", 2.5, (2, 2, 2)
    result = bake(obj, "A", "B", **QUICK, points=40)
    for frame in (1, 5):
        riding = props.points(scenes.evaluated(result.points, frame)).mean(axis=0)
        assert_allclose(riding, scenes.centre(obj, frame), atol=0.06)


@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_prop_on_a_bone_meets_the_body_where_the_pose_puts_both(is_hidden):
    body = scenes.sheet(name="Body")
    shift(body, "rig")
    prop = scenes.sheet(name="Prop")
    prop.parent, prop.parent_type, prop.parent_bone = bpy.data.objects["Rig"], "BONE", "Bone"
    bpy.context.view_layer.update()
    prop.matrix_world = np.eye(4).tolist()
    bpy.context.view_layer.update()
    prop.location.x += 3
    body.vertex_groups.remove(body.vertex_groups["B"])
    prop.vertex_groups.remove(prop.vertex_groups["A"])
    bpy.context.scene.frame_set(1)
    prop.hide_viewport = is_hidden
    bpy.context.scene.frame_set(9)
    result = bake(gathered("Figure", body, prop), "A", "B", **QUICK)
    assert result.distance == pytest.approx(1.5, rel=0.05)


def test_a_pose_that_shrinks_the_mesh_to_nothing_is_named():
    obj = scenes.sheet()
    scenes.rig(obj).pose.bones[0].scale = (0, 0, 0)
    scenes.refused(obj, "Bake at a frame where it has size", source="A", target="B")


def layer_of(collection):
    return bpy.context.view_layer.layer_collection.children["Asset"].children[collection.name]


SWITCHES = {
    "object": lambda obj, holder: setattr(obj, "hide_render", True),
    "camera rays": lambda obj, holder: setattr(obj, "visible_camera", False),
    "holdout": lambda obj, holder: setattr(obj, "is_holdout", True),
    "no size": lambda obj, holder: setattr(obj, "scale", (0, 0, 0)),
    "collection": lambda obj, holder: setattr(holder, "hide_render", True),
    "excluded": lambda obj, holder: setattr(layer_of(holder), "exclude", True),
    "indirect only": lambda obj, holder: setattr(layer_of(holder), "indirect_only", True),
}


def with_cutter():
    body, cutter = scenes.sheet(5, "Body"), scenes.sheet(5, "Cutter")
    asset = gathered("Asset", body)
    outer = gathered("Helpers", parent=asset)
    gathered("Cutters", cutter, parent=outer)
    return asset, outer, body, cutter


@pytest.mark.parametrize("switch", SWITCHES)
def test_what_does_not_render_is_left_out(switch):
    asset, outer, body, cutter = with_cutter()
    SWITCHES[switch](cutter, outer)
    assert not rendering.renders(cutter) and rendering.renders(body)
    result = reveal(asset, "A", 1, 3)
    assert result.objects == (body,) and not result.warnings


def test_what_renders_by_another_way_or_at_another_time_is_kept():
    asset, outer, body, cutter = with_cutter()
    outer.hide_render = True
    bpy.context.scene.collection.objects.link(cutter)
    for frame, is_off in ((9, False), (1, True)):
        body.hide_render = is_off
        body.keyframe_insert("hide_render", frame=frame)
    assert rendering.objects_in(asset) == [body, cutter]


def test_a_collection_that_is_only_instanced_is_baked_without_its_disabled_children():
    asset, outer, body, _ = with_cutter()
    outer.hide_render = True
    bpy.context.view_layer.layer_collection.children["Asset"].exclude = True
    assert reveal(asset, "A", 1, 3).objects == (body,)


def test_the_scenes_own_collection_is_refused_with_its_remedy():
    scenes.sheet(3)
    scenes.refused(bpy.context.scene.collection, "Put the objects in another", reveal, origin="A")


def belt_and_buckle(mirror):
    belt = scenes.sheet(33, "Belt")
    buckle = props.primitive("cube", size=1)
    buckle.modifiers.new("Cut", "SUBSURF").subdivision_type = "SIMPLE"
    buckle.modifiers[0].levels = 3
    bpy.ops.object.modifier_apply(modifier="Cut")
    buckle.location, buckle.scale = (0.5, 0.5, 0.02), (0.14, 1.02, 0.06)
    if mirror:
        belt.scale.y, belt.location.y = -1, 1
    return gathered("Asset", belt, buckle), belt, buckle


@pytest.mark.parametrize("mirror", [False, True])
def test_paint_goes_over_a_buckle_and_a_reveal_covers_what_is_under_it(mirror):
    asset, belt, buckle = belt_and_buckle(mirror)
    bake(asset, "A", "B", **QUICK, spread=0)
    top = meshes.positions(buckle.data)[:, 2] > 0.49
    assert played(buckle, 3)[top].max() > 0.6
    reveal(asset, "A", 1, 5, target="")
    assert played(belt, 5).min() > 0.99 < played(buckle, 5).min()


def test_paint_that_lies_under_another_part_is_still_moved():
    asset, belt, _ = belt_and_buckle(mirror=False)
    hidden = scenes.paint(belt, "A", (0.5, 0.5, 0), 0.05)
    with pytest.warns(match="edges across"):
        bake(asset, "A", "B", **QUICK)
    assert_allclose(played(belt, 1), hidden, atol=1e-5)
