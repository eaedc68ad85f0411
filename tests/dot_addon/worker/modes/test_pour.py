"""Flow mode's emitter, Roughness and Drip, and what travels with a flow."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import add_mesh, centre, paint, played, quads, refused, total

from surface_transport.dot_addon import TransportWarning, add_spot, flow, is_stale, restyle
from surface_transport.dot_addon.blender.data import attributes, meshes


def wall(n=25):
    """A unit sheet with a spot "A" near its top, which is +Y."""
    obj = add_mesh(*quads(n))
    paint(obj, "A", (0.5, 5 / 6, 0), 0.12)
    bpy.context.scene.gravity = (0, -9.8, 0)
    return obj


def moving(obj, places):
    for frame, place in places.items():
        obj.location = place
        obj.keyframe_insert("location", frame=frame)
    return obj


@pytest.mark.parametrize("behavior", ["CROWD", "POROUS", "DIFFUSE", "DRIP"])
def test_a_group_pours_evenly_over_its_frames(behavior):
    obj = wall(13)
    timing = {"emit_start": 103, "emit_end": 107, "emit_rate": 0.6}
    flow(obj, None, 101, 109, emitter="A", behavior=behavior, **timing)
    totals = [total(obj, frame) for frame in range(101, 110)]
    assert_allclose(totals, 0.6 / 3 * np.array([0, 0, 0, 1, 2, 3, 4, 4, 4]) / 8, atol=1e-5)
    assert not played(obj, 103).any()


def test_an_emitter_adds_to_a_source_only_if_that_is_given():
    obj = wall(13)
    flow(obj, "A", -2, 2, emitter="A", storage="COMPACT")
    assert total(obj, 2) - total(obj, -2) == pytest.approx(1 / 3, rel=1e-3)
    assert_allclose(played(obj, -2), scenes.group(obj, "A"), atol=1e-6)
    flow(obj, emitter="A")
    assert total(obj, -2) == 0
    flow(obj, "A", emitter=None)
    assert total(obj, 2) == pytest.approx(total(obj, -2), rel=1e-3)


def test_a_long_even_pour_keeps_few_moments():
    obj = wall(9)
    flow(obj, None, 1, 4001, emitter=scenes.empty("Spout"))
    assert len(obj.data.attributes) < 40
    assert total(obj, 1001) == pytest.approx(1 / 12, rel=1e-3)


@pytest.mark.parametrize("what_moves", ["the emitter", "its parent", "the surface"])
def test_a_moving_object_draws_an_unbroken_line(what_moves):
    obj = wall()
    parent = scenes.empty("Parent")
    spout = scenes.empty("Spout", parent)
    spout.location = (0.1, 0.5, 0.4)
    if what_moves == "the emitter":
        moving(spout, {1: (0.1, 0.5, 0.4), 3: (0.9, 0.5, 0.4)})
    elif what_moves == "its parent":
        moving(parent, {1: (0, 0, 0), 3: (0.8, 0, 0)})
    else:
        moving(obj, {1: (0, 0, 0), 3: (-0.8, 0, 0)})
    bpy.context.scene.frame_set(2)
    flow(obj, None, 1, 3, emitter=spout, potential="NONE", emit_rate=0.2, emit_radius=0.08)
    assert bpy.context.scene.frame_current == 2 and len(bpy.data.objects) == 3
    assert_allclose([centre(obj, 2)[:2], centre(obj, 3)[:2]], [(0.3, 0.5), (0.5, 0.5)], atol=0.01)
    x, y, _ = meshes.positions(obj.data).T
    assert played(obj, 3)[(y == 0.5) & (abs(x - 0.5) < 0.35)].min() > 0.8
    assert not is_stale(obj)
    moving(spout, {3: (0.9, 0.8, 0.4)})
    assert is_stale(obj)


def test_an_object_does_not_pour_through_a_thin_wall():
    vertices, faces = quads(9)
    below = np.add(vertices, (0, 0, -0.01))
    obj = add_mesh([*vertices, *below], [*faces, *(np.add(faces, 81).tolist())])
    spout = scenes.empty("Spout")
    spout.location = (0.5, 0.5, 1)
    flow(obj, None, 1, 2, emitter=spout, potential="NONE", emit_radius=0.3, bridge_touching=False)
    assert total(obj, 2) == pytest.approx(1 / 3, rel=1e-3) and not played(obj, 2)[81:].any()


def test_a_pour_that_cannot_be_done_says_why():
    obj = wall(9)
    refused(obj, "Nothing is poured", flow, emitter="A", emit_start=30, emit_end=20)
    refused(obj, "Nothing is poured", flow, emitter="A", emit_start=60)
    refused(obj, "Missing", flow, emitter="Missing")
    refused(obj, "Choose a Pull", flow, emitter="A", behavior="DRIP", potential="NONE")
    obj.vertex_groups.new(name="Empty")
    refused(obj, "is empty", flow, emitter="Empty")
    with pytest.warns(TransportWarning, match="fills up, so only 49%"):
        flow(obj, None, 1, 3, emitter="A", emit_rate=6)
    assert played(obj, 3).max() <= 1 + 1e-4


@pytest.mark.parametrize("behavior", ["CROWD", "DRIP"])
def test_roughness_breaks_a_sheet_into_rivulets(behavior):
    obj = wall(61)
    y = meshes.positions(obj.data)[:, 1]
    scenes.set_group(obj, "Top", (y > 0.95) * 1.0)
    rivulets = []
    for roughness in (0, 0.6):
        settings = {"behavior": behavior, "roughness": roughness, "quality": "DRAFT"}
        flow(obj, None, 1, 3, emitter="Top", **settings)
        is_wet = played(obj, 3)[abs(y - 0.6) < 1e-6] > 0.2
        rivulets.append((np.diff(is_wet * 1, prepend=0) > 0).sum())
    assert rivulets[0] == 1 and rivulets[1] >= 5


def test_a_falling_spot_has_a_velocity_points_and_its_colors():
    obj = wall()
    places = meshes.positions(obj.data)
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", np.insert(places, 3, 1, axis=1))
    result = flow(obj, "A", 1, 5, strength=0.5, velocity=True, points=200, source_color="Tint")
    weights = played(obj, 3)
    velocity = np.average(played(obj, 3, "dot_velocity"), axis=0, weights=weights)
    assert_allclose(velocity, (0, -0.5 * 24 / 4, 0), atol=0.05)
    color = np.average(played(obj, 3, "dot_color"), axis=0, weights=weights * (weights > 0.4))
    assert_allclose(color[:2], (0.5, 5 / 6), atol=0.02)
    points = meshes.positions(scenes.evaluated(result.points, 5))
    assert_allclose(points.mean(axis=0), centre(obj, 5), atol=0.02)


def test_points_and_colors_set_out_as_they_are_poured_also_after_a_restyle():
    obj = wall()
    places = meshes.positions(obj.data)
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", np.insert(places, 3, 1, axis=1))
    spout = moving(scenes.empty("Spout"), {1: (0.2, 0.85, 0), 9: (0.8, 0.85, 0)})
    flow(obj, None, 1, 9, emitter=spout, emit_radius=0.1, emit_rate=0.2, strength=0.6)
    result = restyle(obj, points=400, source_color="Tint")
    first, last = (meshes.positions(scenes.evaluated(result.points, n)) for n in (1, 9))
    assert_allclose(first.mean(axis=0), (0.2, 0.85, 0), atol=0.03)
    assert_allclose(last.mean(axis=0), centre(obj, 9), atol=0.02)
    assert last[:, 1].std() == pytest.approx(0.6 / 12**0.5, rel=0.1)
    is_wet = played(obj, 9) > 0.3
    colors = played(obj, 9, "dot_color")[is_wet]
    assert abs(colors[:, 0] - places[is_wet, 0]).mean() < 0.03
    assert abs(colors[:, 1] - 0.85).mean() < 0.04


@pytest.mark.parametrize("behavior", ["CROWD", "DRIP"])
def test_with_the_defaults_a_pour_on_a_ball_runs_in_view_to_the_end(behavior):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4)
    ball = bpy.context.object
    spout = scenes.empty("Spout")
    spout.location = (0, -0.3, 2)
    flow(ball, None, 1, 5, emitter=spout, behavior=behavior)
    height = meshes.positions(ball.data)[:, 2]
    fronts = [height[played(ball, frame) > 0.2].min() for frame in (2, 3, 4, 5)]
    assert (np.diff(fronts) < 0).all() and fronts[1] > -0.7 and fronts[-1] < -0.5
    mass = played(ball, 5) * scenes.areas(ball.data)
    assert mass[height > -0.7].sum() > 0.7 * mass.sum()


def test_paint_that_sticks_leaves_a_track_and_stops():
    obj = wall()
    flow(obj, "A", 1, 9, behavior="DRIP", strength=8, stick=0.3)
    heights = meshes.positions(obj.data)[:, 1]
    assert total(obj, 9) == pytest.approx(total(obj, 1), rel=1e-3)
    assert played(obj, 9)[scenes.group(obj, "A") > 0.5].min() > 0.29
    assert 0.3 < heights[played(obj, 9) > 0.1].min() < heights[played(obj, 1) > 0].min()
    assert abs(played(obj, 9) - played(obj, 8)).max() < 0.03


@pytest.mark.parametrize("length", [0.3, 0.8])
def test_a_spray_is_as_thick_on_a_stroke_of_any_length(length):
    obj = wall(41)
    ends = {1: (0.5 - length / 2, 0.5, 0.1), 6: (0.5 + length / 2, 0.5, 0.1)}
    settings = {"emission": "SPRAY", "emit_radius": 0.07, "behavior": "DRIP", "stick": 4}
    flow(obj, None, 1, 6, emitter=moving(scenes.empty("Can"), ends), **settings)
    assert played(obj, 6)[41 * 20 + 20] == pytest.approx(1, abs=0.25)


def test_rain_needs_no_emitter_falls_on_top_and_keeps_to_one_that_is_given():
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4)
    obj = bpy.context.object
    x, _, z = meshes.positions(obj.data).T
    settings = {"emission": "RAIN", "behavior": "DRIP", "stick": 4, "strength": 0}
    flow(obj, None, 1, 5, **settings)
    assert played(obj, 5)[z > 0.5].sum() > 5 * played(obj, 5)[z < -0.5].sum()
    assert 0.3 < played(obj, 3).sum() / played(obj, 5).sum() < 0.7
    paint(obj, "Side", (1, 0, 0), 0.8)
    flow(obj, emitter="Side")
    assert x[played(obj, 5) > 0].min() > 0.5


def test_a_pour_beside_a_plate_that_hides_more_vertices_than_are_painted():
    """Each hidden vertex shows the paint of the nearest that is shown, but has no area."""
    vertices, faces = map(np.array, quads(61))
    is_under = (abs(vertices[:, :2] - 0.5) < 0.26).all(axis=1)
    plate, plate_faces = map(np.array, quads(3))
    plate = 0.25 + 0.5 * plate + (0, 0, -0.2495)
    obj = add_mesh([*vertices, *plate], [*faces.tolist(), *(plate_faces + len(vertices)).tolist()])
    bpy.context.scene.gravity = (0, -9.8, 0)
    add_spot(obj, "Spout", (0.24, 0.37, 0), radius=0.025)
    flow(obj, None, 1, 4, emitter="Spout", behavior="DRIP")
    assert played(obj, 4)[: len(vertices)][~is_under].max() > 0.5
