"""Some ordinary shots, and pictures of them as they render and as their exports show them.

Every shot starts at frame 1, and is seen from above in even white light.
"""

import bpy
import exports
import numpy as np
import props
import scenes
from PIL import Image, ImageDraw, ImageFont

from surface_transport.dot_addon import add_decal, bake, flow, mix_material, reveal

FRAMES = (4, 7, 10)
WIDTH = 2.4  # of the view
SIZE = 160
GREEN = (0.1, 0.6, 0.2)


def textured(obj):
    obj.data.materials.append(None)
    obj.data.shade_smooth()
    exports.give_material(obj, GREEN, texture=True)
    return obj


def badge():
    """A red disc with a word cut out of it."""
    picture = Image.new("RGBA", (256, 256))
    draw = ImageDraw.Draw(picture)
    draw.ellipse((8, 8, 248, 248), (230, 20, 20))
    draw.text((128, 128), "SALE", (0, 0, 0, 0), ImageFont.load_default(80), "mm", stroke_width=2)
    image = bpy.data.images.new("Badge", 256, 256, alpha=True)
    image.pixels.foreach_set(np.asarray(picture, np.float32)[::-1].ravel() / 255)
    image.pack()
    return image


def logo():
    ball = textured(props.primitive("uv_sphere", segments=48, ring_count=24, rotation=(1.5, 0, 0)))
    image = badge()
    for role, x in (("SOURCE", -0.35), ("TARGET", 0.35)):
        add_decal(
            ball, image, role, direction=(0, 0, -1), up=(0, 1, 0), location=(x, 0, 0), size=0.9
        )
    bake(ball, frame_start=1, frame_end=13, quality="DRAFT")
    mix_material(ball)
    return ball


def pour():
    ball = textured(props.primitive("ico_sphere", subdivisions=3))
    scenes.paint(ball, "Top", (0, 0.7, 0.7), 0.55)
    bpy.context.scene.gravity = (0, -9.8, 0)
    flow(ball, "Top", 1, 26, quality="DRAFT", detail=True, detail_size=0.05)
    mix_material(ball, "LIQUID")
    return ball


def dissolve():
    asset = bpy.data.collections.new("Asset")
    bpy.context.scene.collection.children.link(asset)
    first = textured(
        props.primitive("ico_sphere", subdivisions=5, radius=0.6, location=(-0.55, 0, 0))
    )
    second = props.grid(40, size=1.1, location=(0.55, 0, 0))
    second.data.materials.append(first.data.materials[0])
    for obj in (first, second):
        asset.objects.link(obj)
    reveal(asset, props.projector((-1.15, 0, 0)), 1, 13)
    mix_material(asset, "DISSOLVE")
    return asset


def fence():
    """Paint that crosses a sheet whose texture cuts slots out of it."""
    sheet = textured(props.grid(24))
    tree = sheet.active_material.node_tree
    (node,) = (each for each in tree.nodes if each.type == "TEX_IMAGE")
    node.image = bpy.data.images.new("Slats", 64, 64, alpha=True)
    node.image.pixels = [each for i in range(64 * 64) for each in (0.3, 0.8, 0.5, i // 64 % 16 > 5)]
    node.image.pack()
    node.interpolation = "Closest"
    tree.links.new(node.outputs["Alpha"], node.outputs[0].links[0].to_node.inputs["Alpha"])
    scenes.paint(sheet, "A", (-0.4, 0, 0), 0.8)
    scenes.paint(sheet, "B", (0.4, 0, 0), 0.8)
    bake(sheet, "A", "B", 1, 13, quality="DRAFT")
    mix_material(sheet)
    return sheet


def rendered(folder, frames, size=SIZE):
    """RGBA pictures of the present scene, with the top row first."""
    scenes.stage(size)
    scene = bpy.context.scene
    scene.camera.location, scene.camera.data.ortho_scale = (0, 0, 5), WIDTH
    scene.render.film_transparent, scene.render.image_settings.color_mode = True, "RGBA"
    scene.cycles.filter_width, scene.cycles.transparent_max_bounces = 1, 32
    for frame in frames:
        scenes.render(folder, frame)
    return [picture(folder / f"{frame}.png") for frame in frames]


def imported(file, frames, size=SIZE):
    """Pictures of a file that Blender has imported. A .glb starts at frame 0."""
    exports.imported(file)
    return rendered(file.parent, frames, size)


def picture(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("RGBA")) / 255


def painted(found):
    """Where a picture shows red paint."""
    return (found[..., 0] > found[..., 1]) & (found[..., 3] > 0.5)


def solid(found):
    return found[..., 3] > 0.5


# Each shot, with what counts as covered in it.
SHOTS = {logo: painted, pour: painted, dissolve: solid, fence: painted}


def assert_same_cover(found, expected, covered):
    """The areas agree within 5%, and so does nearly every pixel, which keeps print readable."""
    for one, other in zip(map(covered, found), map(covered, expected), strict=True):
        assert other.sum() > 200
        assert abs(one.sum() / other.sum() - 1) < 0.05
        assert (one != other).sum() < 0.1 * other.sum()
