"""Flow mode."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import START, add_mesh, centre, paint, played, quads, quick_bake, refused, sheet, total

from surface_transport.dot_addon import (
    TransportWarning,
    flow,
    is_stale,
)
from surface_transport.dot_addon.blender.data import attributes, meshes


def wall(scale=1.0):
    """A sheet that stands upright, with its own +Y on top and a spot near there."""
    obj = add_mesh(*quads(17))
    paint(obj, "A", (0.5, 0.75, 0))
    obj.rotation_euler.x, obj.scale = np.pi / 2, (scale,) * 3
    return obj


def area(obj, frame):
    return total(obj, frame) ** 2 / (played(obj, frame) ** 2 @ scenes.areas(obj.data))


def test_an_object_of_another_scene_takes_its_gravity_and_frame_rate():
    obj, scene = sheet(), bpy.data.scenes.new("Other")
    scene.gravity, scene.render.fps = (9.8, 0, 0), 60
    scene.collection.objects.link(obj)
    bpy.context.scene.collection.objects.unlink(obj)
    quick_bake(obj, velocity=True, spread=0)
    flow(obj, "A", 1, 5, name="Flow", quality="DRAFT")
    assert not is_stale(obj, "Flow")
    bpy.context.window.scene = scene
    assert not is_stale(obj, "Flow") and centre(obj, 5, "dot_density_Flow")[0] > START[0] + 0.2
    speed = np.average(played(obj, 3, "dot_velocity")[:, 0], weights=played(obj, 3))
    assert speed == pytest.approx(0.5 * 60 / 4, rel=0.1)


@pytest.mark.parametrize("form", ["COLORS", "COMPACT"])
def test_paint_runs_down_and_piles_up_under_its_cap(form):
    obj = wall()
    result = flow(obj, "A", 1, 9, storage=form)
    assert (result.mode, result.converged, result.warnings) == ("FLOW", True, ())
    assert_allclose(played(obj, 1), scenes.group(obj, "A"), atol=1e-6)
    heights = [centre(obj, frame)[1] for frame in (1, 3, 5, 9)]
    assert_allclose(heights[:3], (0.75, 0.5, 0.25), atol=0.03)
    assert heights[3] < 0.1
    for frame in range(2, 10):
        assert played(obj, frame).max() <= 1 + 1e-4
        assert total(obj, frame) == pytest.approx(total(obj, 1), rel=1e-3)
    assert played(obj, 9).max() > 0.95


def test_a_higher_cap_lets_the_pile_grow():
    obj = wall()
    flow(obj, "A", 1, 3, pile_height=1.5, quality="DRAFT")
    assert played(obj, 3).max() == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("behavior", ["CROWD", "POROUS", "DIFFUSE"])
def test_a_flow_is_the_same_at_any_size_and_strength_of_paint(behavior):
    small, large = wall(1e-3), wall(1e3)
    paint(large, "A", (0.5, 0.75, 0), strength=0.1)
    for obj in (small, large):
        flow(obj, "A", 1, 3, behavior=behavior, strength=0.3, quality="DRAFT")
    assert centre(small, 3)[1] == pytest.approx(0.45, abs=0.04)
    assert scenes.difference(small, 10 * played(large, 3), played(small, 3)) < 0.02


def test_amount_one_covers_four_times_the_area_and_only_seeping_keeps_a_front():
    reach = {}
    for behavior in ("POROUS", "DIFFUSE"):
        obj = add_mesh(*quads(25))
        paint(obj, "A", (0.5, 0.5, 0), 0.15)
        flow(obj, "A", 1, 3, behavior=behavior, potential="NONE")
        assert area(obj, 3) / area(obj, 1) == pytest.approx(4, rel=0.15)
        reach[behavior] = (played(obj, 3) > 0.01 * played(obj, 3).max()).sum()
    assert reach["DIFFUSE"] > 1.5 * reach["POROUS"]


@pytest.mark.parametrize("pull", ["goal", "goal_object", "field", "gravity"])
def test_each_pull_draws_the_paint_its_way(pull):
    obj = scenes.sheet()
    beacon = bpy.data.objects.new("Beacon", None)
    obj.location, beacon.location = (5, 0, 0), (5.75, 0.5, 1)
    attributes.create(obj.data, "height", "FLOAT", -40 * meshes.positions(obj.data)[:, 0])
    bpy.context.scene.gravity = (3, 0, 0)
    settings = {"goal": "B", "goal_object": beacon, "field": "height"}
    flow(obj, "A", 1, 3, quality="DRAFT", **{k: v for k, v in settings.items() if k == pull})
    assert centre(obj, 3)[0] > 0.68 and centre(obj, 3)[1] == pytest.approx(0.5, abs=0.02)


def test_moving_the_goal_makes_a_flow_stale():
    obj, beacon = scenes.sheet(), bpy.data.objects.new("Beacon", None)
    flow(obj, "A", 1, 3, goal_object=beacon, strength=0.2, quality="DRAFT")
    assert not is_stale(obj)
    beacon.location.x = 1
    assert is_stale(obj)
    beacon.location.x, obj.location.x = 0, -1
    assert is_stale(obj)


def test_a_flow_that_cannot_move_says_why():
    obj = scenes.sheet()
    refused(obj, "Choose a Pull", flow, source="A", potential="NONE")
    refused(obj, "Pick the object", flow, source="A", potential="OBJECT")
    refused(obj, "no setting spread", flow, source="A", spread=1)
    with pytest.warns(TransportWarning, match="level"):
        flow(obj, "A", 1, 3)
    assert scenes.difference(obj, played(obj, 3), played(obj, 1)) < 0.01


def test_a_flow_warns_of_paint_on_no_face():
    vertices, faces = quads(17)
    obj = add_mesh(np.vstack([vertices, [(0.5, 0.5, 0.01)]]), faces)
    weights = paint(obj, "A", (0.5, 0.5, 0))
    with pytest.warns(TransportWarning, match="no face"):
        flow(obj, "A", 1, 3, behavior="DIFFUSE", potential="NONE", quality="DRAFT")
    assert_allclose(played(obj, 1), [*weights[:-1], 0], atol=1e-6)


def test_tilting_the_object_or_gravity_makes_a_flow_stale():
    obj = scenes.sheet()
    obj.rotation_euler.x = 0.8
    flow(obj, "A", 1, 3, strength=0.2, quality="DRAFT")
    obj.location.x, obj.rotation_euler.z, obj.scale = 3, 1, (2, 2, 2)
    bpy.context.scene.gravity.z = -1.6
    assert not is_stale(obj)
    obj.rotation_euler.x = -0.8
    assert is_stale(obj)
    obj.rotation_euler.x, bpy.context.scene.gravity.x = 0.8, 1
    assert is_stale(obj)
