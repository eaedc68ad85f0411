"""A spot is paint like any other, on any mesh, and is placed by its Empty."""

import bpy
import numpy as np
import props
import pytest
import scenes
from mathutils import Vector
from numpy.testing import assert_allclose

from surface_transport.dot_addon import (
    TransportError,
    add_paint,
    add_spot,
    bake,
    flow,
    is_stale,
    reveal,
)
from surface_transport.dot_addon.blender.paints import lookup
from surface_transport.dot_addon.blender.ui.operators.placing import first_hit

QUICK = {"frame_start": 1, "frame_end": 3, "quality": "DRAFT"}


def test_it_is_soft_and_round_on_the_nearest_place_of_a_scaled_object():
    sheet = scenes.sheet(33)
    sheet.scale = (2, 1, 1)
    sheet.location = (5, 0, 0)
    add_spot(sheet, "Dot", (6, 0.5, 3), 0.25)
    distance = np.linalg.norm((props.points(sheet.data) - (0.5, 0.5, 0)) * (2, 1, 1), axis=1)
    paint = lookup.read(sheet, ["Dot"])["Dot"]
    assert_allclose(paint, np.maximum(1 - (distance / 0.25) ** 2, 0) ** 2, atol=1e-5)


def test_small_spots_travel_over_the_default_cube_with_detail():
    cube = props.primitive("cube")
    add_spot(cube, "From", (-0.5, 0.2, 1), 0.2)
    empty = add_spot(cube, "To", (1, 0.2, 0.5), 0.2)
    result = bake(cube, "From", "To", **QUICK, detail=True, spread=0)
    assert result.distance == pytest.approx(2, rel=0.02)
    assert_allclose(scenes.centre(cube, 3), (1, 0.2, 0.5), atol=0.02)
    cube.location.x = 4
    assert not is_stale(cube)
    empty.scale *= 2
    assert is_stale(cube)


def two_sheets():
    """Return a collection of two sheets that meet at x = 1, and the sheets."""
    left, right = scenes.sheet(name="Left"), scenes.sheet(name="Right")
    right.location.x = 1
    collection = bpy.data.collections.new("Both")
    bpy.context.scene.collection.children.link(collection)
    for obj in (left, right):
        collection.objects.link(obj)
    return collection, left, right


def test_on_a_collection_it_lies_on_whichever_objects_are_under_it():
    collection, left, right = two_sheets()
    add_spot(collection, "From", (1, 0.5, 0), 0.25)
    add_spot(left, "To", (1.7, 0.5, 0), 0.25)
    result = bake(collection, "From", "To", **QUICK, spread=0)
    assert result.distance == pytest.approx(0.7, rel=0.03)
    assert scenes.total(left, 1) == pytest.approx(scenes.total(right, 1), rel=0.01)
    assert scenes.total(left, 3) == 0


def test_it_is_an_obstacle_on_another_object_of_a_collection():
    collection, left, right = two_sheets()
    add_spot(left, "Start", (0.2, 0.5, 0), 0.1)
    add_spot(left, "Hole", (1.5, 0.5, 0), 0.3)
    reveal(collection, "Start", 1, 3, obstacle="Hole")
    assert scenes.played(left, 3).min() == 1
    assert scenes.played(right, 3)[17**2 // 2] == 0


def test_as_an_obstacle_it_blocks_all_that_its_empty_encloses():
    sheet = scenes.sheet()
    add_spot(sheet, "Start", (0.1, 0.1, 0), 0.1)
    add_spot(sheet, "Pillar", (0.5, 0.5, 0), 0.3)
    reveal(sheet, "Start", 1, 3, obstacle="Pillar")
    away = np.linalg.norm(scenes.positions(sheet.data) - (0.5, 0.5, 0), axis=1)
    assert scenes.played(sheet, 3)[away < 0.29].max() == 0
    assert scenes.played(sheet, 3)[away > 0.35].min() == 1


def test_as_an_emitter_it_pours_what_an_emitter_object_does():
    sheet = scenes.sheet()
    empty = add_spot(sheet, "Tap", (0.2, 0.5, 0), 0.15)
    empty.keyframe_insert("location", frame=1)
    empty.location.x = 0.8
    empty.keyframe_insert("location", frame=3)
    poured = []
    for emitter in ("Tap", empty):
        flow(sheet, None, **QUICK, emitter=emitter, emit_radius=0.15, potential="NONE")
        poured.append(scenes.played(sheet, 3))
        assert not is_stale(sheet)
    assert_allclose(*poured, atol=1e-4)
    assert scenes.centre(sheet, 3)[0] == pytest.approx(0.5, abs=0.02)


def test_it_is_a_goal():
    sheet = scenes.sheet()
    add_spot(sheet, "Drain", (0.25, 0.9, 0), 0.05)
    flow(sheet, "A", **QUICK, goal="Drain")
    assert scenes.centre(sheet, 3)[1] > 0.7


def test_the_button_picks_a_new_spot_and_then_moves_it():
    cube = props.primitive("cube")
    cube.rotation_euler.z = np.pi / 2
    transport = cube.surface_transport
    bpy.context.view_layer.update()
    assert first_hit(transport, Vector((5, 3, 0)), Vector((-1, 0, 0))) is None
    hit = first_hit(transport, Vector((5, 0.3, 0)), Vector((-1, 0, 0)))
    assert_allclose(hit, (1, 0.3, 0), atol=1e-6)
    bpy.ops.dot.add_spot(path="surface_transport.target", location=hit)
    empty = cube.surface_transport_paints[transport.target].projector
    empty.scale = (0.5, 0.5, 0.5)
    bpy.ops.dot.add_spot(path="surface_transport.target", location=(0, 0, 1))
    bpy.context.view_layer.update()
    assert cube.children == (empty,)
    assert_allclose(
        [empty.matrix_world.translation, empty.scale], [(0, 0, 1), [0.5] * 3], atol=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("A", (0, 0, 0)), "group's name"),
        (("C", (0, 0)), "location"),
        (("C", (0, 0, 0), 0), "radius"),
    ],
)
def test_a_bad_argument_changes_nothing(arguments, message):
    sheet = scenes.sheet(3)
    before = props.inventory()
    with pytest.raises(TransportError, match=message):
        add_spot(sheet, *arguments)
    with pytest.raises(TransportError, match="spot must be an Empty"):
        add_paint(sheet, "C", spot=sheet)
    assert props.inventory() == before
