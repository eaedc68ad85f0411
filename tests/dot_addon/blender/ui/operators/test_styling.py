"""The look that a first click on Bake gives."""

import numpy as np
import pytest
import scenes

from surface_transport.dot_addon import clear, mix_material, set_controls
from surface_transport.dot_addon.blender.materials import mixer_groups, mixers
from surface_transport.dot_addon.blender.ui.operators import styling


def styled(obj):
    styling.give_first_style(obj.surface_transport)
    return [mixer_groups.style_of(each.node_tree) for each in mixers.find(obj.active_material)]


@pytest.mark.parametrize("has_material", [False, True])
def test_plain_paint_becomes_a_red_liquid_that_clear_takes_off(has_material, tmp_path):
    obj = scenes.sheet()
    if has_material:
        scenes.blue_material(obj)
    before = scenes.snapshot()
    scenes.quick_bake(obj, sharp=has_material)
    assert styled(obj) == ["LIQUID"]
    scenes.stage(16)
    picture = scenes.render(tmp_path, 1)
    assert picture[8, 4, 0] > 2 * picture[8, 4, 1:].max()
    assert picture[8, 13, 2] > 0.8 and (picture[8, 13, 0] < 0.4) == has_material
    (group,) = map(mixers.group_of, mixers.find(obj.active_material))
    assert group.nodes["Paint Color"].outputs[0].default_value == 0
    in_solid_view = scenes.played(obj, 1, "dot_color")[scenes.group(obj, "A").argmax()]
    np.testing.assert_allclose(in_solid_view, group.nodes["Color"].outputs[0].default_value, 0.02)
    clear(obj)
    after = scenes.snapshot()
    assert all(after[key] == before[key] for key in before if key.lower().startswith("material"))


def test_the_users_colors_and_style_are_kept():
    obj = scenes.sheet()
    scenes.blue_material(obj)
    scenes.quick_bake(obj)
    set_controls(obj, colors=[(0, 0, 0), (0, 1, 0)])
    assert styled(obj) == ["PAINT"]
    assert not scenes.played(obj, 1, "dot_color")[:, 0].any()
    mix_material(obj, "INK")
    assert styled(obj) == ["INK"]
