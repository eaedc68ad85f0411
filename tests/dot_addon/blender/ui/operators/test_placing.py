"""Add Decal, and the panel while a projector is selected."""

import bpy
import logos
import pytest
from scenes import picked, select, sheet

from surface_transport.dot_addon import bakes
from surface_transport.dot_addon.blender.ui import shown
from surface_transport.dot_addon.blender.ui.paint_preview import wanted_paints


def add(tmp_path, role, **aim):
    file = logos.file(tmp_path / f"{role}.png", logos.disc())
    assert bpy.ops.dot.add_decal(filepath=str(file), role=role, **aim) == {"FINISHED"}
    return bpy.context.object


def test_the_panel_stays_on_the_mesh_while_its_projector_is_selected(tmp_path):
    obj = sheet()
    for role in ("SOURCE", "TARGET"):
        projector = add(tmp_path, role, direction=(0, 0, -1))
        assert projector.type == "EMPTY" and shown.find_object(bpy.context) == obj
    projector.location.x += 0.25
    obj.surface_transport.frame_end = 3
    bpy.ops.dot.bake()
    assert bakes(obj)[0].distance == pytest.approx(0.25, abs=0.02)
    assert bpy.context.object == obj
    bpy.ops.dot.projector_select(paint="TARGET")
    assert bpy.context.selected_objects == [projector]
    bpy.ops.dot.paint(path="surface_transport.obstacle")
    assert obj.mode == "WEIGHT_PAINT"


def test_another_empty_shows_no_object_and_gives_none_a_list_of_sources():
    obj = sheet(3)
    bpy.ops.object.empty_add()
    assert shown.find_object(bpy.context) is None
    assert not obj.is_property_set("surface_transport_paints")


def test_a_decal_on_the_default_cube_moves_to_a_working_copy_that_suits_it(tmp_path):
    bpy.ops.mesh.primitive_cube_add()
    projector = add(tmp_path, "SOURCE")
    bpy.ops.dot.working_copy_make(automatic=True)
    copy = bpy.context.object
    assert 5_000 < len(copy.data.vertices) < 30_000 and copy.surface_transport.source == "SOURCE"
    bpy.ops.dot.projector_select(paint="SOURCE")
    assert bpy.context.object == projector and shown.find_object(bpy.context) == copy


def test_a_decal_that_lands_on_another_object_of_the_collection_stays_in_the_panel(tmp_path):
    chosen, other = sheet(name="Chosen"), sheet(name="Other")
    other.location.x = 1
    select(other, chosen)
    bpy.context.view_layer.objects.active = chosen
    bpy.ops.dot.use_selected()
    for role, x in (("SOURCE", 1.3), ("TARGET", 1.7)):
        projector = add(tmp_path, role, direction=(0, 0, -1), location=(x, 0.5, 0))
        assert projector.parent == other and shown.find_object(bpy.context) == chosen
    assert [each[:2] for each in wanted_paints(bpy.context)] == [
        ("Other", "SOURCE"),
        ("Other", "TARGET"),
    ]
    bpy.ops.dot.projector_select(paint="SOURCE")
    assert bpy.context.object == other.surface_transport_paints["SOURCE"].projector
    chosen.surface_transport.frame_end = 3
    bpy.ops.dot.bake()
    assert bakes(chosen)[0].distance == pytest.approx(0.4, abs=0.02)


def test_bake_needs_no_active_object():
    obj = picked(sheet())
    obj.surface_transport.frame_end = 3
    select(obj)
    bpy.context.view_layer.objects.active = None
    assert bpy.ops.dot.bake() == {"FINISHED"} and bakes(obj)
