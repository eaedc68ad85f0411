"""A style changes only the objects that were baked, whoever else has their materials."""

import bpy
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import render_rgba, snapshot

from surface_transport.dot_addon import clear, mix_material, reveal
from surface_transport.dot_addon.blender.materials import mixers

LEFT, RIGHT = (4, 2), (4, 6)
BLUE = (0, 0, 1, 1)


def pair(shares_mesh=False):
    """Return two sheets side by side, and the blue material that both have."""
    left = scenes.sheet(5, "Left")
    material = scenes.blue_material(left)
    right = bpy.data.objects.new("Right", left.data if shares_mesh else left.data.copy())
    bpy.context.scene.collection.objects.link(right)
    left.scale.x = right.scale.x = right.location.x = 0.5
    scenes.stage(8)
    return left, right, material


def base_color(material):
    return next(n for n in material.node_tree.nodes if n.type == "BSDF_PRINCIPLED").inputs[0]


@pytest.mark.parametrize("shares_mesh", [False, True])
def test_two_objects_with_one_material_have_their_own_styles(shares_mesh, tmp_path):
    left, right, material = pair(shares_mesh)
    before = snapshot()
    reveal(left, "A", 1, 3)
    mix_material(left, "DISSOLVE")
    assert not mixers.find(material)
    assert_allclose(render_rgba(tmp_path, 1)[RIGHT], BLUE, atol=0.1)
    reveal(right, "A", 1, 3)
    mix_material(right, "INK", color=(1, 0, 0), opacity=1)
    first, last = (render_rgba(tmp_path, frame) for frame in (1, 3))
    assert_allclose(
        [first[LEFT], first[RIGHT], last[LEFT], last[RIGHT]],
        [(0, 0, 0, 0), BLUE, BLUE, (1, 0, 0, 1)],
        atol=0.1,
    )
    clear(left)
    assert left.active_material == material and not mixers.find(material)
    clear(right)
    assert snapshot() == before


def test_an_object_that_is_given_a_styled_material_does_not_take_the_style(tmp_path):
    left, right, material = pair()
    right.data.materials.clear()
    reveal(left, "A", 1, 3)
    mix_material(left, "DISSOLVE")
    assert left.active_material == material
    right.data.materials.append(material)
    assert_allclose(render_rgba(tmp_path, 1)[RIGHT], BLUE, atol=0.1)
    reveal(right, "A", 1, 3)
    picture = render_rgba(tmp_path, 1)
    assert_allclose([picture[LEFT], picture[RIGHT]], [(0, 0, 0, 0), BLUE], atol=0.1)
    clear(left)
    clear(right)
    assert bpy.data.materials[:] == [material] == [right.active_material]


def test_a_copy_follows_its_original_at_the_next_style():
    left, _, material = pair()
    reveal(left, "A", 1, 3)
    mix_material(left, "INK", opacity=0.5)
    base_color(material).default_value = (0, 1, 0, 1)
    mix_material(left, "INK")
    assert base_color(left.active_material).default_value[:] == (0, 1, 0, 1)
    (mixer,) = mixers.find(left.active_material)
    assert mixer.node_tree.nodes["Opacity"].outputs[0].default_value == 0.5
    left.data.materials[0] = other = bpy.data.materials.new("Other")
    mix_material(left, "INK")
    clear(left)
    assert left.active_material == other and len(bpy.data.materials) == 2


@pytest.mark.parametrize("edited", ["copy", "original", "both alike"])
def test_clear_keeps_a_copy_only_if_it_has_changes_of_its_own(edited):
    left, _, material = pair()
    reveal(left, "A", 1, 3)
    mix_material(left, "INK")
    copy = left.active_material
    for each in {"copy": [copy], "original": [material]}.get(edited, [copy, material]):
        base_color(each).default_value = (0, 1, 0, 1)
    clear(left)
    assert len(bpy.data.materials) == 1 + (edited == "copy")
    assert base_color(left.active_material).default_value[:] == (0, 1, 0, 1)
    assert not bpy.data.node_groups


def test_a_material_behind_the_meshs_own_is_given_back():
    left, _, material = pair()
    slot = left.material_slots[0]
    slot.link = "OBJECT"
    slot.material = unseen = bpy.data.materials.new("Unseen")
    slot.link = "DATA"
    reveal(left, "A", 1, 3)
    mix_material(left, "INK")
    clear(left)
    assert (slot.link, slot.material) == ("DATA", material)
    slot.link = "OBJECT"
    assert slot.material == unseen
