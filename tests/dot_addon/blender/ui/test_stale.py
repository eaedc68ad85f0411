"""How the panel learns that a bake is stale."""

import time

import bpy
import logos
import pytest
import scenes
from scenes import sheet

from surface_transport.dot_addon import add_decal, bake, is_stale
from surface_transport.dot_addon.blender.paints import image_pixels
from surface_transport.dot_addon.blender.stored import records
from surface_transport.dot_addon.blender.ui.stale import stale_watch
from surface_transport.dot_addon.blender.ui.watching import edits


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


def shown_reason(obj):
    """What the panel says, given that it may not read pixels."""
    transport, made = obj.surface_transport, records.load(obj.surface_transport)
    bpy.context.view_layer.update()
    stale_watch.forget()
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(image_pixels, "_stored_pixels")
        patch.setattr(edits, "have_settled", lambda _: True)
        stale_watch.reason(transport, made)
        stale_watch.check()
    return stale_watch.reason(transport, made)


def with_decals(image):
    obj = sheet(13)
    for role, place in (("SOURCE", scenes.START), ("TARGET", scenes.END)):
        projector = add_decal(obj, image, role, direction=(0, 0, -1), location=place, size=0.5)
    bake(obj, frame_end=3, quality="DRAFT")
    return obj, projector


def test_a_change_to_a_decal_is_found_without_reading_pixels(tmp_path):
    path = logos.file(tmp_path / "logo.png", logos.disc())
    obj, projector = with_decals(path)
    obj.location.x += 0.123
    assert shown_reason(obj) is None
    logos.file(path, logos.letter_f())
    assert shown_reason(obj) == "An image has changed"
    logos.file(path, logos.disc())
    bpy.data.images["logo.png"].pack()
    assert shown_reason(obj) is None
    projector.location.x += 0.1
    assert shown_reason(obj) is not None


def test_strokes_make_a_bake_stale_and_saving_them_does_not():
    image = logos.image(logos.disc())
    obj, _ = with_decals(image)
    assert shown_reason(obj) is None
    image.pack()
    assert shown_reason(obj) is None and not is_stale(obj)
    image.pixels[:4] = (1, 1, 1, 1)
    image.update_tag()  # as a brush does
    assert shown_reason(obj) == "An image has changed" and is_stale(obj)
