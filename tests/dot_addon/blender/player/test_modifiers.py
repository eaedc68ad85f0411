"""The player among the user's own modifiers."""

import bpy
import numpy as np
import scenes
from numpy.testing import assert_allclose
from scenes import blue_material, centre, played, sheet

from surface_transport.dot_addon import (
    bake,
    clear,
    mix_material,
)
from surface_transport.dot_addon.blender.data import meshes


def test_colors_follow_mirror_subdivision_solidify_armature_and_shape_keys():
    obj = sheet()
    obj.scale.y = 3  # which gives it the shape that the key will
    plain = (bake(obj, "A", "B", 1, 3), played(obj, 2))[1]
    clear(obj)
    obj.scale.y = 1
    obj.shape_key_add()
    key = obj.shape_key_add()
    key.data.foreach_set("co", (meshes.positions(obj.data) * (1, 3, 1)).ravel())
    key.value = 1
    rig = scenes.rig(obj)
    rig.pose.bones[0].location = (0, 5, 0)  # along the bone, which points up
    for kind in ("MIRROR", "SUBSURF", "SOLIDIFY"):
        obj.modifiers.new(kind, kind)
    bake(obj)
    assert [each.type for each in obj.modifiers][:2] == ["NODES", "ARMATURE"]
    density, points = played(obj, 2), meshes.positions(scenes.evaluated(obj))
    assert_allclose(density[:289], plain, atol=1e-4)
    for side in (-1, 1):
        half = density * (side * points[:, 0] > 0)
        assert_allclose(half @ points / half.sum(), (side * 0.5, 1.5, 5), atol=0.02)


def test_multires_stays_first():
    obj = sheet()
    obj.modifiers.new("Multires", "MULTIRES")
    bpy.ops.object.multires_subdivide(modifier="Multires")
    bake(obj, "A", "B", 1, 3)
    assert [each.type for each in obj.modifiers] == ["MULTIRES", "NODES"]
    assert_allclose(centre(obj, 2), (0.5, 0.5, 0), atol=0.01)


def test_viewport_and_render_levels_show_the_same_picture(tmp_path):
    obj = sheet()
    subdivision = obj.modifiers.new("Subdivision", "SUBSURF")
    subdivision.levels, subdivision.render_levels = 1, 3
    bake(obj, "A", "B", 1, 5)
    scenes.stage()
    fine = scenes.render(tmp_path, 2)
    subdivision.render_levels = 1
    assert np.abs(fine - scenes.render(tmp_path, 2)).mean() < 0.01
    assert_allclose(scenes.brightest(fine), centre(obj, 2), atol=0.02)


def test_nodes_are_found_whatever_they_are_called():
    """The wheels hold no translations, so the names that one would give are set here."""
    obj = sheet()
    material = blue_material(obj)
    for number, node in enumerate(material.node_tree.nodes):
        node.name = f"ノード{number}"
    links = len(material.node_tree.links)
    bake(obj, "A", "B", 1, 9)
    for item in obj.surface_transport.tree.interface.items_tree:
        item.name = "ジオメトリ"
    bake(obj, frame_end=3)
    mix_material(obj)
    assert_allclose(centre(obj, 2), (0.5, 0.5, 0), atol=0.01)
    assert len(material.node_tree.links) == links + 1


def test_dyntopo_is_refused_since_it_would_discard_the_bake():
    obj = sheet()
    bpy.ops.object.mode_set(mode="SCULPT")
    bpy.ops.sculpt.dynamic_topology_toggle()
    scenes.refused(obj, "Dyntopo", source="A", target="B")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert bake(obj, "A", "B", 1, 3).converged
