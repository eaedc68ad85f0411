"""The operators that edit an object's transports and their lists."""

import bpy
import scenes
from scenes import sheet

from surface_transport.dot_addon import bake, bakes


def test_keys_start_from_the_source_and_target_and_can_be_reordered():
    keys = scenes.picked(sheet()).surface_transport.key_list
    for _ in range(2):
        bpy.ops.dot.edit_list(setting="key_list", action="ADD")
    assert [(key.paint, key.frame) for key in keys] == [("A", 1), ("B", 48), ("", 95)]
    bpy.ops.dot.edit_list(setting="key_list", action="UP", index=1)
    bpy.ops.dot.edit_list(setting="key_list", action="REMOVE", index=2)
    assert [(key.paint, key.frame) for key in keys] == [("B", 1), ("A", 48)]


def test_the_operators_act_on_the_shown_transport():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    bpy.ops.dot.add_transport(name="Back")
    back = obj.surface_transport_named["Back"]
    back.source, back.target, back.frame_end = "B", "A", 3
    bpy.ops.dot.bake()
    back.trail = 0.5
    bpy.ops.dot.restyle()
    assert [each.attributes.get("trail") for each in bakes(obj)] == [None, "dot_trail_Back"]
    bpy.ops.dot.remove_transport()
    assert [each.name for each in bakes(obj)] == [""] and not bpy.ops.dot.remove_transport.poll()
