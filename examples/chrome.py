"""Chrome spreads over a stone head from its brow: a Reveal in the Swap style."""

import bpy
import models
import stage

from surface_transport.dot_addon import add_spot, mix_material, reveal


def stone(obj):
    stage.give_material(obj, (0.3, 0.28, 0.25), roughness=0.9)
    tree = obj.active_material.node_tree
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    grain = tree.nodes.new("ShaderNodeTexNoise")
    grain.inputs["Scale"].default_value = 9
    grain.inputs["Detail"].default_value = 8
    grain.inputs["Roughness"].default_value = 0.75
    tint = tree.nodes.new("ShaderNodeValToRGB")
    for stop, place, grey in zip(tint.color_ramp.elements, (0.3, 0.7), (0.1, 0.4), strict=True):
        stop.position = place
        stop.color = (grey, 0.92 * grey, 0.8 * grey, 1)
    bump = tree.nodes.new("ShaderNodeBump")
    bump.inputs["Distance"].default_value = 0.04
    tree.links.new(grain.outputs[0], tint.inputs[0])
    tree.links.new(grain.outputs[0], bump.inputs["Height"])
    tree.links.new(tint.outputs[0], shader.inputs["Base Color"])
    tree.links.new(bump.outputs[0], shader.inputs["Normal"])


stage.begin(eye=(1.2, -3.9, 0.8), target=(0.12, 0, 0), floor=-1.05)
stage.give_reflections("interior")
bpy.data.objects["Floor"].visible_glossy = False
head = models.head()
stone(head)
add_spot(head, "Brow", location=(-0.45, -0.5, 0.7), radius=0.3)

chrome = stage.material("Chrome", (0.9, 0.9, 0.92), roughness=0.08, metallic=1)
result = reveal(head, "Brow", preset="Reveal", pace="AREA")
mix_material(head, "SWAP", material=chrome)
stage.finish(result)
