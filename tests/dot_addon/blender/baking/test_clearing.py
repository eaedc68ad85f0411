"""Clear removes what the bake made, and keeps the user's own."""

import bpy
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import blue_material, played, sheet

from surface_transport.dot_addon import (
    bake,
    clear,
    is_stale,
    mix_material,
)
from surface_transport.dot_addon.blender.data import attributes, versions


@pytest.mark.parametrize("dressed", [False, True])
def test_baking_twice_and_clearing_leave_nothing(dressed):
    obj = sheet()
    if dressed:
        blue_material(obj)
        obj.modifiers.new("Surface Transport", "SUBSURF")
        obj.keyframe_insert("location", frame=7)
        for name in ("first", "second", "third"):
            attributes.create(obj.data, name, "BYTE_COLOR", (1, 0, 0, 1), "CORNER")
        obj.data.color_attributes.active_color_name = "second"
    before = scenes.snapshot()
    bake(obj, "A", "B", 1, 20, points=10, trail=0.2)
    mix_material(obj, "GLOW")
    bake(obj, frame_end=4, points=0, trail=0)
    assert len(obj.data.color_attributes) == 4 + 1 + 3 * dressed
    assert obj.data.color_attributes.default_color_name == ("first" if dressed else "dot_none")
    assert len(bpy.data.objects) == 1 and len(bpy.data.meshes) == 2  # one keeps the motion
    clear(obj)
    assert scenes.snapshot() == before
    assert len(versions.fcurves(obj)) == 3 * dressed


def test_the_ramp_outlives_clear_and_an_edited_material_is_the_users():
    obj = sheet()
    bake(obj, "A", "B", 1, 3, colors=[(0, 0, 0), (0, 1, 0)])
    obj.active_material.node_tree.nodes.new("ShaderNodeTexNoise")
    clear(obj)
    assert obj.active_material is not None
    bake(obj)
    assert_allclose(played(obj, 1, "dot_color").max(axis=0), (0, 1, 0, 1), atol=1e-5)


def test_applying_the_modifier_makes_its_result_the_users():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    expected = played(obj, 2, "dot_color")
    bpy.ops.object.modifier_apply(modifier=obj.modifiers[0].name)
    assert is_stale(obj)
    clear(obj)
    assert_allclose(attributes.read(obj.data, "dot_color"), expected)


def test_paint_is_mixed_over_each_slot_and_no_material_is_replaced(tmp_path):
    obj = sheet()
    blue, green = blue_material(obj), bpy.data.materials.new("Green")
    green.diffuse_color = (0, 1, 0, 1)
    for node in green.node_tree.nodes if green.node_tree else ():
        if node.type == "BSDF_PRINCIPLED":
            node.inputs[0].default_value = green.diffuse_color
    obj.data.materials.append(green)
    for face in obj.data.polygons:
        face.material_index = face.center.y > 0.5
    bake(obj, "A", "B", 1, 3, colors=[(1, 0, 0), (1, 0, 0)])
    scenes.stage()
    assert scenes.render(tmp_path, 2)[12:20, 12:20, 0].mean() < 0.3
    for _ in range(2):
        bpy.ops.dot.mix_material()
    assert obj.data.materials[:] == [blue, green] and len(blue.node_tree.nodes) == 3
    image = scenes.render(tmp_path, 2).argmax(axis=2)
    assert [image[row, 16] for row in (2, 14, 17, 29)] == [2, 0, 0, 1]
