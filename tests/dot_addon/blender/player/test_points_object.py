"""The Points object, once the user has built on it."""

import bpy
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import END, empty, quick_bake, sheet

from surface_transport.dot_addon import (
    TransportWarning,
    clear,
    restyle,
    reveal,
)
from surface_transport.dot_addon.blender.data import meshes, nodes


def read_by_nodes(points):
    tree = nodes.new_geometry_tree("Mine")
    nodes.Builder(tree).add("GeometryNodeObjectInfo", {"Object": points})
    return lambda: tree.nodes[0].inputs[0].default_value == points


def given_a_modifier(points):
    points.modifiers.new("Mine", "WELD")
    return lambda: "Mine" in points.modifiers


def given_a_child(points):
    child = empty("Bead", points)
    return lambda: child.parent == points


def given_a_material(points):
    points.data.materials.append(bpy.data.materials.new("Mine"))
    return lambda: points.material_slots.keys() == ["Mine"]


@pytest.mark.parametrize("work", [read_by_nodes, given_a_modifier, given_a_child, given_a_material])
def test_points_that_were_built_on_are_emptied_and_filled_again(work):
    obj = sheet()
    points = quick_bake(obj, points=10).points
    is_kept = work(points)
    with pytest.warns(TransportWarning, match="this bake has no Points"):
        assert reveal(obj, "A", 1, 5).points is None
    assert is_kept() and not scenes.evaluated(points, 2).vertices
    assert quick_bake(obj).points == points and is_kept()
    clear(obj)
    assert is_kept() and not points.data.vertices
    assert quick_bake(obj).points == points and len(bpy.data.meshes) == 3
    assert_allclose(meshes.positions(scenes.evaluated(points, 5)).mean(0), END, atol=0.1)


def test_untouched_points_go_though_a_copy_of_the_object_points_at_them():
    obj = sheet()
    quick_bake(obj, points=10)
    bpy.context.scene.collection.objects.link(obj.copy())
    restyle(obj, points=0)
    assert len(bpy.data.objects) == 2
