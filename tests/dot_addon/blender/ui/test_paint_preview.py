"""Which paints are drawn on the mesh. tests/gui looks at how."""

import time

import bpy
import logos
import scenes
from scenes import sheet

from surface_transport.dot_addon import add_decal, bake
from surface_transport.dot_addon.blender.ui.paint_preview import paint_preview, wanted_paints
from surface_transport.dot_addon.blender.ui.watching import edits


def wanted():
    return [each.name for each in wanted_paints(bpy.context)]


def read():
    bpy.context.view_layer.update()
    while (wait := paint_preview.read()) is not None:
        time.sleep(wait / 10)
    (reading,) = paint_preview.readings.values()
    return reading


def test_an_untouched_object_shows_nothing_and_stays_untouched():
    obj = sheet(3)
    assert not wanted() and not obj.is_property_set("surface_transport")


def test_source_and_target_show_until_a_bake_does_and_reading_them_changes_nothing():
    obj = scenes.picked(sheet())
    before = scenes.snapshot()
    reading = read()
    source, between, target = reading.colors[[17 * 8 + 4, 17 * 8 + 8, 17 * 8 + 12]]
    assert source[:3].argmax() == 0 and target[:3].argmax() == 2
    assert min(source[3], target[3]) > 0.8 and between[3] == 0
    assert scenes.snapshot() == before and paint_preview.read_for[1] == edits.count
    bpy.ops.dot.paint(path="surface_transport.target")
    assert wanted() == ["A"]
    bpy.ops.dot.paint(path="surface_transport.target")
    bake(obj, frame_end=2)
    assert not wanted()


def test_a_paint_that_is_gone_leaves_the_other_on_show():
    obj = scenes.picked(sheet())
    obj.vertex_groups.remove(obj.vertex_groups["A"])
    assert read().colors[17 * 8 + 12, 3] > 0.8


def test_a_decal_shows_over_a_bake_while_its_projector_is_selected():
    obj = sheet()
    bake(obj, "A", "B", 1, 2)
    projector = add_decal(obj, logos.image(logos.disc(), logos.BLUE), direction=(0, 0, -1))
    assert not wanted()
    bpy.context.view_layer.objects.active = projector
    picture = read().pictures["Logo"]
    assert wanted() == ["Logo"] and picture[32, 32, :3].argmax() == 2
    assert ((picture[..., 3] > 0.99) == logos.disc()).all()


def test_add_text_makes_a_decal_that_shows_in_its_color():
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    assert bpy.ops.dot.add_text(text="Hi", role="TARGET", color=(0, 1, 0)) == {"FINISHED"}
    assert cube.surface_transport.target == cube.surface_transport.target_color == "Hi"
    assert bpy.context.object.parent == cube
    picture = read().pictures["Hi"]
    assert (picture[picture[..., 3] > 0.5, :3] == (0, 1, 0)).all()
