"""Paint from a texture passes through timed keys and tints what it covers. It is also exported."""

import bpy
import numpy as np
import stage

from surface_transport import dot_addon as transport

stage.begin(eye=(0, -2.2, 3), target=(0, -0.1, 0), floor=-0.1)
bpy.ops.mesh.primitive_grid_add(x_subdivisions=40, y_subdivisions=40)
sheet = bpy.context.object
stage.give_material(sheet, (0.05, 0.07, 0.14))

# An image texture in the mesh's UV layout: a stripe down the left.
pixels = np.ones((64, 64, 4), np.float32)
pixels[..., :3] = 0
pixels[6:-6, 4:14, :3] = 1
stripe = bpy.data.images.new("Stripe", 64, 64)
stripe.pixels.foreach_set(pixels.ravel())
stripe.pack()
transport.add_paint(sheet, "Stripe", image=stripe)

# A colour attribute needs no more than its name.
knot = sheet.data.color_attributes.new("Knot", "FLOAT_COLOR", "POINT")
knot.data.foreach_set("color", stage.spot(sheet, (0, 0.1, 0), 0.4).repeat(4))
stage.paint(sheet, "Corners", sum(stage.spot(sheet, (0.65, y, 0), 0.3) for y in (-0.65, 0.65)))

keys = [("Stripe", 1), ("Knot", 10), ("Corners", 24)]
mask = {"mask_threshold": 0.3, "mask_softness": 0.1}
result = transport.bake(sheet, keys=keys, arrival=True, detail=True, **mask)

# The outputs are plain attributes, for any shader or modifier: tint the area covered so far.
tree = sheet.active_material.node_tree
covered, tint = tree.nodes.new("ShaderNodeAttribute"), tree.nodes.new("ShaderNodeValToRGB")
covered.attribute_name = result.attributes["covered"]
tint.color_ramp.elements[0].color = (0.05, 0.07, 0.14, 1)
tint.color_ramp.elements[1].color = (0.05, 0.4, 0.35, 1)
tree.links.new(covered.outputs[2], tint.inputs[0])
shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
tree.links.new(tint.outputs[0], shader.inputs[0])
transport.mix_material(sheet, "PAINT")

folder = stage.options().output / "export"
transport.export_usd(sheet, folder / "coverage.usdc")
transport.export_alembic(sheet, folder / "coverage.abc")
transport.export_images(sheet, folder / "mask.####.png", output="mask", size=128)
transport.export_arrival(sheet, folder / "arrival.png", size=128)
transport.export_arrays(sheet, folder / "coverage.npz")
stage.finish(result)
