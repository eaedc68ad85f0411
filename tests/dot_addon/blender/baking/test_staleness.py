"""What makes a bake stale, and what does not."""

import bpy
import pytest
import scenes
from scenes import END, centre, empty, quick_bake, sheet

from surface_transport.dot_addon import (
    bake,
    flow,
    is_stale,
    restyle,
    set_controls,
)
from surface_transport.dot_addon.blender.data import attributes


@pytest.mark.parametrize("edit", ["move", "paint", "subdivide", "setting", "modifier"])
def test_an_edit_makes_the_bake_stale(edit):
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    obj.location.x, obj.rotation_euler.z = 3, 1
    set_controls(obj, colors=[(0, 0, 0), (1, 1, 1)])
    scenes.paint(obj, "Unused", (0, 0, 0))
    assert not is_stale(obj)
    if edit == "move":
        obj.data.vertices[5].co.z += 0.01
    elif edit == "paint":
        obj.vertex_groups["B"].add([0], 0.01, "REPLACE")
    elif edit == "setting":
        obj.surface_transport.spread = 2
    elif edit == "modifier":
        obj.modifiers.clear()
    else:
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.subdivide()
        bpy.ops.object.mode_set(mode="OBJECT")
        assert centre(obj, 2)[0] == pytest.approx(0.5, abs=0.01)  # it still plays
    assert is_stale(obj)
    bake(obj)
    assert not is_stale(obj)


def test_a_stretch_makes_the_bake_stale_unless_it_is_animated():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    obj.scale = 2, 2, 2
    assert not is_stale(obj)
    obj.scale.x = 4
    assert is_stale(obj)
    obj.keyframe_insert("scale")
    assert not is_stale(obj)


@pytest.mark.parametrize("kind", ["goal", "guide"])
def test_a_goal_or_guide_that_its_parent_moves_makes_the_bake_stale(kind):
    root = empty("Root")
    obj, rig = sheet(), empty("Rig", root)
    obj.parent = root
    if kind == "goal":
        goal = empty("Goal", rig)
        goal.location = END
        flow(obj, "A", 1, 5, goal_object=goal, quality="DRAFT")
    else:
        bpy.ops.curve.primitive_bezier_curve_add(location=(0.5, 0.5, 0))
        bpy.context.object.parent = rig
        quick_bake(obj, guide=bpy.context.object)
    root.location, root.rotation_euler = (3, 2, 1), (0.1, 0.2, 0.3)
    assert not is_stale(obj)
    for moved in (rig, obj):
        moved.location.y = 0.2
        assert is_stale(obj)
        moved.location.y = 0
    rig.keyframe_insert("location", frame=1)
    rig.location.y = 0.2
    assert not is_stale(obj)


def test_repainting_a_carried_color_is_stale_until_the_look_is_updated():
    obj = sheet()
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", (1, 0, 0, 1))
    quick_bake(obj, source_color="Tint")
    assert not is_stale(obj)
    attributes.write(obj.data, "Tint", (0, 1, 0, 1))
    assert is_stale(obj)
    restyle(obj)
    assert not is_stale(obj)
