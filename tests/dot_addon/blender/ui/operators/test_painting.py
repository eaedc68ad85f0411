"""The brush button beside each paint."""

import bpy
import pytest
from scenes import sheet

from surface_transport.dot_addon.blender.player import controls


def test_the_brush_button_makes_a_group_and_starts_and_stops_painting():
    obj = sheet()
    bpy.ops.dot.paint(path="surface_transport.target")
    assert obj.surface_transport.target == obj.vertex_groups.active.name == "Target"
    assert obj.mode == "WEIGHT_PAINT" and controls.find_ramp(obj.surface_transport)
    bpy.ops.dot.paint(path="surface_transport.target")
    assert obj.mode == "OBJECT" and len(obj.vertex_groups) == 3


def test_the_brush_button_says_when_the_object_is_hidden():
    obj = sheet()
    obj.hide_viewport = True
    with pytest.raises(RuntimeError, match="disabled in viewports"):
        bpy.ops.dot.paint()
    assert obj.vertex_groups.keys() == ["A", "B"]
