"""Paint keeps to the surface that Masks, Booleans and nodes leave, with or without Detail."""

from functools import partial

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import evaluated, played, snapshot

from surface_transport.dot_addon import clear, is_stale, mix_material, restyle, reveal
from surface_transport.dot_addon.blender.baking import plans, worker_client
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.data import nodes
from surface_transport.dot_addon.blender.data.meshes import positions


def deleting(name):
    """Return a node group that deletes the vertices at which an attribute is above 0.5."""
    build = nodes.Builder(nodes.new_geometry_tree("Delete"))
    where = build.math("GREATER_THAN", build.attribute(name, "FLOAT"), 0.5)
    left = build.value("GeometryNodeDeleteGeometry", {0: build.value("NodeGroupInput"), 1: where})
    build.add("NodeGroupOutput", {0: left})
    return build.tree


def cut_by_cube(obj, location, scale):
    bpy.ops.mesh.primitive_cube_add(size=1, location=location, scale=scale)
    cutter = obj.modifiers.new("Cut", "BOOLEAN").object = bpy.context.object
    cutter.hide_render = True
    return cutter


def slotted(by):
    """Return a sheet from which a slot is cut between A and B, open at the lower edge."""
    obj = scenes.sheet()
    x, y, _ = positions(obj.data).T
    scenes.set_group(obj, "Slot", (abs(x - 0.5) < 0.01) & (y < 0.8))
    if by == "Mask":
        mask = obj.modifiers.new("Mask", "MASK")
        mask.vertex_group, mask.invert_vertex_group = "Slot", True
    elif by == "nodes":
        obj.modifiers.new("Delete", "NODES").node_group = deleting("Slot")
    else:
        cut_by_cube(obj, (0.5, 0.3, 0), (0.1, 1.02, 1))
    return obj


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@pytest.mark.parametrize("by", ["Mask", "nodes", "Boolean"])
def test_paint_goes_round_what_is_cut_away(by):
    obj = slotted(by)
    count = len(evaluated(obj).vertices)
    before = snapshot()
    scenes.quick_bake(obj)
    assert len(evaluated(obj).vertices) == count
    assert scenes.centre(obj, 3)[1] > 0.75
    assert scenes.total(obj, 3) == pytest.approx(scenes.total(obj, 1), rel=0.02)
    restyle(obj, sharp=True)
    assert not is_stale(obj)
    clear(obj)
    assert snapshot() == before


def test_a_cut_that_comes_after_the_bake_makes_it_stale():
    obj = slotted("Mask")
    obj.modifiers["Mask"].show_render = False
    scenes.quick_bake(obj)
    assert not is_stale(obj) and scenes.centre(obj, 3)[1] < 0.6
    obj.modifiers["Mask"].show_render = True
    assert is_stale(obj)


def test_a_preview_goes_round_the_cut_too():
    obj = scenes.picked(slotted("Mask"))
    with worker_client.started() as worker:
        preview = Job(obj.surface_transport, partial(plans.preview, worker=worker)).finish()
    halfway = preview.densities[len(preview.densities) // 2]
    assert np.average(preview.meshes[0].points[:, 1], weights=halfway) > 0.7


def test_paint_that_is_all_hidden_is_refused_with_the_cause():
    scenes.refused(slotted("Mask"), 'the modifier "Mask"', source="Slot", target="B")


def test_nodes_that_delete_by_the_paint_leave_its_way_open():
    obj = slotted("nodes")
    tree = obj.modifiers["Delete"].node_group
    nodes.Builder(tree).attribute("dot_mask", "FLOAT")
    scenes.quick_bake(obj)
    obj.modifiers["Delete"].show_viewport = False
    assert_allclose(scenes.centre(obj, 3), (0.5, 0.5, 0), atol=0.01)


def test_a_bake_without_detail_leaves_another_its_fine_mesh():
    obj = slotted("Mask")
    reveal(obj, "A", 1, 3, detail=True, detail_size=0.025)
    count = len(evaluated(obj).vertices)
    reveal(obj, "B", 1, 3, name="Plain")
    assert len(evaluated(obj).vertices) > 0.8 * count > 2 * len(obj.data.vertices)
    assert played(obj, 3, "dot_mask_Plain").min() == 1


@pytest.mark.filterwarnings("ignore:.*gets no Detail")
@pytest.mark.parametrize(("moves", "detail"), [(False, False), (True, False), (True, True)])
def test_dissolve_takes_the_faces_of_a_cut_too(moves, detail, tmp_path):
    obj = scenes.sheet(6)
    obj.modifiers.new("Thick", "SOLIDIFY").thickness = 0.3
    cutter = cut_by_cube(obj, (0.5, 0.5, 0), (0.5, 0.5, 0.2))
    if moves:
        cutter.keyframe_insert("location", frame=1)
        cutter.location.x = 0.9
        cutter.keyframe_insert("location", frame=3)
    scenes.stage(8)
    before = snapshot()
    reveal(obj, "A", 1, 3, detail=detail)
    mix_material(obj, "DISSOLVE")
    assert scenes.render_rgba(tmp_path, 1)[..., 3].max() < 0.02
    assert scenes.render_rgba(tmp_path, 3)[1:-1, 1:-1, 3].min() > 0.98
    assert np.all(played(obj, 3, "dot_mask") > 0.99) and not is_stale(obj)
    clear(obj)
    assert snapshot() == before
