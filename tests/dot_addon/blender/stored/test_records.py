"""Records that were saved in a file."""

import json

import bpy
import pytest
import scenes
from scenes import centre, sheet

from surface_transport.dot_addon import (
    TransportError,
    bake,
    bakes,
    clear,
    is_stale,
)
from surface_transport.dot_addon.blender.stored import records


def test_a_newer_format_plays_and_is_not_touched():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    obj.surface_transport.format = records.FORMAT + 1
    obj.surface_transport.record = json.dumps({"unknown": 1})
    before = scenes.snapshot()
    for action in (bake, clear, is_stale, bakes):
        with pytest.raises(TransportError, match="newer Surface Transport"):
            action(obj)
    assert scenes.snapshot() == before and centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)


def test_a_reopened_file_is_not_stale_and_bakes_again(tmp_path):
    bake(sheet(), "A", "B", 1, 9, spread=0.3)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    obj = bpy.data.objects["Sheet"]
    assert not is_stale(obj) and obj.surface_transport.motion is not None
    bake(obj, frame_end=3)
    assert len(obj.data.color_attributes) == 4 and centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)
