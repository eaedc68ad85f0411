"""A bake whose paint would not reach a render says what is in the way."""

import pytest
import scenes

from surface_transport.dot_addon import TransportWarning, bake, is_stale, restyle
from surface_transport.dot_addon.blender.baking import result
from surface_transport.dot_addon.blender.data import nodes
from surface_transport.dot_addon.blender.stored import records


def baked(obj=None, **settings):
    obj = obj or scenes.sheet()
    bake(obj, "A", "B", 1, 5, quality="DRAFT", **settings)
    return obj


def found(obj):
    before = scenes.snapshot()
    message = result.why_dropped(obj.surface_transport, records.load(obj.surface_transport))
    assert scenes.snapshot() == before
    return message or ""


def add_nodes(obj, name, kind, **inputs):
    build = nodes.Builder(nodes.new_geometry_tree(name))
    node = build.add(kind, {0: build.add("NodeGroupInput").outputs[0], **inputs})
    build.add("NodeGroupOutput", {0: node.outputs[0]})
    obj.modifiers.new(name, "NODES").node_group = build.tree


def test_a_remesh_is_named_wherever_it_stands_and_only_if_it_renders():
    obj = scenes.sheet()
    obj.modifiers.new("Solidify", "SOLIDIFY").thickness = 0.3
    remesh = obj.modifiers.new("Remesh", "REMESH")
    remesh.show_viewport = False
    with pytest.warns(TransportWarning, match='"Remesh" drops the bake\'s attributes'):
        baked(obj)
    obj.modifiers.move(2, 0)
    assert '"Remesh" drops the stored frames' in found(obj)
    remesh.show_render = False
    assert not found(obj)
    assert not records.load(obj.surface_transport).warnings


def test_the_one_node_group_that_drops_the_paint_is_named():
    obj = baked()
    add_nodes(obj, "Keeps", "GeometryNodeTriangulate")
    add_nodes(obj, "Instances", "GeometryNodeGeometryToInstance")
    assert not found(obj)
    add_nodes(obj, "Hull", "GeometryNodeConvexHull")
    add_nodes(obj, "Later", "GeometryNodeTriangulate")
    assert '"Hull" drops' in found(obj)


def test_any_stored_frame_that_is_gone_makes_the_bake_stale():
    obj = baked(trail=0.2)
    record = records.load(obj.surface_transport)
    for channel in record.stacks:
        name = record.names(channel)[2]
        obj.data.attributes[name].name = "Renamed"
        assert is_stale(obj)
        obj.data.attributes["Renamed"].name = name
        assert not is_stale(obj)
    obj.data.attributes.remove(obj.data.attributes[record.names()[2]])
    scenes.refused(obj, "Stored frames .* are gone", restyle)
