"""What the sidebar shows in each mode."""

import bpy
import props
import pytest
import scenes

from surface_transport.dot_addon import reveal
from surface_transport.dot_addon.blender.materials import contrast, mixers
from surface_transport.dot_addon.blender.materials.styles import STYLES
from surface_transport.dot_addon.blender.properties import SETTINGS
from surface_transport.dot_addon.blender.scripting.presets import BUILT_IN
from surface_transport.dot_addon.blender.ui import panels, shown
from surface_transport.dot_addon.blender.ui.panels import motion_panels
from surface_transport.dot_addon.blender.ui.panels.widgets import SubPanel
from surface_transport.dot_addon.worker.modes import BLEND, FLOW, MODES, TRANSPORT


def sub_panels(mode):
    return {
        each.bl_label for each in panels.CLASSES if issubclass(each, SubPanel) and each.serves(mode)
    }


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_preset_shows_a_few_settings_and_all_that_it_names(name):
    transport = scenes.sheet(3).surface_transport
    bpy.ops.dot.preset(name=name)
    names = motion_panels.above_bake(transport)
    assert set(names) == {*BUILT_IN[name].shown, "frame_start", "frame_end"} and len(names) <= 7


def test_a_pour_shows_a_source_only_if_it_has_one():
    transport = scenes.sheet(3).surface_transport
    bpy.ops.dot.preset(name="Pour")
    assert "source" not in motion_panels.above_bake(transport)
    transport.source, transport.emitter_object = "A", scenes.empty("Spout")
    assert motion_panels.above_bake(transport)[:2] == ["source", "emitter_object"]


def test_no_two_controls_of_a_mode_and_its_style_have_one_label():
    of_styles = {each.label for style in STYLES.values() for each in style.controls.values()}
    for mode in MODES.values():
        labels = [SETTINGS[name].label for name in (*mode.setting_names, *mode.look_names)]
        assert len(set(labels)) == len(labels) and "Roughness" in of_styles - set(labels)


@pytest.mark.parametrize(
    "name", [name for name, each in SETTINGS.items() if getattr(each, "at_zero", "")]
)
def test_an_automatic_value_is_set_by_hand_and_given_back(name):
    transport = scenes.sheet(3).surface_transport
    bpy.ops.dot.set_by_hand(setting=name)
    assert getattr(transport, name) > 0
    bpy.ops.dot.set_by_hand(setting=name)
    assert getattr(transport, name) == 0


def test_the_selected_meshes_of_an_imported_asset_become_its_collection():
    body, prop, bystander = scenes.sheet(5, "Body"), scenes.sheet(3, "Prop"), scenes.sheet(9)
    scenes.select(scenes.rig(body), prop, body)
    assert shown.find_object(bpy.context) == body
    for _ in range(2):
        bpy.ops.dot.use_selected()
    (collection,) = bpy.data.collections
    assert body.surface_transport.collection == collection
    assert set(collection.objects) == {body, prop} and len(bystander.users_collection) == 1


@pytest.mark.parametrize("is_textured", [False, True])
def test_the_first_color_stands_out_from_the_objects_own(is_textured):
    usual = STYLES["LIQUID"].controls["color"].default
    obj = props.grid(4)
    assert contrast.color_against([obj], usual) == usual
    tree = scenes.blue_material(obj).node_tree
    inlet = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED").inputs[0]
    assert contrast.color_against([obj], usual) == usual
    if is_textured:
        texture = tree.nodes.new("ShaderNodeTexImage")
        texture.image = bpy.data.images.new("Red", 4, 4)
        texture.image.generated_color = (0.8, 0.1, 0.1, 1)
        tree.links.new(texture.outputs[0], inlet)
    else:
        inlet.default_value = (0.7, 0.03, 0.03, 1)
    scenes.paint(obj, "A", (0, 0, 0), 0.8)
    reveal(obj, "A", 1, 3, preset="Reveal", detail=False)
    (mixer,) = mixers.find(obj.active_material)
    red, _, blue, _ = mixer.node_tree.nodes["Color"].outputs[0].default_value
    assert blue > 0.5 > red and scenes.played(obj, 3, "dot_color")[0, 2] > 0.5


def test_a_sub_panel_shows_only_in_the_modes_that_have_its_settings():
    assert sub_panels(TRANSPORT) - sub_panels(FLOW) == {"Keys"}
    assert sub_panels(BLEND) - sub_panels(TRANSPORT) == {"Barycenter"}
    assert "Steering" in sub_panels(BLEND)
