"""The add-on's own presets, and those that a user saves."""

from pathlib import Path

import bpy
import pytest
import scenes
from scenes import sheet

from surface_transport.dot_addon.player import colors, controls
from surface_transport.dot_addon.ui import preset_values

OWN = sorted((Path(preset_values.__file__).parent / "presets").glob("*/*.py"))


def choose(name):
    (path,) = (file for each in preset_values.folders() for file in Path(each).glob(f"{name}.py"))
    bpy.ops.script.execute_preset(filepath=str(path), menu_idname="DOT_PT_presets")


@pytest.mark.parametrize("file", OWN, ids=lambda file: file.stem)
def test_a_preset_keeps_the_paint_and_the_frames_and_is_in_the_manual(file):
    transport = scenes.picked(sheet(5)).surface_transport
    transport.frame_end = 7
    transport.bridge = 0.5
    choose(file.stem)
    assert (transport.source, transport.frame_end, transport.bridge) == ("A", 7, 0.5)
    manual = Path(__file__).parents[3] / "docs" / "controls.md"
    assert f"| {file.stem.replace('_', ' ')} |" in manual.read_text("utf-8")


def test_a_preset_leaves_nothing_of_the_one_before_and_acts_on_the_shown_transport():
    obj = sheet(5)
    bpy.ops.dot.add_transport(name="Second")
    second = obj.surface_transport_named["Second"]
    choose("Energy")
    assert second.trail > 0 and obj.surface_transport.trail == 0
    choose("Logo_Morph")
    assert (second.trail, second.spread, second.sharp) == (0, 0, True)


def test_a_saved_preset_gives_another_object_the_same_settings_and_colors():
    first = sheet(5).surface_transport
    choose("Energy")
    first.mode = "FLOW"
    first.strength = 2.5
    controls.set_value(first.tree, "mask_softness", 0.125)
    bpy.ops.dot.preset_add(name='My "Own"')
    second = sheet(5, "Other").surface_transport
    choose("My__Own")
    assert (second.mode, second.strength) == ("FLOW", 2.5)
    assert colors.describe(second) == colors.describe(first)
    bpy.ops.dot.preset_add(name="My__Own", remove_name=True)
    assert bpy.utils.preset_find("My__Own", preset_values.SUBFOLDER) is None


def test_a_pour_and_a_reveal_take_the_source_or_the_only_group():
    obj = sheet(5)
    transport = obj.surface_transport
    choose("Reveal")
    assert transport.origin == ""
    transport.source = "B"
    choose("Reveal")
    assert transport.origin == "B"
    transport.source = transport.origin = ""
    obj.vertex_groups.remove(obj.vertex_groups["B"])
    choose("Logo_Morph")
    assert transport.source == ""
    choose("Reveal")
    choose("Pour")
    assert transport.origin == transport.emitter == "A"
