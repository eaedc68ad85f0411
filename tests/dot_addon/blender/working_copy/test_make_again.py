"""A copy that is made again follows the original, and keeps the user's work."""

import bpy
import numpy as np
import props
import pytest
import scenes
from installs import ROOT
from numpy.testing import assert_allclose

from surface_transport.dot_addon import (
    TransportWarning,
    add_paint,
    bake,
    clear,
    is_stale,
    make_working_copy,
    set_controls,
)
from surface_transport.dot_addon.blender.data import attributes

pytestmark = pytest.mark.filterwarnings("error::surface_transport.core.errors.TransportWarning")
SIZE = 0.06


def baked(obj, **settings):
    return bake(obj, "A", "B", 1, 5, **{"detail_size": SIZE, "quality": "DRAFT", **settings})


def key_location(obj):
    obj.keyframe_insert("location", frame=1)
    obj.location.z = 2
    obj.keyframe_insert("location", frame=5)


def change_material(obj):
    obj.data.materials.clear()
    obj.data.materials.append(bpy.data.materials.new("Hero"))


# An edit, and what shows it.
EDITS = {
    "armature": (scenes.rig, lambda o: [m.object for m in o.modifiers if m.type == "ARMATURE"]),
    "parent": (lambda o: setattr(o, "parent", props.linked("Parent", None)), lambda o: o.parent),
    "location": (lambda o: setattr(o, "location", (5, 0, 0)), lambda o: tuple(o.location)),
    "animation": (key_location, lambda o: o.animation_data and o.animation_data.action),
    "constraint": (lambda o: o.constraints.new("LIMIT_SCALE"), lambda o: o.constraints.keys()),
    "property": (lambda o: o.__setitem__("Wet", 0.5), lambda o: o.get("Wet")),
    "shadow": (lambda o: setattr(o, "visible_shadow", False), lambda o: o.visible_shadow),
    "material": (change_material, lambda o: o.material_slots.keys()),
}
MESH_EDITS = {
    "shading": (lambda o: o.data.shade_smooth(), lambda o: o.data.polygons[0].use_smooth),
    "paint": (
        lambda o: scenes.paint(o, "B", scenes.END, strength=0.5),
        lambda o: scenes.group(o, "B").max(),
    ),
    "vertex": (
        lambda o: setattr(o.data.vertices[0], "co", (0, 0, 0.01)),
        lambda o: props.points(o.data)[:, 2].max(),
    ),
    "source": (
        lambda o: add_paint(o, "C", group="A"),
        lambda o: o.surface_transport_paints.keys(),
    ),
}


@pytest.mark.parametrize("part", [*EDITS, *MESH_EDITS])
def test_a_change_to_the_original_is_noticed_and_followed(part):
    edit, shown = (EDITS | MESH_EDITS)[part]
    sheet = scenes.sheet()
    before = shown(baked(sheet, spread=0.1).object)
    assert not is_stale(sheet)
    edit(sheet)
    assert is_stale(sheet)
    copy = bake(sheet).object
    assert shown(copy) == shown(sheet)
    assert shown(copy) != before
    assert copy.surface_transport.spread == pytest.approx(0.1)
    assert not is_stale(sheet)
    assert copy.visible_get()
    assert not copy.hide_render
    assert not [obj for obj in bpy.data.objects if "Earlier" in obj.name]


@pytest.mark.parametrize("part", [part for part in EDITS if part != "material"])
def test_a_change_to_the_copy_outlasts_many_copies(part):
    edit, shown = EDITS[part]
    sheet = scenes.sheet(9)
    edit(copy := make_working_copy(sheet, 0.2))
    expected = shown(copy)
    for size in (0.1, 0.05):
        assert shown(make_working_copy(sheet, size)) == expected
        assert shown(sheet) != expected


def test_time_renaming_modes_and_saving_change_nothing(tmp_path):
    sheet = scenes.sheet()
    armature = scenes.rig(sheet)
    key_location(sheet)
    sheet.modifiers.new("Lift", "NODES").node_group = scenes.lifting_by("A")
    sheet.modifiers.new("Wave", "WAVE").driver_add("height").driver.expression = "frame"
    sheet.modifiers.new("Cloth", "CLOTH")
    copy = baked(sheet).object
    bpy.context.scene.frame_set(3)
    armature.name = "Renamed"
    bpy.context.view_layer.objects.active = copy
    for mode in ("EDIT", "WEIGHT_PAINT", "OBJECT"):
        bpy.ops.object.mode_set(mode=mode)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    sheet, copy = (bpy.data.objects[name] for name in ("Sheet", "Sheet Working Copy"))
    assert not is_stale(sheet)
    assert make_working_copy(sheet, SIZE) == copy
    baked(sheet, detail_size=0.04)


def test_paint_on_the_copy_is_kept():
    sheet = scenes.sheet()
    copy = baked(sheet).object
    painted = scenes.paint(copy, "B", (0.5, 0.75, 0))
    x = props.points(copy.data)[[loop.vertex_index for loop in copy.data.loops], :1]
    attributes.create(copy.data, "Tint", "FLOAT_COLOR", x, "CORNER")
    scenes.paint(sheet, "Other", scenes.START)
    assert_allclose(scenes.group(bake(sheet).object, "B"), painted)
    copy = bake(sheet, detail_size=SIZE / 2).object
    assert_allclose(scenes.centre(copy, 5), (0.5, 0.75, 0), atol=0.005)
    x = props.points(copy.data)[[loop.vertex_index for loop in copy.data.loops], 0]
    assert_allclose(attributes.read(copy.data, "Tint")[:, 0], x, atol=1e-4)


def test_paint_changed_on_both_is_kept_twice():
    sheet = scenes.sheet(9)
    copy = make_working_copy(sheet, SIZE)
    painted = scenes.paint(copy, "B", (0.5, 0.75, 0))
    scenes.set_group(sheet, "B", np.ones(81))
    with pytest.warns(TransportWarning, match=r'kept as "B\.001"'):
        copy = make_working_copy(sheet, SIZE)
    assert_allclose(scenes.group(copy, "B"), 1)
    assert_allclose(scenes.group(copy, "B.001"), painted)


def test_a_paint_source_changed_on_the_copy_is_kept():
    sheet = scenes.sheet(9)
    add_paint(sheet, "C", group="A")
    add_paint(make_working_copy(sheet, 0.1), "C", group="B")
    for size in (0.1, 0.05, 0.05):
        assert make_working_copy(sheet, size).surface_transport_paints["C"].group == "B"
    add_paint(sheet, "C", group="A", invert=True)
    with pytest.warns(TransportWarning, match=r'kept as "C\.001"'):
        sources = make_working_copy(sheet, 0.05).surface_transport_paints
    assert sources["C"].invert
    assert sources["C.001"].group == "B"


@pytest.mark.parametrize("part", ["mesh", "materials", "modifiers", "placement", "paint"])
def test_work_that_cannot_be_carried_is_set_aside(part):
    sheet = scenes.sheet(9)
    copy = make_working_copy(sheet, 0.05)
    if part == "mesh":
        copy.data.vertices[0].co.z = 1
    elif part == "materials":
        change_material(copy)
    elif part == "placement":
        copy.location.x = 1
        scenes.rig(sheet)
    elif part == "modifiers":
        copy.modifiers.new("Wave", "WAVE")
        scenes.rig(sheet)
    else:
        scenes.paint(copy, "B", scenes.START, radius=0.05)
    held = {**scenes.snapshot()[copy.name], "weights": list(scenes.group(copy, "B"))}
    with pytest.warns(TransportWarning, match=f"{part}.*Sheet Working Copy Earlier"):
        make_working_copy(sheet, 0.1)
    assert held == {**scenes.snapshot()[copy.name], "weights": list(scenes.group(copy, "B"))}
    assert copy.hide_render
    assert copy.hide_get()
    clear(sheet)
    assert sheet.visible_get()
    assert copy.name == "Sheet Working Copy Earlier"


@pytest.mark.parametrize("made_first", [False, True])
def test_keys_points_and_references_are_kept(made_first):
    sheet = scenes.sheet()
    before = scenes.snapshot()
    result = baked(sheet, points=10)
    set_controls(sheet, progress=1, frame=2)
    result.points.modifiers.new("Mine", "WELD")
    watcher = props.linked("Watcher", None)
    watcher.constraints.new("TRACK_TO").target = result.object
    target = watcher.driver_add("location", 0).driver.variables.new().targets[0]
    target.id_type = "NODETREE"
    target.id = result.object.surface_transport.tree
    scenes.rig(sheet)
    scenes.refused(sheet, "Gone", target="Gone")
    assert result.points.parent == result.object
    if made_first:
        with pytest.warns(TransportWarning, match='without the bake "Main"'):
            make_working_copy(sheet, SIZE)
    result = bake(sheet)
    assert_allclose(scenes.centre(result.object, 2), scenes.END, atol=0.005)
    assert "Mine" in result.points.modifiers
    assert_allclose(props.points(scenes.evaluated(result.points, 2)).mean(0), scenes.END, atol=0.1)
    assert watcher.constraints[0].target == result.object
    assert target.id == result.object.surface_transport.tree
    assert target.id == bpy.data.node_groups["Surface Transport"]
    result.points.modifiers.remove(result.points.modifiers["Mine"])  # or Clear would keep it
    clear(sheet)
    for kind in ("meshes", "node_groups", "actions"):
        assert scenes.snapshot()[kind] == before[kind]


def test_a_copy_that_stores_no_descriptions_is_reused_or_set_aside():
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests/released/formats/1.blend"))
    coarse, copy = (bpy.data.objects[name] for name in ("Coarse", "Coarse Working Copy"))
    assert not is_stale(coarse)
    assert bake(coarse).object == copy
    scenes.paint(coarse, "New", scenes.START)
    assert is_stale(coarse)
    with pytest.warns(TransportWarning, match="Earlier"):
        assert "New" in bake(coarse).object.vertex_groups
    assert not is_stale(coarse)
