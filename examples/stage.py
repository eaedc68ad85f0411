"""What the example shots share: an empty studio, paint helpers, and rendering."""

import argparse
import math
import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector
from PIL import Image

BACKDROP = (0.012, 0.014, 0.022, 1)


def begin(eye, target=(0, 0, 0), floor=None):
    """An empty file with a camera at `eye`, three lights, and perhaps a floor at that height."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.camera = _aimed("Camera", bpy.data.cameras.new("Camera"), eye, target)
    for name, place, color, energy in (
        ("Key", (-4, -5, 7), (1, 0.96, 0.9), 1000),
        ("Fill", (6, -4, 2), (0.8, 0.88, 1), 330),
        ("Rim", (2, 6, 5), (0.7, 0.8, 1), 600),
    ):
        light = bpy.data.lights.new(name, "AREA")
        light.size, light.color, light.energy = 5, color, energy
        _aimed(name, light, place, target)
    scene.world = bpy.data.worlds.new("World")
    _node(scene.world, "BACKGROUND").inputs[0].default_value = BACKDROP
    if floor is not None:
        bpy.ops.mesh.primitive_plane_add(size=200, location=(0, 0, floor))
        bpy.context.object.name = "Floor"
        give_material(bpy.context.object, (0.02, 0.023, 0.035), roughness=1, shine=0)
        # As bright as the world where no light reaches it, so that there is no horizon.
        _set(
            bpy.context.object.active_material, {"Emission Color": BACKDROP, "Emission Strength": 1}
        )
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.cycles.max_bounces, scene.render.dither_intensity = 2, 0


def add(name, data=None):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def material(name, color, roughness=0.45, shine=0.5, metallic=0):
    made = bpy.data.materials.new(name)
    _set(made, {"Base Color": (*color, 1), "Roughness": roughness, "Metallic": metallic})
    _set(made, {"Specular IOR Level": shine})
    return made


def give_material(obj, color, roughness=0.45, shine=0.5):
    obj.data.materials.append(material(obj.name, color, roughness, shine))


def give_reflections(surroundings="courtyard"):
    """Surround the scene with one of Blender's own studio pictures, for reflections alone."""
    folder = Path(bpy.utils.system_resource("DATAFILES", path="studiolights/world"))
    tree = bpy.context.scene.world.node_tree
    picture = tree.nodes.new("ShaderNodeTexEnvironment")
    picture.image = bpy.data.images.load(str(folder / f"{surroundings}.exr"))
    picture.image.pack()
    mix = tree.nodes.new("ShaderNodeMixRGB")
    mix.inputs[1].default_value = BACKDROP
    tree.links.new(tree.nodes.new("ShaderNodeLightPath").outputs["Is Glossy Ray"], mix.inputs[0])
    tree.links.new(picture.outputs[0], mix.inputs[2])
    tree.links.new(mix.outputs[0], _node(bpy.context.scene.world, "BACKGROUND").inputs[0])


def points(obj):
    """(V, 3): where the vertices are, in the object's own space."""
    return np.array([vertex.co for vertex in obj.data.vertices])


def spot(obj, centre, radius):
    """Weights that are 1 round a point, and fall smoothly to 0 at the radius."""
    nearness = (2 - 2 * np.linalg.norm(points(obj) - centre, axis=1) / radius).clip(0, 1)
    return nearness**2 * (3 - 2 * nearness)


def paint(obj, name, weights):
    """Do what Weight Paint would."""
    group = obj.vertex_groups.new(name=name)
    for vertex in np.flatnonzero(weights):
        group.add([int(vertex)], float(weights[vertex]), "REPLACE")


def projector(name, location, rotation=(0, 0, 0), size=1.0):
    """An Empty that casts paint along its -Z axis. The rotation is in degrees."""
    empty = add(name)
    empty.location, empty.rotation_euler = location, np.radians(rotation)
    empty.scale = (size, size, size)
    return empty


def curve(name, places, closed=False):
    """A line through these places, which does not itself render."""
    data = bpy.data.curves.new(name, "CURVE")
    line = data.splines.new("POLY")
    line.points.add(len(places) - 1)
    line.points.foreach_set("co", [value for place in places for value in (*place, 1)])
    line.use_cyclic_u, data.dimensions = closed, "3D"
    obj = add(name, data)
    obj.hide_render = True
    return obj


def options():
    """The command line of an example."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--output", type=Path, default=Path("build") / Path(sys.argv[0]).stem)
    parser.add_argument("--stills", type=int, default=6, help="frames to render; 0 is every one")
    parser.add_argument("--width", type=int, default=400)
    parser.add_argument("--samples", type=int, default=12)
    return parser.parse_args()


def finish(result, aspect=1.0):
    """Save the .blend, render the bake's frames, and lay them out on a contact sheet."""
    print(f"Baked in {result.seconds:.1f} s; converged: {result.converged}")
    given, scene = options(), bpy.context.scene
    folder = given.output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    scene.frame_start, scene.frame_end = result.frame_start, result.frame_end
    scene.render.resolution_x, scene.render.resolution_y = given.width, round(given.width / aspect)
    scene.render.filepath, scene.render.use_persistent_data = "//frame_", True
    scene.cycles.samples, scene.cycles.denoising_prefilter = given.samples, "FAST"
    scene.cycles.denoising_quality, scene.cycles.use_denoising = "FAST", given.samples > 1
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "shot.blend"), compress=True)
    count = given.stills or scene.frame_end - scene.frame_start + 1
    frames = np.linspace(scene.frame_start, scene.frame_end, count).round().astype(int)
    _contact_sheet([_render(frame, folder) for frame in frames.tolist()], folder / "sheet.png")
    print(f"Wrote shot.blend, {count} frames and sheet.png to {folder}")


def _render(frame, folder):
    scene = bpy.context.scene
    scene.frame_set(frame)
    scene.render.filepath = str(folder / f"frame_{frame:04}.png")
    bpy.ops.render.render(write_still=True)
    return Image.open(scene.render.filepath)


def _contact_sheet(frames, path):
    columns, (width, height) = math.ceil(math.sqrt(len(frames))), frames[0].size
    sheet = Image.new("RGB", (columns * width, math.ceil(len(frames) / columns) * height))
    for index, frame in enumerate(frames):
        sheet.paste(frame, (index % columns * width, index // columns * height))
    sheet.save(path)


def _aimed(name, data, place, target):
    obj = add(name, data)
    obj.location = place
    obj.rotation_euler = (Vector(target) - Vector(place)).to_track_quat("-Z", "Y").to_euler()
    return obj


def _set(material, values):
    for inlet in _node(material, "BSDF_PRINCIPLED").inputs:
        if inlet.identifier in values:
            inlet.default_value = values[inlet.identifier]


def _node(owner, kind):
    if bpy.app.version < (5, 0):
        owner.use_nodes = True
    return next(node for node in owner.node_tree.nodes if node.type == kind)
