"""How the panel learns that a bake is stale."""

import time

import bpy
from scenes import sheet

from surface_transport.dot_addon import bake
from surface_transport.dot_addon.stored import records
from surface_transport.dot_addon.ui.edits import edits
from surface_transport.dot_addon.ui.stale import stale_watch


def test_the_panel_finds_a_stale_bake_once_the_edits_settle():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    transport, made = obj.surface_transport, records.load(obj.surface_transport)
    reasons = []
    for weight in (0.0, 0.5):
        obj.vertex_groups["B"].add([0], weight, "REPLACE")
        obj.data.update()
        bpy.context.view_layer.update()
        stale_watch.reason(transport, made)
        while (wait := stale_watch.check()) is not None:
            time.sleep(wait / 10)
        reasons.append(stale_watch.reason(transport, made))
    assert reasons == [None, "The paint has changed"]


def test_looking_for_a_stale_bake_is_not_itself_an_edit():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    cutter = sheet(2, "Follows a collection").modifiers.new("Boolean", "BOOLEAN")
    cutter.operand_type, cutter.collection = "COLLECTION", bpy.data.collections.new("Cutters")
    bpy.context.scene.collection.children.link(cutter.collection)
    bpy.context.view_layer.update()
    before = edits.count
    stale_watch.reason(obj.surface_transport, records.load(obj.surface_transport))
    while (wait := stale_watch.check()) is not None:
        time.sleep(wait / 10)
    bpy.context.view_layer.update()
    assert edits.count == before
