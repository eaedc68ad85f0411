"""The add-on's own presets, and those that a user saves."""

from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from mathutils import Matrix
from scenes import sheet

from surface_transport import dot_addon as dot
from surface_transport.dot_addon.blender import properties
from surface_transport.dot_addon.blender.materials import mixer_groups, mixers
from surface_transport.dot_addon.blender.player import controls
from surface_transport.dot_addon.blender.properties import SETTINGS
from surface_transport.dot_addon.blender.scripting import presets
from surface_transport.dot_addon.blender.scripting.presets import BUILT_IN
from surface_transport.dot_addon.blender.ui.operators import styling

pytestmark = pytest.mark.filterwarnings("ignore:The paint is under 4 edges")

QUICK = {"frame_end": 4, "detail": False, "quality": "DRAFT"}
SAVED_BY_1_1 = """import bpy
preset = bpy.context.window_manager.surface_transport_preset

preset["mode"] = 'FLOW'
preset["strength"] = 2.5
preset["mask_softness"] = 0.125
preset["colors"] = [[0.0, [0.0, 0.0, 0.0, 1.0]], [1.0, [0.0, 1.0, 0.0, 1.0]]]
"""


@pytest.fixture(autouse=True)
def own_folder(monkeypatch):
    monkeypatch.setattr(bpy.types.DOT_PT_presets, "bl_label", "Presets")  # Saving changes it.
    folder = Path(bpy.utils.user_resource("SCRIPTS", path="presets/surface_transport", create=True))
    before = set(folder.iterdir())
    yield folder
    for file in set(folder.glob("*.py")) - before:
        file.unlink()


def choose(name):
    bpy.ops.dot.preset(name=name)


def style_of(obj):
    (group,) = (each.node_tree for each in mixers.find(obj.active_material))
    held = (node for node in group.nodes if node.type in ("VALUE", "RGB"))
    numbers = {each.name: np.round(each.outputs[0].default_value, 5).tolist() for each in held}
    return mixer_groups.style_of(group), numbers


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_preset_keeps_the_paint_and_the_frames_and_is_in_the_manual(name):
    transport = scenes.picked(sheet(5)).surface_transport
    transport.frame_end = 7
    transport.bridge = 0.5
    choose(name)
    assert transport.preset == name and set(BUILT_IN[name].shown) <= SETTINGS.keys()
    assert (transport.source, transport.frame_end, transport.bridge) == ("A", 7, 0.5)
    manual = Path(__file__).parents[4] / "docs" / "tutorial.md"
    assert any(
        line.startswith("###") and name in line for line in manual.read_text("utf-8").splitlines()
    )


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
    assert controls.describe_look(second) == controls.describe_look(first)
    bpy.ops.dot.preset_add(name="My__Own", remove_name=True)
    assert bpy.utils.preset_find("My__Own", presets.SUBFOLDER) is None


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


def test_a_script_gets_what_the_panel_gives_but_for_its_keywords():
    clicked = sheet(9)
    clicked.surface_transport.source = "A"
    clicked.rotation_euler.x = 1
    choose("Pour")
    properties.assign(clicked.surface_transport, QUICK | {"seed": 3})
    bpy.ops.dot.bake()
    styling.give_first_style(clicked.surface_transport)

    scripted = sheet(9, "Other")
    scripted.rotation_euler.x = 1
    scripted.surface_transport.strength = 9
    dot.flow(scripted, "A", preset="pour", seed=3, **QUICK)
    first, second = clicked.surface_transport, scripted.surface_transport
    assert properties.read(first, ["preset", *SETTINGS]) == properties.read(
        second, ["preset", *SETTINGS]
    )
    assert controls.describe_look(first) == controls.describe_look(second)
    assert style_of(clicked) == style_of(scripted)
    np.testing.assert_array_equal(scenes.played(clicked, 4), scenes.played(scripted, 4))


def test_a_presets_style_is_given_once_and_is_saved_for_an_object_of_another_size():
    obj = sheet(9)
    dot.bake(obj, "A", "B", preset="Energy", **QUICK)
    assert style_of(obj)[0] == "GLOW"
    dot.mix_material(obj, "INK", grain=0.5, color=(1, 0, 1))
    dot.bake(obj)
    assert style_of(obj)[0] == "INK"
    bpy.ops.dot.preset_add(name="Stain")
    large = sheet(9, "Large")
    large.data.transform(Matrix.Scale(2, 4))
    bpy.context.view_layer.update()
    dot.bake(large, "A", "B", preset="Stain", **QUICK)
    assert style_of(large) == ("INK", style_of(obj)[1] | {"Grain": 1.0})


def test_a_preset_that_an_earlier_release_saved_hides_a_built_in_one(own_folder):
    (own_folder / "Energy.py").write_text(SAVED_BY_1_1)
    obj = sheet(9)
    obj.rotation_euler.x = 1
    dot.flow(obj, "A", preset="Energy", **QUICK)
    assert obj.surface_transport.strength == 2.5
    assert controls.get_value(obj.surface_transport.tree, "mask_softness") == 0.125
    assert not scenes.played(obj, 1, "dot_color")[:, 0].any()


@pytest.mark.parametrize(
    ("name", "words"),
    [("Hony", "must be one of"), (3, "must be one of"), ("Pour", "mode FLOW"), ("Torn", "Torn.py")],
)
def test_a_preset_that_cannot_be_used_changes_nothing(name, words, own_folder):
    (own_folder / "Torn.py").write_text(SAVED_BY_1_1[:-9])
    obj = sheet(5)
    before = properties.read(obj.surface_transport, ["preset", *SETTINGS])
    with pytest.raises(dot.TransportError, match=words):
        dot.bake(obj, "A", "B", preset=name)
    assert properties.read(obj.surface_transport, before) == before


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_presets_numbers_are_within_their_sliders(name):
    for key, value in BUILT_IN[name].values.items():
        assert not getattr(SETTINGS.get(key), "soft_max", None) or value <= SETTINGS[key].soft_max
