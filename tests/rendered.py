"""Asks Cycles what an Image Texture node makes of an image."""

import bpy
import numpy as np

from surface_transport.dot_addon.blender.data import nodes, versions


def colors_of(images, folder, uv=(0.5, 0.5)):
    """Return the node's Color and Alpha (N, 4) of two or more images, from a single render."""
    scene = bpy.data.scenes.new("Judge")
    count = len(images)
    for column, image in enumerate(images):
        for row in (0, 1):
            mesh = bpy.data.meshes.new("Pixel")
            square = [(column + x, row + y, 0) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
            mesh.from_pydata(square, [], [range(4)])
            mesh.uv_layers.new().uv.foreach_set("vector", uv * 4)
            mesh.materials.append(_material(image, shows_alpha=bool(row)))
            scene.collection.objects.link(bpy.data.objects.new("Pixel", mesh))
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.camera.data.type = "ORTHO"
    scene.camera.data.ortho_scale = count
    scene.camera.location = (count / 2, 1, 1)
    scene.collection.objects.link(scene.camera)
    scene.frame_current = bpy.context.scene.frame_current
    scene.cycles.samples = 1
    scene.cycles.use_denoising = False
    scene.cycles.filter_width = 0.01
    render = scene.render
    render.engine = "CYCLES"
    render.threads_mode = "FIXED"
    render.threads = 1
    render.resolution_x = 2 * count
    render.resolution_y = 4
    render.image_settings.file_format = "OPEN_EXR"
    render.filepath = str(folder / "judged.exr")
    bpy.ops.render.render(write_still=True, scene=scene.name)
    pixels = np.reshape(bpy.data.images.load(render.filepath).pixels[:], (4, 2 * count, 4))
    return np.column_stack([pixels[0, ::2, :3], pixels[2, ::2, 0]])


def _material(image, shows_alpha):
    material = bpy.data.materials.new("Pixel")
    versions.set_uses_nodes(material, True)
    material.node_tree.nodes.clear()
    build = nodes.Builder(material.node_tree)
    color, alpha = build.add("ShaderNodeTexImage", image=image).outputs
    # Cycles gives the colour without its alpha only if the Alpha output is in use.
    one = build.math("GREATER_THAN", alpha, -1.0)
    emission = build.add("ShaderNodeEmission", {0: alpha if shows_alpha else color, 1: one})
    build.add("ShaderNodeOutputMaterial", {0: emission.outputs[0]})
    return material
