"""The shader cuts the mask for each pixel, for new bakes and beside those of format 1."""

import bpy
import numpy as np
import pytest
import scenes
from installs import ROOT
from numpy.testing import assert_allclose

from surface_transport.dot_addon import bake, bakes, clear, mix_material, restyle
from surface_transport.dot_addon.blender.data import attributes, meshes, versions
from surface_transport.dot_addon.blender.data.nodes import Builder
from surface_transport.dot_addon.blender.materials import paint_group
from surface_transport.dot_addon.blender.materials.usage import Names
from surface_transport.dot_addon.blender.player.outputs import DEEPEST
from surface_transport.dot_addon.blender.stored import records

SIZE = 48
RED = (1, 0, 0, 1)
HARD = {"mask_threshold": 0.5, "mask_softness": 0, "colors": [(0, 0, 0), (1, 0, 0)]}


def slope(name="Sheet"):
    """A coarse square whose paint is half on along a slanted line, which no edge follows."""
    obj = scenes.add_mesh(*scenes.quads(5), name)
    x, y, _ = meshes.positions(obj.data).T
    scenes.set_group(obj, "A", (x + 0.4 * y) / 1.4)
    attributes.create(obj.data, "Red", "FLOAT_COLOR", RED)
    return obj


def black_material(*objects):
    material = bpy.data.materials.new("Black")
    versions.set_uses_nodes(material, True)
    nodes = material.node_tree.nodes
    nodes.remove(next(node for node in nodes if node.type == "BSDF_PRINCIPLED"))
    for obj in objects:
        obj.data.materials.append(material)
    return material


def assert_straight_edge(folder):
    y, x = (np.indices((SIZE, SIZE)) + 0.5) / SIZE
    pixels_inside = (x + 0.4 * y - 0.7)[2:-2, 2:-2] * SIZE
    red = scenes.render(folder, 1)[2:-2, 2:-2, 0]
    assert red[pixels_inside > 2].min() > 0.6
    assert red[pixels_inside < -2].max() < 0.4


@pytest.mark.parametrize(("color", "mixed"), [("", True), ("Red", True), ("Red", False)])
def test_a_hard_mask_is_a_clean_line_on_a_coarse_mesh(color, mixed, tmp_path):
    obj = slope()
    if mixed:
        black_material(obj)
    bake(obj, "A", "A", 1, 2, source_color=color, **HARD)
    if mixed:
        mix_material(obj, "GLOW")
    scenes.stage(SIZE)
    assert_straight_edge(tmp_path)
    clear(obj)
    assert not bpy.data.node_groups
    assert len(bpy.data.materials) == mixed


def test_the_default_material_follows_the_look_and_still_counts_as_unedited():
    obj = slope()
    bake(obj, "A", "A", 1, 2)
    material = obj.active_material
    for color, reader in (("Red", "GROUP"), ("", "ATTRIBUTE"), ("Red", "GROUP")):
        restyle(obj, source_color=color)
        assert obj.active_material == material
        kinds = {node.type for node in material.node_tree.nodes}
        assert kinds == {reader, "BSDF_PRINCIPLED", "OUTPUT_MATERIAL"}
    clear(obj)
    assert not bpy.data.materials
    assert not bpy.data.node_groups


def test_one_material_serves_objects_with_and_without_colors_of_their_own(tmp_path):
    plain = slope("Plain")
    plain.location.x = 5
    colored = slope("Colored")
    material = black_material(plain, colored)
    bake(plain, "A", "A", 1, 2)
    mix_material(plain, "GLOW")
    bake(colored, "A", "A", 1, 2, source_color="Red", **HARD)
    mix_material(colored, "GLOW")
    scenes.stage(SIZE)
    assert_straight_edge(tmp_path)
    clear(colored)
    clear(plain)
    assert len(material.node_tree.nodes) == 1


def test_the_users_own_nodes_follow_the_bake_and_get_a_smooth_distance(tmp_path):
    obj = slope()
    tree = black_material(obj).node_tree
    bake(obj, "A", "A", 1, 2, **HARD)
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = paint_group.ensure(Names.of(*records.of_object(obj)))
    share = Builder(tree).math("MULTIPLY_ADD", node.outputs["Edge Distance"], 1 / 8, 0.5)
    tree.links.new(share, tree.get_output_node("ALL").inputs[0])
    restyle(obj, source_color="Red")
    scenes.stage(SIZE)
    bpy.context.scene.view_settings.view_transform = "Raw"
    y, x = (np.indices((SIZE, SIZE)) + 0.5) / SIZE
    distance = 0.5 + np.maximum(DEEPEST * ((x + 0.4 * y) / 0.7 - 1), -1) / 8
    assert_allclose(scenes.render(tmp_path, 1)[2:-2, 2:-2, 0], distance[2:-2, 2:-2], atol=0.03)


def test_a_bake_of_format_1_shows_in_a_new_mixer_and_its_own_mixer_stays_unedited(tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests/released/formats/1.blend"))
    obj = bpy.data.objects["Sheet"]
    for other in bpy.data.objects:
        other.hide_render = other != obj
    scenes.stage(SIZE, light=0)
    mix_material(obj, "GLOW")
    glows = scenes.render(tmp_path, 1).max(axis=2) > 0.5
    assert 0.02 < glows.mean() < 0.5
    bake(obj)
    assert_allclose((scenes.render(tmp_path, 1).max(axis=2) > 0.5).mean(), glows.mean(), rtol=0.3)
    for each in (obj, bpy.data.objects["Coarse"]):
        for name in [found.name for found in bakes(each)]:
            clear(each, name)
    assert not bpy.data.node_groups
