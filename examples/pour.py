"""Paint is poured over a bottle and runs down in rivulets: the Pour preset."""

import bpy
import numpy as np
import stage
from scipy.interpolate import PchipInterpolator

from surface_transport.dot_addon import flow

# The radius and the height of the bottle's outline, from the middle of its cap to its foot.
OUTLINE = [
    (0.0, 2.0), (0.12, 2.0), (0.185, 1.985), (0.2, 1.94), (0.19, 1.86), (0.175, 1.8), (0.19, 1.6),
    (0.27, 1.43), (0.42, 1.24), (0.49, 1.05), (0.5, 0.85), (0.5, 0.12), (0.485, 0.03), (0.44, 0.0),
]  # fmt: skip


def bottle(sides=48):
    """A turned bottle with a closed top."""
    outline = PchipInterpolator(range(len(OUTLINE)), OUTLINE)(np.linspace(0, len(OUTLINE) - 1, 40))
    turns = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    vertices = [(r * np.cos(turn), r * np.sin(turn), z) for r, z in outline[1:] for turn in turns]
    rings = np.arange(len(vertices)).reshape(-1, sides)
    beside = np.roll(rings, -1, axis=1)
    quads = np.stack([rings[:-1], rings[1:], beside[1:], beside[:-1]], axis=2).reshape(-1, 4)
    mesh = bpy.data.meshes.new("Bottle")
    mesh.from_pydata(vertices, [], [rings[0].tolist(), *quads.tolist()])
    mesh.shade_smooth()
    return stage.add("Bottle", mesh)


def shot(place=(0, 0, 0), frame_end=72):
    """Stand the bottle at this place, and bake it."""
    obj = bottle()
    obj.location = place
    stage.give_material(obj, (0.62, 0.6, 0.56), roughness=0.5, shine=0.2)
    spout = stage.add("Spout")
    spout.location = np.add(place, (0, -0.01, 2.3))

    return flow(obj, None, 1, frame_end, emitter=spout, preset="Pour", emit_rate=1.15)


if __name__ == "__main__":
    stage.begin(eye=(1.0, -3.2, 1.05), target=(0, 0, 1), floor=0)
    stage.give_reflections()
    stage.finish(shot(), aspect=0.66)
