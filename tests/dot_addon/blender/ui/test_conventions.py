"""What holds for every control, operator and panel."""

import re
from pathlib import Path

import bpy

from surface_transport import dot_addon
from surface_transport.dot_addon.blender import properties, registration
from surface_transport.dot_addon.blender.paints import sources
from surface_transport.dot_addon.blender.player import controls

DOCS = Path(__file__).parents[4] / "docs"


def shown_properties():
    classes = (*properties.CLASSES, sources.DOT_PG_paint_source)
    found = [each for group in classes for each in group.bl_rna.properties]
    found += [
        each
        for each in bpy.types.WindowManager.bl_rna.properties
        if each.is_runtime and each.identifier.startswith("surface_transport")
    ]
    return [
        each
        for each in found
        if each.is_runtime and not each.is_hidden and each.identifier != "name"
    ]


def shown_operators():
    return [
        getattr(bpy.ops.dot, name).get_rna_type()
        for name in dir(bpy.ops.dot)
        if name not in ("edit_list", "set_by_hand", "show_transport")
    ]


def test_every_control_has_a_tooltip_in_blenders_style():
    for each in (*shown_properties(), *shown_operators()):
        items = each.enum_items if getattr(each, "type", "") == "ENUM" else ()
        for control in (each, *items):
            assert control.description and not control.description.endswith("."), control.name
            small = re.findall(r"\b[a-z]\w*", control.name)
            assert set(small) <= {"and", "per", "to", "as", "of", "in"}, control.name


def test_every_declared_property_of_an_operator_is_registered():
    """Blender only prints a line when it refuses one, and registers the operator without it."""
    for operator in (each for each in registration.CLASSES if issubclass(each, bpy.types.Operator)):
        registered = getattr(bpy.ops.dot, operator.bl_idname.removeprefix("dot.")).get_rna_type()
        for name, declared in operator.__annotations__.items():
            assert not hasattr(declared, "keywords") or name in registered.properties, name


def test_the_manual_names_every_setting_panel_and_scripting_function():
    """Operators are left out, since the panel gives most of their buttons another text."""
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    for each in shown_properties():
        items = each.enum_items if each.type == "ENUM" else ()
        assert all(control.name in manual for control in (each, *items)), each.name
    assert not [name for name in dot_addon.__all__ if not re.search(rf"\b{name}\b", manual)]
    page = (DOCS / "controls.md").read_text("utf-8")
    for each in properties.DOT_PG_transport.bl_rna.properties:
        assert each not in shown_properties() or f"`{each.identifier}`" in page, each.identifier
    panels = [each.bl_label for each in registration.CLASSES if issubclass(each, bpy.types.Panel)]
    for label in (*panels, *(each.label for each in controls.CONTROLS.values())):
        assert label in page, label
