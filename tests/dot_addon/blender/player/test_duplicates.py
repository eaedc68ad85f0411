"""Copies of the player that the user has made."""

import bpy
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import END, centre, played, quick_bake, select, sheet

from surface_transport.dot_addon import (
    TransportWarning,
    bake,
    bakes,
    clear,
    is_stale,
    restyle,
)
from surface_transport.dot_addon.blender.player import controls


def assert_plays(obj):
    assert_allclose(played(obj, 5), scenes.group(obj, "B"), atol=1e-5)
    assert not is_stale(obj)


def duplicate_modifier(obj, other):
    select(obj)
    bpy.ops.object.modifier_copy(modifier=obj.modifiers[0].name)


def copy_modifier(obj, other):
    select(other, obj)
    bpy.ops.object.modifier_copy_to_selected(modifier=other.modifiers[0].name)


def link_modifiers(obj, other):
    select(other, obj)
    bpy.ops.object.make_links_data(type="MODIFIERS")


@pytest.mark.parametrize("cure", ["bake", "restyle", "clear"])
@pytest.mark.parametrize("spoil", [duplicate_modifier, copy_modifier, link_modifiers])
def test_a_stray_player_is_noticed_and_removed(spoil, cure):
    obj, other = sheet(), sheet(name="Other")
    quick_bake(obj)
    quick_bake(other)
    spoil(obj, other)
    assert is_stale(obj)
    if cure == "clear":
        clear(obj)
        assert not obj.modifiers
    else:
        with pytest.warns(TransportWarning, match="would overwrite the paint"):
            (bake if cure == "bake" else restyle)(obj)
        assert len(obj.modifiers) == 1 and not bakes(obj)[0].warnings
        assert_plays(obj)
    assert_plays(other)


def test_a_first_bake_removes_a_copied_player_and_no_other_modifier():
    obj, other = sheet(), sheet(name="Other")
    quick_bake(other)
    quick_bake(obj, name="Second")
    obj.modifiers.new("Mine", "NODES").node_group = scenes.lifting_by("dot_density")
    copy_modifier(obj, other)
    with pytest.warns(TransportWarning, match="would overwrite the paint"):
        quick_bake(obj)
    assert len(obj.modifiers) == 3 and "Mine" in obj.modifiers and not is_stale(obj, "Second")
    assert_plays(obj)


@pytest.mark.parametrize("twin", [False, True])
def test_a_single_user_copy_of_the_node_group_becomes_the_bakes(twin):
    obj = first = sheet()
    quick_bake(obj)
    if twin:
        bpy.ops.object.duplicate()
        obj = bpy.context.object
    bpy.ops.object.geometry_node_tree_copy_assign()
    tree = obj.modifiers[0].node_group
    controls.set_value(tree, "mask_threshold", 0.75)
    bake(obj, frame_end=3)
    assert [each.node_group for each in obj.modifiers] == [tree] == [obj.surface_transport.tree]
    assert controls.get_value(tree, "mask_threshold") == 0.75
    assert_allclose(centre(obj, 3), END, atol=0.01)
    assert not twin or centre(first, 3)[0] == pytest.approx(0.5, abs=0.01)
    bpy.ops.object.geometry_node_tree_copy_assign()
    clear(obj)
    clear(first)
    assert not (obj.modifiers or bpy.data.node_groups)


@pytest.mark.parametrize("flag, place", [("show_viewport", "viewport"), ("show_render", "renders")])
def test_a_modifier_that_is_off_stays_off_with_a_warning(flag, place):
    obj = sheet()
    quick_bake(obj)
    setattr(obj.modifiers[0], flag, False)
    with pytest.warns(TransportWarning, match=f"turned off.*{place}"):
        assert len(bake(obj).warnings) == 1
    assert not getattr(obj.modifiers[0], flag)
    setattr(obj.modifiers[0], flag, True)
    assert not bakes(obj)[0].warnings
