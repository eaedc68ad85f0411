"""Every panel draws into a real layout, before and after a bake. `make test-gui` looks at them."""

import bpy
import pytest
import scenes

from surface_transport import dot_addon as dot
from surface_transport.dot_addon.blender.materials.styles import STYLES
from surface_transport.dot_addon.blender.paints.sources import KINDS
from surface_transport.dot_addon.blender.scripting.presets import BUILT_IN
from surface_transport.dot_addon.blender.ui import panels
from surface_transport.dot_addon.blender.ui.panels import look_panels

PANELS = [each for each in panels.CLASSES if issubclass(each, bpy.types.Panel)]
SOLVES = {
    "Source": lambda obj: dot.bake(obj, "A", "B", 1, 4),
    "Through 2 keys": lambda obj: dot.bake(obj, keys=[("A", 1), ("B", 4)]),
    "Behavior": lambda obj: dot.flow(obj, "A", 1, 4, goal="B"),
    "Origin": lambda obj: dot.reveal(obj, "A", 1, 4, detail=True, detail_size=0.1),
    "Weight A": lambda obj: dot.blend(obj, ["A", "B", "A"], resolution=3),
}


def texts(items):
    for item in items:
        yield item.get("draw_string", "").strip(": ")
        yield from texts(item.get("items", ()))


def text_of(panel):
    """Draw a panel into the layout of a popover that is never shown, since that needs a window."""
    # Only Blender can make an instance of a panel, so a plain class borrows its methods.
    own = [each for each in reversed(panel.__mro__) if "dot_addon" in each.__module__]
    drawn = type("Drawn", (), {name: value for each in own for name, value in vars(each).items()})()
    drawn.layout = bpy.context.window_manager.popover_begin__internal().layout
    if hasattr(drawn, "draw_header"):
        drawn.draw_header(bpy.context)
    drawn.draw(bpy.context)
    return " ".join(filter(None, texts(drawn.layout.introspect())))


@pytest.fixture
def sidebar(monkeypatch, capfd):
    """A function that returns the text of each panel that shows, by its label."""
    monkeypatch.setattr(look_panels, "_fold", lambda layout, *_: layout.column())  # All are open.

    def draw_all():
        capfd.readouterr()
        window = bpy.context.window_manager.windows[0]
        area = next(each for each in window.screen.areas if each.type == "VIEW_3D")
        region = next(each for each in area.regions if each.type == "UI")
        with bpy.context.temp_override(window=window, area=area, region=region):
            shown = [each for each in PANELS if not hasattr(each, "poll") or each.poll(bpy.context)]
            drawn = {each.bl_label: text_of(each) for each in shown}
        # Blender only prints the name of a property or an operator that is not there. With no
        # window it has no icons, and says that too.
        lines = "".join(capfd.readouterr()).splitlines()
        assert not [line for line in lines if "no icon for icon ID" not in line]
        return drawn

    return draw_all


def test_an_empty_file_offers_the_example(sidebar):
    assert "Add Example" in sidebar()["Surface Transport"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_preset_draws_all_the_panels_of_its_mode(sidebar, name):
    scenes.sheet(3)
    bpy.ops.dot.preset(name=name)
    drawn = sidebar()
    assert name in drawn["Presets"] and "Bake" in drawn["Surface Transport"]
    assert {"Style", "Motion", "Look", "Steering", "Detail", "Solver", "Export"} < set(drawn)


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@pytest.mark.parametrize("label", SOLVES)
def test_each_mode_draws_its_bake(sidebar, label):
    SOLVES[label](scenes.sheet(9))
    drawn = sidebar()
    assert label in drawn["Surface Transport"] and "Baked in" in drawn["Surface Transport"]
    assert "Softness" in drawn["Look"]
    assert ("Barycenter" in drawn) == (label == "Weight A")


def test_each_style_draws_its_controls(sidebar):
    obj = scenes.sheet(5)
    dot.reveal(obj, "A", 1, 4)
    other = bpy.data.materials.new("Other")
    for name, style in STYLES.items():
        dot.mix_material(obj, name, material=other if name == "SWAP" else None)
        drawn = sidebar()["Style"]
        assert all(each.label in drawn for key, each in style.controls.items() if key != "color")


def test_each_kind_of_paint_source_draws_its_fields(sidebar):
    scenes.sheet(3)
    for kind, label, *_ in KINDS:
        bpy.ops.dot.paint_source_add(kind=kind)
        drawn = sidebar()["Paint Sources"]
        assert label in drawn and "Invert" in drawn
