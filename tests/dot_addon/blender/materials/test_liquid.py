"""A Liquid can be clear, and has thickness where there is Detail."""

import assets
import bpy
import numpy as np
import pytest
import scenes
from gltf import Gltf
from numpy.testing import assert_allclose
from scenes import render_rgba, snapshot

from surface_transport.dot_addon import bake, clear, export_gltf, is_stale, mix_material, reveal
from surface_transport.dot_addon.blender.data import meshes
from surface_transport.dot_addon.blender.data.nodes import Builder

LEFT, RIGHT = np.s_[2:-2, 1:3, :3], np.s_[2:-2, 5:7, :3]


def two_toned(in_group=False):
    """Return a sheet that is dark on the left and light on the right, in a white light."""
    obj = scenes.sheet(5)
    tree = scenes.blue_material(obj).node_tree
    output = tree.get_output_node("ALL")
    build = Builder(bpy.data.node_groups.new("Studio", "ShaderNodeTree") if in_group else tree)
    x = build.separate(build.add("ShaderNodeNewGeometry").outputs["Position"])[0]
    dark, light = (build.add("ShaderNodeBsdfDiffuse", {0: (v, v, v, 1)}) for v in (0.2, 0.8))
    inputs = {0: build.math("GREATER_THAN", x, 0.5), 1: dark.outputs[0], 2: light.outputs[0]}
    shader = build.add("ShaderNodeMixShader", inputs).outputs[0]
    if in_group:
        build.tree.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketShader")
        build.add("NodeGroupOutput", {0: shader})
        shader = Builder(tree).add("ShaderNodeGroup", node_tree=build.tree).outputs[0]
    tree.links.new(shader, output.inputs[0])
    scenes.stage(8)
    bpy.context.scene.cycles.samples = 32
    return obj


def sides(folder):
    picture = render_rgba(folder, 3)
    return picture[LEFT].mean((0, 1)), picture[RIGHT].mean((0, 1))


@pytest.mark.parametrize("in_group", [False, True])
def test_clarity_goes_from_paint_through_a_tint_to_water(in_group, tmp_path):
    obj = two_toned(in_group)
    reveal(obj, "A", 1, 3)
    mix_material(obj, "LIQUID", color=(0.9, 0.4, 0.05))
    assert_allclose(*sides(tmp_path), atol=0.03)
    mix_material(obj, "LIQUID", clarity=0.5)
    dark, light = sides(tmp_path)
    assert light[0] > 2 * dark[0] and light[0] > 2 * light[1] > 2 * light[2]
    mix_material(obj, "LIQUID", clarity=1)
    dark, light = sides(tmp_path)
    assert np.ptp(light) < 0.01 and 0.4 < light[0] < 0.7 and dark[0] < 0.18


def test_a_tint_deepens_with_the_amount_of_paint(tmp_path):
    obj = scenes.sheet(9)
    scenes.set_group(obj, "A", np.where(meshes.positions(obj.data)[:, 0] < 0.5, 0.3, 1))
    bake(obj, "A", "A", 1, 3)
    scenes.stage(8)
    mix_material(obj, "LIQUID", color=(0.9, 0.3, 0.3), clarity=0.75)
    thin, deep = sides(tmp_path)
    assert deep[1] < 0.6 * thin[1]


def test_water_leaves_a_light_shining(tmp_path):
    obj = scenes.sheet(5)
    shader = scenes.blue_material(obj).node_tree.get_output_node("ALL").inputs[0].links[0].from_node
    scenes.stage(8)
    reveal(obj, "A", 1, 3)
    mix_material(obj, "LIQUID", clarity=1)
    assert sides(tmp_path)[0].argmax() == 2
    build = Builder(shader.id_data)
    (inlet,) = (link.to_socket for link in shader.outputs[0].links)
    build.tree.links.new(build.add("ShaderNodeEmission", {0: (5, 0, 0, 1)}).outputs[0], inlet)
    mix_material(obj, "LIQUID")
    assert sides(tmp_path)[0][0] > 4


def streak(**settings):
    """Return a coarse wall with a seam, and on it a still streak that ends at y = 0.3."""
    vertices, faces = scenes.quads(11)
    obj = scenes.add_mesh(vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 4))
    x, y, _ = meshes.positions(obj.data).T
    scenes.set_group(obj, "A", (abs(x - 0.5) < 0.01) & (y > 0.35))
    obj.rotation_euler.x = np.pi / 2
    before = snapshot()
    bake(obj, "A", "A", 1, 3, **{"detail": True, "detail_size": 0.015, **settings})
    return obj, before


def heights(obj, frame=1):
    return meshes.positions(scenes.evaluated(obj, frame))[:, 2]


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
class TestThickness:
    def test_it_lifts_only_the_paint_and_most_at_the_tip_and_opens_no_seam(self):
        obj, before = streak()
        flat = meshes.positions(scenes.evaluated(obj, 1))
        mix_material(obj, "LIQUID", height=0.03)
        lifted = meshes.positions(scenes.evaluated(obj, 1))
        x, y, _ = flat.T
        assert not lifted[(abs(x - 0.5) > 0.15) | (y < 0.2), 2].any()
        body = lifted[(y > 0.7) & (y < 0.8), 2].max()
        assert 0.02 < body < 0.04 and lifted[y < 0.5, 2].max() > 1.2 * body
        assert len(np.unique(lifted, axis=0)) == len(np.unique(flat, axis=0)) < len(flat)
        assert not is_stale(obj)
        clear(obj)
        assert snapshot() == before

    def test_height_is_live_in_world_units_and_a_duplicate_has_its_own(self):
        obj, _ = streak(detail_size=0.025)
        mix_material(obj, "LIQUID", height=0.02, frame=1)
        mix_material(obj, "LIQUID", height=0.0, frame=3)
        high = heights(obj).max()
        assert high > 0.02 and not heights(obj, 3).any()
        (copy,) = assets.duplicate([obj], "Shift-D")
        copy.scale = (2, 2, 2)
        mix_material(copy, "LIQUID", height=0.04, frame=1)
        assert heights(obj).max() == high == pytest.approx(heights(copy).max(), rel=0.01)
        mix_material(copy, "INK")
        assert heights(obj).max() == high and not heights(copy).any()

    def test_it_follows_a_new_bake_and_needs_the_fine_mesh(self):
        obj, _ = streak(detail_size=0.025)
        mix_material(obj, "LIQUID", height=0.03)
        high = heights(obj).max()
        bake(obj)
        assert heights(obj).max() == pytest.approx(high)
        bake(obj, sharp=True)
        assert heights(obj).max() > 0.03
        obj.modifiers["Surface Transport Detail"].show_viewport = False
        assert not heights(obj).any()
        bake(obj, detail=False, detail_size=0)
        assert len(obj.modifiers) == 1

    def test_an_export_has_the_surface_without_it(self, tmp_path):
        obj, _ = streak(detail_size=0.025)
        mix_material(obj, "LIQUID", height=0.1)
        file = Gltf(export_gltf(obj, tmp_path / "wall.glb"))
        surface = file["meshes"][0]["primitives"][0]["attributes"]["POSITION"]
        assert np.ptp(file.array(surface), axis=0).min() < 0.01
        assert heights(obj).max() > 0.05
