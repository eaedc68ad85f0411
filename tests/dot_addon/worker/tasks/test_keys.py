"""Each key's Hold and Ease, as seen through `bake`."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import add_mesh, centre, paint, played, quads, refused

from surface_transport.dot_addon import bake, is_stale, restyle
from surface_transport.dot_addon.blender.data import attributes, meshes

pytestmark = pytest.mark.filterwarnings("ignore:The paint is under")

STOPS = {"A": (0.25, 0.25, 0), "B": (0.75, 0.25, 0), "C": (0.75, 0.75, 0)}


def stops():
    obj = add_mesh(*quads(17))
    for name, at in STOPS.items():
        paint(obj, name, at)
    return obj


def assert_shows(obj, frames, name):
    for frame in frames:
        assert_allclose(played(obj, frame), scenes.group(obj, name), atol=1e-4)


def mean_of(obj, frame, name):
    """The mean of an output over the paint."""
    return np.average(played(obj, frame, name), axis=0, weights=played(obj, frame))


def points(obj, frame):
    [child] = obj.children
    return meshes.positions(scenes.evaluated(child, frame))


@pytest.mark.parametrize("storage", ["COLORS", "COMPACT"])
def test_the_paint_and_all_that_rides_it_hold_and_ease(storage):
    obj = stops()
    for name, color in (("Red", (1, 0, 0, 1)), ("Blue", (0, 0, 1, 1))):
        attributes.create(obj.data, name, "FLOAT_COLOR", np.tile(color, (17**2, 1)))
    keys = [
        {"paint": "A", "frame": 0, "hold": 2, "ease": 1, "color": "Red"},
        {"paint": "B", "frame": 14, "hold": 6, "ease": 1},
        {"paint": "C", "frame": 32, "hold": 3, "color": "Blue"},
    ]
    result = bake(obj, keys=keys, storage=storage, spread=0)
    assert (result.frame_start, result.frame_end) == (0, 35)
    restyle(obj, velocity=True, trail=0.2, points=200)
    assert not is_stale(obj)
    assert_shows(obj, (0, 1, 2), "A")
    assert_shows(obj, (14, 16.5, 20), "B")
    assert_shows(obj, (32, 35), "C")

    # A quarter of the way through, two eases give 5/32 of the way, and one at the start 7/64.
    fps = bpy.context.scene.render.fps
    for frame, place, speed in (
        (5, (0.25 + 5 / 64, 0.25, 0), (0.5 * 9 / 8, 0, 0)),
        (23, (0.75, 0.25 + 7 / 128, 0), (0, 0.5 * 13 / 16, 0)),
    ):
        assert_allclose(centre(obj, frame), place, atol=0.005)
        assert_allclose(points(obj, frame).mean(axis=0), place, atol=0.02)
        assert_allclose(mean_of(obj, frame, "dot_velocity") * 12 / fps, speed, atol=0.04)
    for frame in (1, 14, 19.5, 33):
        assert_allclose(played(obj, frame, "dot_velocity"), 0, atol=1e-4)
    assert_allclose(points(obj, 14), points(obj, 20), atol=1e-5)

    behind = played(obj, 14) == 0
    before, after = (played(obj, frame, "dot_trail")[behind] for frame in (14, 20))
    assert before.max() > 0.1
    assert_allclose(after, before * np.exp(-6 / 35 / 0.2), atol=1e-4)
    middle = played(obj, 14).argmax()
    for frame in (14, 17, 20):
        assert_allclose(played(obj, frame, "dot_color")[middle, :3], (0.5, 0, 0.5), atol=0.01)


def test_a_loop_at_even_speed_holds_its_first_key_once_and_eases_back_into_it():
    obj = stops()
    keys = [{"paint": "A", "hold": 4, "ease": 1}, {"paint": "B", "hold": 2}]
    bake(obj, keys=keys, frame_start=0, frame_end=22, loop=True, spread=0)
    assert_shows(obj, (0, 4, 22, 26), "A")
    assert_shows(obj, (12, 14, 35), "B")
    for frame in (6, 20):
        assert_allclose(centre(obj, frame), (0.25 + 7 / 128, 0.25, 0), atol=0.005)
    obj.surface_transport.key_list[1].hold = 3
    assert is_stale(obj)


def test_sharp_paint_eases_with_the_density():
    obj = stops()
    keys = [{"paint": "A", "hold": 3, "ease": 1}, {"paint": "B", "hold": 3, "ease": 1}]
    bake(obj, keys=keys, frame_start=0, frame_end=18, spread=0, sharp=True)
    for frame in (2, 6, 12, 17):
        assert_allclose(centre(obj, frame, "dot_mask"), centre(obj, frame), atol=0.02)


def test_holds_that_leave_no_time_and_unknown_fields_are_refused():
    obj = stops()
    held = {"paint": "A", "hold": 5}
    refused(obj, "The Hold of key 1", keys=[held | {"frame": 1}, ("B", 6)])
    refused(obj, "by 2 in all", keys=[held, "B"], frame_start=1, frame_end=5)
    refused(obj, "Did you mean hold", keys=[{"paint": "A", "hodl": 1}, "B"])
    refused(obj, "ease must be between", keys=[{"paint": "A", "ease": 2}, "B"])


def test_a_restyle_carries_points_round_an_obstacle_as_the_bake_does():
    obj = stops()
    x, y, _ = meshes.positions(obj.data).T
    scenes.set_group(obj, "Wall", ((abs(x - 0.5) < 0.01) & (y < 0.5)) * 1.0)
    bake(obj, "A", "B", 1, 21, obstacle="Wall", points=100)
    baked = np.array([points(obj, frame) for frame in range(1, 22)])
    assert not ((abs(baked[..., 0] - 0.5) < 0.05) & (baked[..., 1] < 0.43)).any()
    assert (baked[-1, :, 0] > 0.5).mean() > 0.95
    restyle(obj, velocity=True)
    assert_allclose(points(obj, 12), baked[11], atol=1e-5)
