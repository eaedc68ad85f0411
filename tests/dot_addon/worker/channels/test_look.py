"""What is made from a solved motion: colours, trails, masks, velocity and riding points."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import centre, played, refused, sheet

from surface_transport.dot_addon import (
    TransportWarning,
    bake,
    flow,
    is_stale,
    mix_material,
    restyle,
    set_controls,
)
from surface_transport.dot_addon.blender.data import attributes, meshes

ROW = 17 * 8  # the first vertex of the row that the spots are on
RED, GREEN, BLUE = np.insert(np.eye(3), 3, 1, axis=1)


def places(points, frame):
    return meshes.positions(scenes.evaluated(points, frame))


def test_each_part_of_the_paint_carries_its_color_to_the_targets():
    obj = sheet()
    upper = meshes.positions(obj.data)[:, [1]] > 0.5
    attributes.create(obj.data, "from", "FLOAT_COLOR", np.where(upper, RED, GREEN))
    attributes.create(obj.data, "to", "BYTE_COLOR", BLUE, "CORNER")
    bake(obj, "A", "B", 0, 4, source_color="from", target_color="to", mask_softness=0)
    for frame in range(5):
        share, middle = frame / 4, ROW + 4 + 2 * frame
        found = played(obj, frame, "dot_color")[[middle + 17 * 2, middle - 17]]
        assert_allclose(found, (1 - share) * np.array([RED, GREEN]) + share * BLUE, atol=0.12)
    restyle(obj, target_color="")
    assert_allclose(played(obj, 4, "dot_color")[ROW + 12 + 17 * 2], RED, atol=0.12)
    refused(obj, 'no color attribute "lost"', restyle, source_color="lost")


def test_a_trail_fades_and_the_covered_area_stays():
    obj = sheet()
    bake(obj, "A", "B", 0, 20, trail=0.5, arrival=True, spread=0)
    trail = [played(obj, frame, "dot_trail")[ROW + 4] for frame in (10, 20)]
    assert trail[1] == pytest.approx(trail[0] / np.e, rel=1e-3) and trail[0] > 0.3
    assert played(obj, 20)[ROW + 4] == 0 < played(obj, 20, "dot_mask")[ROW + 4]
    arrival = played(obj, 3, "dot_arrival")
    assert np.array_equal(arrival, played(obj, 17, "dot_arrival")) and arrival[0] > 1
    # The front is 0.165 ahead of the spot's centre.
    assert_allclose(arrival[ROW + np.array([4, 10, 12])], (0, 0.42, 0.67), atol=0.06)
    for frame in (0, 10, 20):
        assert np.array_equal(played(obj, frame, "dot_covered"), arrival <= frame / 20)


def test_the_mask_follows_its_threshold_and_softness_and_later_modifiers_read_it():
    obj = sheet()
    lift = obj.modifiers.new("Lift", "NODES")
    lift.node_group = scenes.lifting_by("dot_mask")
    bake(obj, "A", "B", 1, 3)
    set_controls(obj, mask_threshold=0.5, mask_softness=0)
    density = played(obj, 2)
    assert np.array_equal(played(obj, 2, "dot_mask"), density > 0.5)
    set_controls(obj, mask_softness=1)
    assert_allclose(played(obj, 2, "dot_mask"), density**2 * (3 - 2 * density), atol=1e-4)
    assert_allclose(places(obj, 2)[:, 2], played(obj, 2, "dot_mask"), atol=1e-6)


def test_glow_gives_off_light_only_where_the_paint_is(tmp_path):
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    mix_material(obj, "GLOW")
    scenes.stage(light=0)
    image = scenes.render(tmp_path, 2)
    assert image[16, 16, 0] > 0.95 and image[2, 2].max() < 0.02


def test_velocity_is_in_the_objects_own_units_a_second():
    obj = sheet()
    obj.rotation_euler.z, obj.scale = 1.0, (3, 3, 3)
    bpy.context.scene.render.fps = 20
    bake(obj, "A", "B", 0, 10, velocity=True, spread=0)
    for frame in (0, 5, 10):
        density, velocity = played(obj, frame), played(obj, frame, "dot_velocity")
        assert_allclose(density @ velocity / density.sum(), (1, 0, 0), atol=0.06)
    assert not velocity[0].any()


def test_points_ride_the_flow_on_the_posed_surface():
    obj = sheet()
    rig = scenes.rig(obj)
    rig.pose.bones[0].location = (0, 2, 0)  # along the bone, which points up
    obj.modifiers.new("Mirror", "MIRROR")
    points = bake(obj, "A", "B", 0, 4, points=200, spread=0).points
    assert points.parent == obj and len(places(points, 0)) == 200
    for frame in range(5):
        moved = places(points, frame) - places(points, 0)
        assert_allclose(moved.mean(axis=0), (frame / 8, 0, 0), atol=0.02)
        assert moved.std(axis=0).max() < 0.04
    assert_allclose(places(points, 2).mean(axis=0), (0.5, 0.5, 2), atol=0.02)
    set_controls(obj, progress=1.0, frame=0)
    assert places(points, 0)[:, 0].mean() == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("form", ["COLORS", "COMPACT"])
def test_a_look_added_later_equals_one_baked_in_even_after_reopening(form, tmp_path):
    look = {"trail": 0.3, "arrival": True, "velocity": True, "points": 20}
    bake(sheet(name="First"), "A", "B", 1, 7, storage=form, **look)
    solved = bake(sheet(name="Later"), "A", "B", 1, 7, storage=form)
    figures = solved.iterations, solved.seconds
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    first, later = bpy.data.objects["First"], bpy.data.objects["Later"]
    styled = restyle(later, **look)
    assert (styled.iterations, styled.seconds) == figures and not is_stale(later)
    for name in styled.attributes.values():
        assert_allclose(played(later, 3, name), played(first, 3, name), atol=1e-5)
    assert_allclose(places(styled.points, 3), places(first.surface_transport.riders, 3), atol=1e-4)


def test_restyle_brings_the_stored_colors_to_the_ramp_and_refuses_a_changed_mesh():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    restyle(obj, colors=[(0, 0, 0), (0, 1, 0)])
    stored = next(each.name for each in obj.data.color_attributes if each.name.endswith("frame_0"))
    assert_allclose(attributes.read(obj.data, stored)[ROW + 4], GREEN, atol=1e-3)
    obj.data.vertices.add(1)
    refused(obj, "mesh has changed", restyle, trail=0.2)


def test_a_flow_leaves_a_trail_too():
    obj = sheet()
    flow(obj, "A", 1, 9, goal="B", trail=1, quality="DRAFT")
    assert centre(obj, 9, "dot_trail")[0] < centre(obj, 9)[0] - 0.08


def test_each_leg_has_the_velocity_of_its_own_frames():
    obj = sheet()
    bake(obj, keys=[("A", 0), ("B", 4), ("A", 12)], velocity=True, spread=0)
    for frame, speed in ((2, 0.5 * 24 / 4), (8, -0.5 * 24 / 8)):
        paint = played(obj, frame)
        mean = paint @ played(obj, frame, "dot_velocity") / paint.sum()
        assert_allclose(mean, (speed, 0, 0), atol=0.1)


@pytest.mark.parametrize("kinds", [("ARRAY",), ("MIRROR",), ("MIRROR", "SUBSURF", "ARRAY")])
def test_points_stay_on_the_original_among_a_modifiers_copies(kinds):
    obj = sheet()
    for kind in kinds:
        modifier = obj.modifiers.new(kind, kind)
        if kind == "MIRROR":
            modifier.use_axis = True, True, False
    points = bake(obj, "A", "B", 0, 4, points=100, spread=0).points
    for frame in (0, 4):
        away = places(points, frame) - (0.25 + frame / 8, 0.5, 0)
        assert np.linalg.norm(away, axis=1).max() < 0.3


def test_frames_too_far_apart_for_an_arrival_time_warn():
    obj = sheet(33)
    scenes.paint(obj, "A", (0.125, 0.5, 0), 0.1)
    scenes.paint(obj, "B", (0.875, 0.5, 0), 0.1)
    route = 33 * 16 + np.arange(4, 29)
    bake(obj, "A", "B", 1, 4, spread=0)
    with pytest.warns(TransportWarning, match="jumps too far"):
        assert restyle(obj, arrival=True).warnings
    assert not played(obj, 4, "dot_covered")[route].all()
    assert not restyle(obj, arrival=False).warnings
    for remedy in ({"storage": "COMPACT"}, {"storage": "COLORS", "frame_end": 16}):
        assert not bake(obj, arrival=True, **remedy).warnings
        assert played(obj, 16, "dot_covered")[route].all()
