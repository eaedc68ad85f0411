"""Whatever samples the animation uses the scene's real time."""

import bpy
import numpy as np
import props
import pytest
import scenes

from surface_transport.dot_addon import bake
from surface_transport.dot_addon.blender.data import poses, timeline


def test_a_path_is_sampled_at_the_frames_of_its_keys_under_time_stretching():
    spout = props.linked("Spout", None)
    for frame in (1, 5):
        spout.location.x = frame
        spout.keyframe_insert("location", frame=frame)
    bpy.context.scene.render.frame_map_new = 250
    path = poses.relative_path(spout, scenes.sheet(3), [1, 3, 5])
    np.testing.assert_allclose(path[:, 0], [1, 3, 5], atol=1e-4)


def test_velocities_are_in_real_seconds():
    obj = scenes.sheet()
    speeds = []
    render = bpy.context.scene.render
    for render.fps_base, render.frame_map_new in ((1, 100), (2, 200)):
        bake(obj, "A", "B", 1, 5, velocity=True, quality="DRAFT")
        speeds.append(scenes.played(obj, 3 * render.frame_map_new // 100, "dot_velocity").max())
    assert speeds[0] / speeds[1] == pytest.approx(4)


def test_stretched_frames_are_not_lengthened_by_rounding():
    bpy.context.scene.render.frame_map_new = 110
    assert timeline.scene_frames(bpy.context.scene, 10, 50) == range(11, 56)
