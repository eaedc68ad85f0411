"""Reveal mode."""

import numpy as np
import pytest
import scenes
from scenes import played, sheet, total

from surface_transport.dot_addon import TransportError, TransportWarning, is_stale, reveal
from surface_transport.dot_addon.blender.data.meshes import positions


def arrival(obj, origin="A", **settings):
    """Return the frame at which each vertex is half covered, or 99 if it never is."""
    reveal(obj, origin, 1, 21, **settings)
    covered = np.array([played(obj, frame) for frame in range(1, 22)]) > 0.5
    return np.where(covered[-1], covered.argmax(axis=0) + 1, 99)


def at(obj, x, y):
    return np.linalg.norm(positions(obj.data) - (x, y, 0), axis=1).argmin()


@pytest.mark.parametrize("storage", ["COLORS", "COMPACT"])
@pytest.mark.parametrize("pace", ["SPEED", "AREA"])
def test_coverage_starts_at_nothing_never_shrinks_and_ends_whole(pace, storage):
    obj = sheet()
    reveal(obj, "A", 1, 9, pace=pace, storage=storage, roughness=0.5)
    for name in ("dot_density", "dot_mask"):
        frames = np.array([played(obj, frame, name) for frame in range(1, 10)])
        assert frames[0].max() == 0
        assert np.diff(frames, axis=0).min() >= 0
        assert frames[-1].min() == pytest.approx(1, abs=1e-5)


def test_even_area_gains_the_same_in_each_frame():
    obj = sheet()
    reveal(obj, "A", 1, 9, pace="AREA")
    assert [total(obj, frame) for frame in range(1, 10)] == pytest.approx(
        np.linspace(0, 1, 9), abs=0.005
    )


def test_an_object_is_an_origin_and_moving_it_makes_the_bake_stale():
    obj = sheet(33)
    origin = scenes.empty("Origin")
    origin.location = (0.5, 0.5, 0.3)
    frames = arrival(obj, origin)
    distance = np.linalg.norm(positions(obj.data) - (0.5, 0.5, 0), axis=1)
    slope, start = np.polyfit(distance, frames, 1)
    assert np.abs(frames - start - slope * distance).max() < 0.7
    assert not is_stale(obj)
    origin.location.x = 0
    assert is_stale(obj)
    assert arrival(obj, "A").argmin() != frames.argmin()


def test_it_stops_when_the_target_is_covered():
    obj = sheet(33)
    scenes.paint(obj, "Near", (0.45, 0.5, 0), radius=0.1)
    reveal(obj, "A", 1, 5, target="Near")
    weights = scenes.group(obj, "Near")
    assert played(obj, 5)[weights >= weights.max() / 2].min() == pytest.approx(1, abs=1e-5)
    assert played(obj, 5)[at(obj, 1, 1)] == 0


def test_it_goes_round_an_obstacle_and_says_what_one_shuts_out():
    obj = sheet()
    x, y, _ = positions(obj.data).T
    scenes.set_group(obj, "Wall", 1.0 * ((x == 0.5) & (y < 0.8)))
    frames = arrival(obj, obstacle="Wall")
    assert frames[at(obj, 0.7, 1)] + 4 < frames[at(obj, 0.7, 0)] < 99
    scenes.set_group(obj, "Fence", 1.0 * (x == 0.5))
    with pytest.warns(TransportWarning, match="50.0% of the surface is not joined.*gap in"):
        reveal(obj, "A", obstacle="Fence")
    with pytest.raises(TransportError, match='No surface joins the origin to "B"'):
        reveal(obj, "A", target="B")


@pytest.mark.parametrize("by", ["speed", "guide"])
def test_fast_ground_is_covered_first(by):
    obj = sheet()
    scenes.set_group(obj, "Upper", 1.0 * (positions(obj.data)[:, 1] > 0.5))
    fast = "Upper" if by == "speed" else scenes.guide((0.25, 0.5), (0.9, 0.9))
    frames = arrival(obj, **{by: fast})
    assert frames[at(obj, 0.9, 0.9)] + 4 < frames[at(obj, 0.9, 0.1)]


def test_a_seed_gives_the_same_rough_front_again():
    obj = sheet()
    first = arrival(obj, roughness=1, seed=1)
    assert not np.array_equal(arrival(obj, seed=2), first)
    assert np.array_equal(arrival(obj, seed=1), first)


def test_an_empty_origin_is_refused():
    obj = sheet()
    obj.vertex_groups.new(name="Nothing")
    with pytest.raises(TransportError, match='"Nothing" is empty'):
        reveal(obj, "Nothing")
