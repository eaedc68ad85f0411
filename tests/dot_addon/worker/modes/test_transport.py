"""Keys, obstacles, speed, caps, growth, bridges and the proxy, as seen through `bake`."""

import numpy as np
import pytest
import scenes
import shapes
from numpy.testing import assert_allclose
from scenes import END, START, add_mesh, centre, guide, paint, played, quads, refused, sheet

from surface_transport.dot_addon import TransportWarning, bake, bakes, is_stale
from surface_transport.dot_addon.blender.data import meshes

pytestmark = pytest.mark.filterwarnings("ignore:The paint is under")

STOPS = {"A": (0.25, 0.25, 0), "B": (0.75, 0.25, 0), "C": (0.75, 0.5, 0), "D": (0.25, 0.75, 0)}


def stops():
    obj = add_mesh(*quads(17))
    for name, at in STOPS.items():
        paint(obj, name, at)
    return obj


def assert_shows(obj, frame, name):
    assert_allclose(played(obj, frame), scenes.group(obj, name), atol=1e-5)


@pytest.mark.parametrize("form", ["COLORS", "COMPACT"])
def test_keys_are_passed_at_even_speed_or_at_their_frames(form):
    obj = stops()
    result = bake(obj, keys=["A", "B", "C"], frame_start=0, frame_end=12, storage=form)
    assert result.distance == pytest.approx(0.75, rel=0.03)
    for frame, name in ((0, "A"), (8, "B"), (12, "C")):
        assert_shows(obj, frame, name)
    assert_allclose(centre(obj, 10), (0.75, 0.375, 0), atol=0.005)
    result = bake(obj, keys=[("A", 5), ("B", 7), ("C", 20)])
    assert (result.frame_start, result.frame_end, result.legs_solved) == (5, 20, 0)
    assert_shows(obj, 7, "B")
    assert_allclose(centre(obj, 6), (0.5, 0.25, 0), atol=0.005)


def test_changing_a_key_solves_only_its_legs_and_gives_what_a_fresh_bake_would():
    obj = stops()
    keys = [("A", 1), ("B", 3), ("C", 5), ("D", 7)]
    assert bake(obj, keys=keys).legs_solved == 3
    first = played(obj, 2)
    paint(obj, "D", (0.5, 0.75, 0))
    assert bake(obj).legs_solved == 1
    assert np.array_equal(played(obj, 2), first)
    assert_allclose(centre(obj, 6), (0.625, 0.625, 0), atol=0.005)
    assert bake(obj, spread=1).legs_solved == 3


def test_a_loop_returns_and_plays_again():
    obj = sheet()
    bake(obj, "A", "B", 1, 9, loop=True)
    for frame, name in ((5, "B"), (9, "A"), (13, "B"), (-3, "A")):
        assert_shows(obj, frame, name)
    bake(obj, loop=False)
    assert_shows(obj, 14, "B")


def test_bad_keys_are_refused():
    obj = stops()
    refused(obj, "One key", keys=["A"])
    refused(obj, "must come after", keys=[("A", 1), ("B", 9), ("C", 5)])
    refused(obj, "every key a frame", keys=[("A", 1), "B"])
    refused(obj, "not both", keys=["A", "B"], source="A")
    refused(obj, "at least 4 frames", keys=list("ABCD"), frame_start=1, frame_end=3)


def test_paint_goes_round_a_wall_one_vertex_thick_and_a_whole_wall_is_an_error():
    obj = sheet()
    x, y, _ = meshes.positions(obj.data).T
    wall = scenes.set_group(obj, "Wall", (x == 0.5) & (y < 0.8)) > 0
    result = bake(obj, "A", "B", 1, 5, obstacle="Wall")
    assert result.distance > 0.8 and centre(obj, 3)[1] > 0.75
    assert not any(played(obj, frame)[wall].any() for frame in (2, 3, 4))
    scenes.set_group(obj, "Wall", x == 0.5)
    refused(obj, 'The obstacle "Wall" cuts "B" off')
    scenes.set_group(obj, "Wall", x < 0.6)
    refused(obj, 'covers all of "A"')


def test_paint_under_an_obstacle_is_warned_of():
    obj = sheet()
    scenes.set_group(obj, "Wall", meshes.positions(obj.data)[:, 0] < 0.15)
    with pytest.warns(TransportWarning) as caught:
        bake(obj, "A", "B", 1, 3, obstacle="Wall")
    assert len(caught) == 1 and "under the obstacle" in str(caught[0].message)


@pytest.mark.parametrize("by", ["speed", "guide"])
def test_paint_takes_the_fast_ground_and_its_distance_is_still_a_length(by):
    obj = sheet(21)
    obj.location = (3, 0, 0)
    scenes.set_group(obj, "Road", meshes.positions(obj.data)[:, 1] > 0.62)
    curve = guide((0.25, 0.5), (0.3, 0.8), (0.7, 0.8), (0.75, 0.5))
    curve.location = obj.location
    steering = {"speed": "Road"} if by == "speed" else {"guide": curve, "guide_width": 0.15}
    result = bake(obj, "A", "B", 1, 5, quality="DRAFT", **steering)
    assert centre(obj, 3)[1] > 0.55 and 0.52 < result.distance < 1  # straight: 0.5 and 0.5
    assert not is_stale(obj)
    curve.data.splines[0].points[1].co.y = 0.2
    assert is_stale(obj) == (by == "guide")


def test_the_cap_holds_in_a_bottleneck_and_an_impossible_one_is_reported():
    obj = sheet()
    x, y, _ = meshes.positions(obj.data).T
    scenes.set_group(obj, "Wall", (x == 0.5) & (abs(y - 0.5) > 0.1))
    for name, at in (("A", 0.2), ("B", 0.8)):
        scenes.set_group(obj, name, 0.5 * (abs(x - at) < 0.15))

    def highest(**settings):
        bake(obj, "A", "B", 1, 9, obstacle="Wall", spread=0, quality="DRAFT", **settings)
        return max(played(obj, frame).max() for frame in range(1, 10))

    assert highest() > 0.7 and highest(cap=1) <= 0.5 + 1e-4
    refused(obj, "cap", cap=0.1)


def test_far_paint_fades_here_and_grows_there():
    obj = sheet()
    result = bake(obj, "A", "B", 1, 3, growth_length=0.02, spread=0)
    middle = played(obj, 2)[17 * 8 :]
    assert middle[8] < 0.01 and result.distance < 0.05
    assert middle[4] == pytest.approx(middle[12], rel=0.05) and 0.2 < middle[4] < 0.5
    assert_shows(obj, 3, "B")


def test_a_bridge_passes_paint_between_near_parts():
    obj = add_mesh(*shapes.join(shapes.grid(13), shapes.grid(13, origin=(1.05, 0, 0))))
    paint(obj, "A", (0.6, 0.5, 0), 0.3)
    paint(obj, "B", (1.45, 0.5, 0), 0.3)
    refused(obj, "No surface joins", source="A", target="B", bridge=0.03, bridge_touching=False)
    assert bake(obj, "A", "B", 1, 3, bridge=0.08, bridge_touching=False).distance == pytest.approx(
        0.85, rel=0.05
    )
    assert centre(obj, 2)[0] == pytest.approx(1.025, abs=0.02)


@pytest.mark.filterwarnings("ignore:. steps are too few")
def test_a_proxy_keeps_the_ends_is_reported_and_can_be_turned_off():
    obj = add_mesh(*quads(318))
    paint(obj, "A", START, 0.45)
    paint(obj, "B", END, 0.45)
    assert bake(obj, "A", "B", 1, 3, quality="DRAFT", steps=3).used_proxy
    assert bakes(obj)[0].used_proxy
    halfway = played(obj, 2)
    assert_shows(obj, 1, "A")
    assert_shows(obj, 3, "B")
    assert not bake(obj, proxy=False).used_proxy
    assert scenes.difference(obj, halfway, played(obj, 2)) < 0.05


@pytest.mark.filterwarnings("ignore:12 steps are too few")
def test_a_small_fast_spot_leaves_no_ghost_in_either_storage():
    obj = add_mesh(*shapes.grid(65, 13, size=(1, 12 / 64)))
    paint(obj, "A", (0.12, 6 / 64, 0), 0.08)
    paint(obj, "B", (0.88, 6 / 64, 0), 0.08)

    def film(steps, form):
        bake(obj, "A", "B", 0, 24, steps=steps, spread=0, storage=form)
        return np.array([played(obj, frame) for frame in range(25)])

    fine = film(48, "COLORS")
    for form in ("COLORS", "COMPACT"):
        coarse = film(12, form)  # solved at the odd frames
        for frame in range(2, 24, 2):
            error, *at_steps = (
                scenes.difference(obj, coarse[k], fine[k]) for k in (frame, frame - 1, frame + 1)
            )
            faded = (coarse[frame - 1] + coarse[frame + 1]) / 2
            assert error < 1.03 * max(at_steps)
            assert error < 0.9 * scenes.difference(obj, faded, fine[frame])
            assert coarse[frame].max() > 0.95 * coarse[[frame - 1, frame + 1]].max(axis=1).min()


def test_paint_that_grows_in_place_plays_alike_in_both_storages():
    obj, shots = sheet(), []
    for form in ("COLORS", "COMPACT"):
        bake(obj, "A", "B", 0, 10, growth_length=0.02, spread=0, steps=31, storage=form)
        shots.append([played(obj, frame) for frame in range(11)])
    assert_allclose(*shots, atol=0.01)
    assert shots[1][5].max() == pytest.approx(0.25, abs=0.03)


def test_a_cap_below_the_paint_warns_of_the_jump():
    obj = sheet()
    assert not bake(obj, "A", "B", 1, 3, cap=1, quality="DRAFT").warnings
    with pytest.warns(TransportWarning, match="above the cap"):
        bake(obj, cap=0.5)
