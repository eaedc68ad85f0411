"""Low-poly objects that several of the example shots stand on their stage."""

import bpy
import numpy as np
import stage

# Each outline lists a radius and a height, from the top to the foot.
BOTTLE = [
    (0.15, 2.0), (0.19, 1.98), (0.2, 1.94), (0.19, 1.86), (0.175, 1.8), (0.175, 1.7), (0.19, 1.6),
    (0.22, 1.51), (0.27, 1.43), (0.35, 1.33), (0.42, 1.24), (0.465, 1.15), (0.49, 1.05),
    (0.5, 0.9), (0.5, 0.12), (0.485, 0.03), (0.44, 0.0),
]  # fmt: skip
CAN = [
    (0.56, 1.94), (0.58, 2.0), (0.62, 2.0), (0.63, 1.94), (0.7, 1.82), (0.7, 1.76), (0.7, 0.18),
    (0.7, 0.12), (0.6, 0.0),
]  # fmt: skip


def turned(name, outline, place, sides=32):
    """An outline that is turned about the z axis, with one face as its top."""
    turns = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    vertices = [(r * np.cos(turn), r * np.sin(turn), z) for r, z in outline for turn in turns]
    rings = np.arange(len(vertices)).reshape(-1, sides)
    beside = np.roll(rings, -1, axis=1)
    quads = np.stack([rings[:-1], rings[1:], beside[1:], beside[:-1]], axis=2).reshape(-1, 4)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices, [], [rings[0].tolist(), *quads.tolist()])
    mesh.shade_smooth()
    obj = stage.add(name, mesh)
    obj.location = place
    return obj


def bottle(place=(0, 0, 0), color=(0.62, 0.6, 0.56)):
    """A matt bottle of 544 vertices, 2 high."""
    obj = turned("Bottle", BOTTLE, place)
    stage.give_material(obj, color, roughness=0.5, shine=0.2)
    return obj


def can(place=(0, 0, 0)):
    """A white can of 288 vertices, 2 high."""
    obj = turned("Can", CAN, place)
    stage.give_material(obj, (0.55, 0.55, 0.52), roughness=0.4, shine=0.3)
    return obj


def head(place=(0, 0, 0)):
    """Suzanne as Blender adds her, under a Subdivision modifier that stays live."""
    bpy.ops.mesh.primitive_monkey_add(location=place)
    obj = bpy.context.object
    obj.data.shade_smooth()
    obj.modifiers.new("Subdivision", "SUBSURF")
    return obj
