"""Flow mode, Blend mode and the barycentre."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import add_mesh, centre, paint, played, quads, refused, total

from surface_transport.dot_addon import (
    TransportWarning,
    barycenter_group,
    blend,
    flow,
    is_stale,
    set_controls,
)
from surface_transport.dot_addon.blender import attributes, meshes

CORNERS = np.array([(0.25, 0.25, 0), (0.75, 0.25, 0), (0.5, 0.75, 0)])


def wall(scale=1.0):
    """A sheet that stands upright, with its own +Y on top and a spot near there."""
    obj = add_mesh(*quads(17))
    paint(obj, "A", (0.5, 0.75, 0))
    obj.rotation_euler.x, obj.scale = np.pi / 2, (scale,) * 3
    return obj


def area(obj, frame):
    return total(obj, frame) ** 2 / (played(obj, frame) ** 2 @ scenes.areas(obj.data))


def three_spots():
    obj = add_mesh(*quads(17))
    for name, at, strength in zip("ABC", CORNERS, (1, 1, 0.5), strict=True):
        paint(obj, name, at, strength=strength)
    return obj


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


def test_three_weights_move_through_a_blend_and_can_be_keyed():
    obj = three_spots()
    result = blend(obj, ["A", "B", "C"], resolution=5)
    assert (result.mode, result.converged, result.stored) == ("BLEND", True, 15)

    def weigh(weights, frame=None):
        named = dict(zip(("weight_a", "weight_b", "weight_c"), weights, strict=True))
        set_controls(obj, frame=frame, **named)

    for name, weights in zip("ABC", np.eye(3), strict=True):
        weigh(0.3 * weights)
        assert_allclose(played(obj), scenes.group(obj, name), atol=1e-5)
    totals = np.array([scenes.group(obj, name) @ scenes.areas(obj.data) for name in "ABC"])
    for weights in (
        (0.5, 0.5, 0),
        (0, 0.6, 0.4),
        (0.5, 0.25, 0.25),
        (0.1, 0.7, 0.2),
        (0.35, 0.2, 0.45),
    ):
        weigh(weights)
        assert_allclose(centre(obj), weights @ CORNERS, atol=0.015)
        assert total(obj) == pytest.approx(weights @ totals, rel=1e-3)
    weigh((0, 0, 0))
    assert_allclose(centre(obj), CORNERS.mean(axis=0), atol=0.015)
    peak = meshes.positions(obj.data)[played(obj).argmax()]
    assert_allclose(peak, CORNERS.mean(axis=0), atol=1 / 16)  # a cross-fade would leave it bare
    weigh((1, 0, 0), frame=1)
    weigh((0, 1, 0), frame=3)
    assert_allclose([centre(obj, frame)[0] for frame in (1, 2, 3)], (0.25, 0.5, 0.75), atol=0.01)


def test_the_barycenter_becomes_a_new_group_and_replaces_none():
    obj = three_spots()
    before = scenes.group(obj, "A")
    name = barycenter_group(obj, {"A": 2, "B": 1, "C": 1}, group="A")
    mass = scenes.group(obj, name) * scenes.areas(obj.data)
    assert name == "A.001" and np.array_equal(scenes.group(obj, "A"), before)
    assert_allclose(
        mass @ meshes.positions(obj.data) / mass.sum(), (0.5, 0.25, 0.25) @ CORNERS, atol=0.01
    )
    assert scenes.group(obj, name).max() > 0.6 and not obj.modifiers
    assert bpy.ops.dot.barycenter() == {"FINISHED"} and "Barycenter" in obj.vertex_groups


@pytest.mark.filterwarnings("ignore:The barycenter reaches")
def test_blends_go_round_an_obstacle():
    obj = three_spots()
    blocked = scenes.set_group(obj, "Rock", scenes.spot(obj, (0.5, 0.25, 0), 0.04) > 0) > 0
    blend(obj, ["A", "B", "C"], resolution=3, obstacle="Rock", quality="DRAFT")
    set_controls(obj, weight_c=0)
    assert played(obj).max() > 0.3 and not played(obj)[blocked].any()
    assert not scenes.group(obj, barycenter_group(obj, {"A": 1, "B": 1}))[blocked].any()


def test_bad_blends_are_refused():
    obj = three_spots()
    refused(obj, "three groups", blend, corners=["A", "B"])
    refused(obj, '"D"', blend, corners=["A", "B", "D"])
    refused(obj, "above zero", barycenter_group, weights={"A": 0})
    refused(obj, "weight must be", barycenter_group, weights={"A": -1, "B": 2})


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
