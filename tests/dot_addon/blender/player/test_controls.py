"""Progress: its keys, and the frames that it plays."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import END, centre, played, quick_bake, sheet

from surface_transport.dot_addon import bake, set_controls
from surface_transport.dot_addon.blender.player import controls


def test_frames_play_in_any_order_and_the_ends_hold():
    obj = sheet()
    bake(obj, "A", "B", -10, 30)
    first, _, again = (played(obj, frame, "dot_color") for frame in (20, 3, 20))
    assert np.array_equal(first, again)
    assert_allclose(played(obj, -50), scenes.group(obj, "A"), atol=1e-6)
    assert_allclose(played(obj, 500), scenes.group(obj, "B"), atol=1e-6)
    assert centre(obj, 0)[0] == pytest.approx(0.375, abs=0.005)


def test_a_later_bake_moves_its_own_keys_and_keeps_the_users():
    obj = sheet()
    bake(obj, "A", "B", 1, 21)
    bake(obj, frame_end=11)
    assert centre(obj, 6)[0] == pytest.approx(0.5, abs=0.005)
    set_controls(obj, progress=0.0, frame=21)
    bake(obj, frame_end=5)
    keys = controls.curve(obj.surface_transport.tree, "progress").keyframe_points
    assert [tuple(key.co) for key in keys] == [(1, 0), (11, 1), (21, 0)]
    assert_allclose([centre(obj, frame)[0] for frame in (11, 21)], (0.75, 0.25), atol=1e-4)


def test_progress_with_its_keys_removed_is_a_plain_slider():
    obj = sheet()
    bake(obj, "A", "B")
    for frame in (1, 48):
        obj.surface_transport.tree.keyframe_delete('["Progress"]', frame=frame)
    bake(obj)
    set_controls(obj, progress=0.3)
    assert centre(obj, 40)[0] == pytest.approx(0.4, abs=0.005)


def test_a_bake_moves_the_keys_and_keeps_the_rest_of_the_curve():
    obj = sheet()
    quick_bake(obj, loop=True)
    keyed = controls.curve(obj.surface_transport.tree, "progress")
    keyed.mute, keyed.modifiers[0].mode_after, keyed.modifiers[0].cycles_after = True, "MIRROR", 2
    controls.set_value(obj.surface_transport.tree, "progress", 0.25)
    bake(obj, frame_start=11, frame_end=19)
    keyed = controls.curve(obj.surface_transport.tree, "progress")
    assert [tuple(key.co) for key in keyed.keyframe_points] == [(11, 0), (19, 1)]
    assert (keyed.modifiers[0].mode_after, keyed.modifiers[0].cycles_after) == ("MIRROR", 2)
    assert keyed.mute and controls.get_value(obj.surface_transport.tree, "progress") == 0.25
    keyed.mute = False
    bake(obj, loop=False)
    assert not keyed.modifiers
    assert_allclose(centre(obj, 30), END, atol=0.01)


def test_a_bake_plays_after_its_action_was_deleted():
    obj = sheet()
    bake(obj, "A", "B", 1, 3, quality="DRAFT")
    bpy.data.batch_remove(bpy.data.actions[:])
    bake(obj, frame_end=5)
    assert centre(obj, 5)[0] == pytest.approx(0.75, abs=0.01)
