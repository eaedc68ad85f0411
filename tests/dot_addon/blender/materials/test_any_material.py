"""A style works on any material that Cycles renders, keeps its holes, and comes off again."""

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import render_rgba, snapshot

from surface_transport.dot_addon import (
    clear,
    mix_material,
    reveal,
)
from surface_transport.dot_addon.blender.data import nodes, versions
from surface_transport.dot_addon.blender.data.nodes import Builder

GREEN, RED = (0, 1, 0, 1), (1, 0, 0, 1)
LOWER, UPPER = np.s_[1:3, 1:-1], np.s_[5:7, 1:-1]  # A cut-out has its hole in the upper half.


def new_material(name="Own"):
    material = bpy.data.materials.new(name)
    versions.set_uses_nodes(material, True)
    material.node_tree.nodes.clear()
    return material, Builder(material.node_tree)


def green(build):
    return build.add("ShaderNodeBsdfDiffuse", {0: GREEN}).outputs[0]


def output(build, shader=None, **settings):
    return build.add("ShaderNodeOutputMaterial", {0: shader} if shader else {}, **settings)


def grouped(build, inside, *given):
    """Return the output of a new group, whose nodes `inside` builds from its inputs."""
    group = bpy.data.node_groups.new("Studio", "ShaderNodeTree")
    for each in given:
        kind = "Shader" if getattr(each, "type", "") == "SHADER" else "Float"
        group.interface.new_socket("In", in_out="INPUT", socket_type=f"NodeSocket{kind}")
    inner = Builder(group)
    result = inside(inner, *inner.add("NodeGroupInput").outputs[: len(given)])
    if result.bl_idname != "ShaderNodeOutputMaterial":
        group.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketShader")
        inner.add("NodeGroupOutput", {0: result})
    node = build.add("ShaderNodeGroup", dict(enumerate(given)), node_tree=group)
    return node.outputs[0] if node.outputs else result


def is_upper(build):
    height = build.separate(build.add("ShaderNodeNewGeometry").outputs["Position"])[1]
    return build.math("GREATER_THAN", height, 0.5)


def with_hole(build, shader, where):
    clear = build.add("ShaderNodeBsdfTransparent").outputs[0]
    return build.add("ShaderNodeMixShader", {0: where, 1: shader, 2: clear}).outputs[0]


def principled(build, alpha):
    return build.add("ShaderNodeBsdfPrincipled", {0: GREEN, "Alpha": alpha}).outputs[0]


def rerouted(build, outlet):
    return build.add("NodeReroute", {0: outlet}).outputs[0]


def muted(socket):
    socket.node.mute = True
    return socket


def for_each_engine(build):
    output(build, build.add("ShaderNodeEmission", {0: RED}).outputs[0], target="EEVEE")
    output(build, green(build), target="CYCLES")
    output(build)


def muted_link(build):
    output(build, green(build)).inputs[0].links[0].is_muted = True


def smoke(build):
    volume = build.add("ShaderNodeVolumeAbsorption", {0: GREEN, 1: 3.0}).outputs[0]
    node = output(build, green(build))
    node.inputs[0].links[0].is_muted = True
    build.feed(node, {"Volume": volume})


def displaced(build):
    height = build.add("ShaderNodeTexWave").outputs[0]
    lifted = build.add("ShaderNodeDisplacement", {"Height": height}).outputs[0]
    build.feed(output(build, green(build)), {"Displacement": lifted})


def tinted_hole(build):
    hole = build.add("ShaderNodeBsdfTransparent", {0: is_upper(build)}).outputs[0]
    surface = build.mix("Color", is_upper(build), GREEN, (0, 0, 0, 1))
    solid = build.add("ShaderNodeBsdfDiffuse", {0: surface}).outputs[0]
    output(build, build.add("ShaderNodeAddShader", {0: hole, 1: solid}).outputs[0])


WHOLE = {
    "an output for each engine": for_each_engine,
    "no output": green,
    "a muted output": lambda b: setattr(output(b, green(b)), "mute", True),
    "a muted link": muted_link,
    "a colour for a shader": lambda b: output(b, b.combine(0.0, 1.0)),
    "a muted cut-out": lambda b: output(b, muted(with_hole(b, green(b), is_upper(b)))),
    "a pane of glass": lambda b: output(b, principled(b, 0.3)),
    "a volume": smoke,
    "displacement": displaced,
    "an output in a group": lambda b: grouped(b, output, green(b)),
    "outputs in and out of a group": lambda b: (
        output(b, principled(b, 1.0)),
        grouped(b, lambda c: output(c, green(c))),
    ),
}
CUT_OUT = {
    "alpha": lambda b: output(b, principled(b, b.math("SUBTRACT", 1.0, is_upper(b)))),
    "a transparent shader": lambda b: output(b, rerouted(b, with_hole(b, green(b), is_upper(b)))),
    "an added transparent shader": tinted_hole,
    "a hole two groups deep": lambda b: output(
        b, grouped(b, lambda c, s: grouped(c, with_hole, s, rerouted(c, is_upper(c))), green(b))
    ),
    "alpha from outside and inside a group": lambda b: output(
        b, grouped(b, lambda c, x, y: principled(c, c.math("SUBTRACT", x, y)), 1.0, is_upper(b))
    ),
    "a hole and an output two groups deep": lambda b: grouped(
        b, lambda c: grouped(c, lambda d: output(d, with_hole(d, green(d), is_upper(d))))
    ),
}


def dressed(material=None):
    obj = scenes.sheet(5)
    obj.data.materials.append(material)
    scenes.stage(8)
    return obj


def assert_styles_work(obj, folder, has_hole=False):
    bare = render_rgba(folder, 1)
    before = snapshot()
    reveal(obj, "A", 1, 3, colors=[RED, RED])
    mix_material(obj, "GLOW")
    assert_allclose(
        render_rgba(folder, 1)[:, -3:].mean((0, 1)), bare[:, -3:].mean((0, 1)), atol=0.06
    )
    painted = render_rgba(folder, 3)
    assert_allclose(painted[LOWER].mean((0, 1)), RED, atol=0.02)
    assert_allclose(painted[UPPER][..., 3], not has_hole, atol=0.02)
    mix_material(obj, "DISSOLVE")
    assert render_rgba(folder, 1)[..., 3].max() < 0.02
    assert_allclose(render_rgba(folder, 3).mean((0, 1)), bare.mean((0, 1)), atol=0.06)
    clear(obj)
    assert snapshot() == before


@pytest.mark.parametrize("kind", [*WHOLE, *CUT_OUT])
def test_styles_work_however_the_nodes_are_arranged(kind, tmp_path):
    material, build = new_material()
    (WHOLE | CUT_OUT)[kind](build)
    obj = dressed(material)
    if kind == "a volume":
        obj.modifiers.new("Thick", "SOLIDIFY").thickness = 1
    assert_styles_work(obj, tmp_path, has_hole=kind in CUT_OUT)


@pytest.mark.parametrize("style", ["PAINT", "LIQUID", "INK", "DISSOLVE", "SWAP"])
def test_no_style_fills_a_hole(style, tmp_path):
    material, build = new_material()
    CUT_OUT["alpha"](build)
    obj = dressed(material)
    reveal(obj, "A", 1, 5)
    mix_material(obj, style, material=bpy.data.materials.new("Other") if style == "SWAP" else None)
    for frame in (3, 5):
        alpha = render_rgba(tmp_path, frame)[..., 3]
        assert alpha[UPPER].max() < 0.02 and alpha[LOWER].max() > 0.98


@pytest.mark.parametrize("kind", ["keyed", "driven", "keyed in a group"])
def test_paint_follows_animated_alpha(kind, tmp_path, capfd):
    def fading(build):
        shader = principled(build, 1.0)
        if kind == "driven":
            shader.node.inputs["Alpha"].driver_add(
                "default_value"
            ).driver.expression = "(5-frame)/2"
            return shader
        for frame, value in ((3, 1), (5, 0)):
            shader.node.inputs["Alpha"].default_value = value
            shader.node.inputs["Alpha"].keyframe_insert("default_value", frame=frame)
        return shader

    material, build = new_material()
    output(build, grouped(build, fading) if "group" in kind else fading(build))
    dressed(material).location.x = 5
    obj = dressed(material)
    before = snapshot()
    reveal(obj, "A", 1, 3)
    mix_material(obj, "LIQUID")
    alphas = [render_rgba(tmp_path, frame)[LOWER][..., 3].mean() for frame in (3, 4, 5)]
    assert_allclose(alphas, (1, 0.5, 0), atol=0.1)
    assert "Dependency cycle" not in "".join(capfd.readouterr())
    clear(obj)
    assert snapshot() == before


def test_a_swap_follows_the_keys_of_its_material_wherever_its_output_is(tmp_path):
    other, build = new_material("Other")
    emission = build.add("ShaderNodeEmission")
    for frame, color in ((3, RED), (5, GREEN)):
        emission.inputs[0].default_value = color
        emission.inputs[0].keyframe_insert("default_value", frame=frame)
    grouped(build, output, emission.outputs[0])
    obj = dressed()
    before = snapshot()
    reveal(obj, "A", 1, 3)
    mix_material(obj, "SWAP", material=other)
    for frame, color in ((3, RED), (5, GREEN)):
        assert_allclose(render_rgba(tmp_path, frame)[4, 4], color, atol=0.02)
    clear(obj)
    assert snapshot() == before


@pytest.mark.skipif(bpy.app.version >= (5, 0), reason="Use Nodes is always on")
@pytest.mark.parametrize("has_nodes", [False, True])
def test_styles_work_with_use_nodes_off(has_nodes, tmp_path):
    material = bpy.data.materials.new("Flat")
    material.use_nodes = has_nodes
    material.use_nodes = False
    for frame, color in ((1, GREEN), (3, GREEN), (5, RED)):
        material.diffuse_color = color
        material.keyframe_insert("diffuse_color", frame=frame)
    obj = dressed(material)
    assert_styles_work(obj, tmp_path)
    assert not material.use_nodes and bool(material.node_tree) == has_nodes
    reveal(obj, "A", 1, 3)
    mix_material(obj, "DISSOLVE")
    assert_allclose(render_rgba(tmp_path, 5)[4, 4], RED, atol=0.02)


@pytest.mark.parametrize("overridden", [False, True])
def test_styles_work_on_a_linked_material(overridden, tmp_path):
    material, build = new_material()
    CUT_OUT["a hole and an output two groups deep"](build)
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {material})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.materials = ["Own"]
    obj = dressed(wanted.materials[0])
    if overridden:
        obj.active_material.override_create(remap_local_usages=True)
    assert_styles_work(obj, tmp_path, has_hole=True)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("kind", ["set", "set in a group", "joined", "instanced"])
def test_styles_work_on_what_geometry_nodes_give(kind, shared, tmp_path):
    material, build = new_material()
    output(build, green(build))
    obj = dressed(None if kind.startswith("set") else material)
    if shared:
        dressed(material).location.x = 5
    build = Builder(nodes.new_geometry_tree("Dress"))
    geometry = build.add("NodeGroupInput").outputs[0]
    if kind == "joined":  # which moves the object's material to the second slot
        far = {0: build.add("GeometryNodeMeshCube").outputs[0], "Offset": (9, 0, 0)}
        cube = {0: build.add("GeometryNodeSetPosition", far).outputs[0], 2: new_material()[0]}
        last = build.add("GeometryNodeJoinGeometry", {0: geometry})
        build.feed(last, {0: build.add("GeometryNodeSetMaterial", cube).outputs[0]})
    elif kind == "instanced":
        last = build.add("GeometryNodeGeometryToInstance", {0: geometry})
    else:
        last = build.add("GeometryNodeSetMaterial", {0: geometry, 2: material})
    build.add("NodeGroupOutput", {0: last.outputs[0]})
    if kind == "set in a group":
        inner, build = build.tree, Builder(nodes.new_geometry_tree("Outer"))
        geometry = build.add("NodeGroupInput").outputs[0]
        last = build.add("GeometryNodeGroup", {0: geometry}, node_tree=inner)
        build.add("NodeGroupOutput", {0: last.outputs[0]})
    obj.modifiers.new("Dress", "NODES").node_group = build.tree
    assert_styles_work(obj, tmp_path)


def test_a_color_attribute_node_with_no_name_reads_what_it_did(tmp_path):
    material, build = new_material()
    color = build.vector_math("ADD", build.add("ShaderNodeVertexColor").outputs[0], GREEN[:3])
    output(build, build.add("ShaderNodeBsdfDiffuse", {0: color}).outputs[0])
    assert_styles_work(dressed(material), tmp_path)


def test_dissolve_hides_another_bakes_paint_and_its_own_shadow(tmp_path):
    material, build = new_material()
    output(build, green(build))
    material.use_transparent_shadow = False
    obj = dressed(material)
    reveal(obj, "A", 3, 5)
    mix_material(obj, "DISSOLVE")
    reveal(obj, "B", -3, -1, name="Spot")
    mix_material(obj, "PAINT", name="Spot")
    assert render_rgba(tmp_path, 1)[..., 3].max() < 0.02
    assert material.use_transparent_shadow
    clear(obj)
    assert not material.use_transparent_shadow


def test_dissolve_hides_many_surfaces_in_a_line_and_says_what_that_took(tmp_path, capsys):
    obj = dressed()
    array = obj.modifiers.new("Stack", "ARRAY")
    array.count, array.use_constant_offset, array.use_relative_offset = 40, True, False
    array.constant_offset_displace = (0, 0, -0.02)
    cycles = bpy.context.scene.cycles
    reveal(obj, "A", 1, 3)
    mix_material(obj, "DISSOLVE")
    assert "bounces were raised from 8 to" in capsys.readouterr().out
    assert render_rgba(tmp_path, 1)[..., 3].max() < 0.02
    mix_material(obj, "INK")
    assert cycles.transparent_max_bounces == 8
    mix_material(obj, "DISSOLVE")
    cycles.transparent_max_bounces = 500
    clear(obj)
    assert cycles.transparent_max_bounces == 500
    assert not [key for key in bpy.context.scene.keys() if "surface" in key]  # noqa: SIM118


def test_a_style_that_eevee_could_not_render_is_refused():
    material, build = new_material()
    read = [build.add("ShaderNodeAttribute", attribute_name=str(i)).outputs[0] for i in range(14)]
    color = read[0]
    for each in read[1:]:
        color = build.vector_math("ADD", color, each)
    output(build, color)
    obj = scenes.sheet(5)
    obj.data.materials.append(material)
    reveal(obj, "A", 1, 3)
    scenes.refused(obj, "would read 16 attributes", mix_material)
    bpy.context.scene.render.engine = "CYCLES"
    mix_material(obj)
