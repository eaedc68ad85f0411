"""A Flow follows the animation of its surface."""

import bpy
import numpy as np
import pytest
import scenes
from scenes import add_mesh, paint, played, quads

from surface_transport.dot_addon import flow, is_stale
from surface_transport.dot_addon.blender.baking import reading

WAYS = ["keys", "parent", "bone", "shape key"]
STREAK = {"behavior": "POROUS", "potential": "NONE", "diffusion": 0.05, "emit_rate": 0.05}


def points(obj):
    shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([shown.matrix_world @ each.co for each in shown.data.vertices])


def animate(obj, way, path, values):
    """Key a slide along X, or a tilt that lowers +X, in one of the `WAYS`. The first value is 0."""
    index = 0 if path == "location" else 1
    owner = obj
    if way == "parent":
        owner = obj.parent = scenes.empty("Parent")
    elif way == "bone":
        bpy.ops.object.armature_add()
        armature = obj.modifiers.new("Rig", "ARMATURE").object = bpy.context.object
        owner = armature.pose.bones[0]
        owner.rotation_mode = "XYZ"
        obj.vertex_groups.new(name=owner.name).add(range(len(obj.data.vertices)), 1, "REPLACE")
        if index:  # The bone's Z is the world's -Y.
            index, values = 2, {frame: -value for frame, value in values.items()}
    elif way == "shape key":
        obj.shape_key_add()
        key = obj.shape_key_add()
        most = max(values.values(), key=abs)
        for each in key.data:
            x, y, _ = each.co
            each.co = (x * np.cos(most), y, -x * np.sin(most)) if index else (x + most, y, 0)
        for frame, value in values.items():
            key.value = value / most
            key.keyframe_insert("value", frame=frame)
        return
    for frame, value in values.items():
        getattr(owner, path)[index] = value
        owner.keyframe_insert(path, frame=frame)


def sheet(side=15):
    obj = add_mesh(*quads(side))
    paint(obj, "A", (0.3, 0.5, 0), 0.2)
    return obj


def mean_x(obj, frame):
    return np.average([each.co.x for each in obj.data.vertices], weights=played(obj, frame))


@pytest.mark.parametrize("way", WAYS)
def test_paint_waits_on_level_ground_and_runs_once_that_tilts(way):
    obj = sheet()
    animate(obj, way, "rotation_euler", {1: 0, 6: 0, 7: 1})
    bpy.context.scene.frame_set(1)
    result = flow(obj, "A", 1, 12, strength=0.6, behavior="POROUS", diffusion=0)
    assert not result.warnings and bpy.context.scene.frame_current == 1
    assert mean_x(obj, 6) == pytest.approx(mean_x(obj, 1), abs=1e-3)
    assert mean_x(obj, 12) - mean_x(obj, 1) == pytest.approx(0.6 * 5.5 / 11, abs=0.02)
    assert not is_stale(obj)


@pytest.mark.parametrize(("way", "detail"), [*((each, False) for each in WAYS), ("bone", True)])
def test_a_still_spout_streaks_a_surface_that_slides(way, detail):
    obj = sheet()
    animate(obj, way, "location", {1: 0, 8: -0.6})
    spout = scenes.empty("Spout")
    spout.location = (0.2, 0.5, 0.3)
    size = {"detail": True, "detail_size": 0.03} if detail else {}
    flow(obj, None, 1, 8, emitter=spout, emit_radius=0.1, **STREAK, **size)
    for frame in (4, 8):
        density = played(obj, frame)
        painted = points(obj)[density > 0.1 * density.max()]
        start = 0.2 + points(obj)[:, 0].min()
        assert (painted[:, 0].min(), painted[:, 0].max()) == pytest.approx((start, 0.2), abs=0.11)


def test_each_object_of_a_collection_moves_by_itself():
    still, sliding = add_mesh(*quads(11)), add_mesh(*quads(11))
    sliding.delta_location = (3, 0, 0.1)
    animate(sliding, "keys", "location", {1: 0, 4: 0, 5: -3})
    both = bpy.data.collections.new("Both")
    bpy.context.scene.collection.children.link(both)
    for each in (still, sliding):
        both.objects.link(each)
    spout = scenes.empty("Spout")
    spout.location = (0.5, 0.5, 0.3)
    bpy.context.scene.frame_set(1)
    flow(both, None, 1, 8, emitter=spout, **STREAK)
    assert played(still, 4).any() and not played(sliding, 4).any()
    assert scenes.total(still, 8) == pytest.approx(scenes.total(still, 5), rel=1e-3)
    assert played(sliding, 8).any()


@pytest.mark.parametrize("way", ["keys", "bone"])
def test_another_animation_makes_the_bake_stale(way):
    obj = sheet(7)
    animate(obj, way, "rotation_euler", {1: 0, 4: 1})
    flow(obj, "A", 1, 4)
    (keyed,) = (each for each in bpy.data.objects if each.animation_data)
    owner = keyed.pose.bones[0] if keyed.pose else keyed
    owner.rotation_euler.x = 0.5
    assert not is_stale(obj)
    owner.keyframe_insert("rotation_euler", frame=4)
    assert is_stale(obj)


def test_a_still_object_is_never_sampled_and_one_that_is_carried_flows_alike(monkeypatch):
    obj = sheet(9)
    obj.rotation_euler.y = 1
    with monkeypatch.context() as patch:
        patch.delattr(reading.poses, "world_matrices")
        flow(obj, "A", 1, 6)
    still = played(obj, 6)
    animate(obj, "keys", "location", {1: 0, 6: 5})
    assert not is_stale(obj)
    flow(obj)
    np.testing.assert_allclose(played(obj, 6), still, atol=1e-3)
