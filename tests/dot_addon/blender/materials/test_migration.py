"""The styles that release 1.1.0 stored.

In the file, each object has a Reveal of its own name over frames 1 to 3, and a material of that
name with a style. "Unbaked" has the material of "Dissolve", the Glow of "Edited" has one more node,
the material of "Flat" had Use Nodes off, and "Bare" had none.
"""

import bpy
import pytest
import scenes
from installs import ROOT
from numpy.testing import assert_allclose

from surface_transport.dot_addon import bakes, clear, mix_material, restyle
from surface_transport.dot_addon.blender.data import versions
from surface_transport.dot_addon.blender.materials.styles import STYLES


@pytest.fixture(autouse=True)
def objects(_empty_file):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests/released/styles-1.1.0.blend"))
    return bpy.data.objects


def test_each_style_looks_as_it_did_once_it_is_brought_up_to_date(objects, tmp_path):
    scenes.stage(96)
    camera = bpy.context.scene.camera
    camera.location.x, camera.data.ortho_scale = 7, 14
    bpy.context.scene.render.resolution_y = 6
    before = scenes.render_rgba(tmp_path, 2)
    for style in STYLES:
        name = style.title()
        restyle(objects[name], name=name)
        mix_material(objects[name], style, name=name)
    after = scenes.render_rgba(tmp_path, 2)
    for left in range(0, 12, 2):
        sheet = slice(round(left * 96 / 14), round((left + 1) * 96 / 14))
        assert_allclose(after[:, sheet].mean((0, 1)), before[:, sheet].mean((0, 1)), atol=0.05)
    assert before[3, 85, 3] == 0 and after[3, 85, 3] == 1  # Unbaked is no longer dissolved.


@pytest.mark.parametrize("restyled", [False, True])
def test_clear_leaves_only_what_the_user_made(objects, restyled):
    for obj in [each for each in objects if bakes(each)]:
        if restyled:
            restyle(obj, name=obj.name)
        clear(obj, obj.name)
    (kept,) = (each for each in bpy.data.node_groups if "Pixels" not in each.name)
    assert "Noise Texture" in kept.nodes
    assert not objects["Bare"].material_slots
    assert objects["Dissolve"].active_material == objects["Unbaked"].active_material
    assert bpy.app.version >= (5, 0) or not versions.uses_nodes(objects["Flat"].active_material)
    in_slots = [each.active_material for each in objects if each.material_slots]
    assert all(len(each.node_tree.nodes) == 2 for each in in_slots)
