"""The pose is what the modifiers that keep the faces make of a mesh."""

import scenes
from numpy.testing import assert_allclose

from surface_transport.dot_addon.blender.data import nodes, poses


def test_nodes_that_move_vertices_count_beside_nodes_that_make_faces():
    obj = scenes.sheet(5)
    obj.modifiers.new("Lift", "NODES").node_group = scenes.lifting_by("A")
    build = nodes.Builder(nodes.new_geometry_tree("Finer"))
    finer = build.value("GeometryNodeSubdivideMesh", {0: build.value("NodeGroupInput")})
    build.add("NodeGroupOutput", {0: build.value("GeometryNodeTransform", {0: finer})})
    obj.modifiers.new("Finer", "NODES").node_group = build.tree
    assert_allclose(poses.positions(obj)[:, 2], scenes.group(obj, "A"), atol=1e-6)
