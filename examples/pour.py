"""Paint is poured over a bottle and runs down in rivulets: a Flow in the Liquid style."""

import bpy
import numpy as np
import stage
from scipy.interpolate import PchipInterpolator

from surface_transport.dot_addon import flow, mix_material

# The radius and the height of the bottle's outline, from the middle of its cap to its foot.
OUTLINE = [
    (0.0, 2.0), (0.12, 2.0), (0.185, 1.985), (0.2, 1.94), (0.19, 1.86), (0.175, 1.8), (0.19, 1.6),
    (0.27, 1.43), (0.42, 1.24), (0.49, 1.05), (0.5, 0.85), (0.5, 0.12), (0.485, 0.03), (0.44, 0.0),
]  # fmt: skip


def bottle(edge=0.013):
    """A turned bottle with a closed top, whose triangles are all about `edge` across."""
    along = np.append(0, np.linalg.norm(np.diff(OUTLINE, axis=0), axis=1).cumsum())
    rings = PchipInterpolator(along, OUTLINE)(np.arange(0, along[-1], edge))
    vertices, faces, above = [], [], None
    for radius, height in rings:
        count = max(round(2 * np.pi * radius / edge), 1)
        turns = np.arange(count + 1) / count
        ring = len(vertices) + np.arange(count + 1) % count
        angles = 2 * np.pi * turns[:-1]
        vertices += [(radius * np.cos(a), radius * np.sin(a), height) for a in angles]
        if above:
            faces += strip(*above, ring, turns)
        above = ring, turns
    mesh = bpy.data.meshes.new("Bottle")
    mesh.from_pydata(vertices, [], [face for face in faces if len(set(face)) == 3])
    mesh.shade_smooth()
    return stage.add("Bottle", mesh)


def strip(upper, upper_turns, lower, lower_turns):
    """The triangles between two closed rings of vertices, which are so many turns round."""
    i = j = 0
    while i + 1 < len(upper) or j + 1 < len(lower):
        if j + 1 == len(lower) or (i + 1 < len(upper) and upper_turns[i + 1] < lower_turns[j + 1]):
            yield upper[i], lower[j], upper[i + 1]
            i += 1
        else:
            yield upper[i], lower[j], lower[j + 1]
            j += 1


def shot(place=(0, 0, 0), frame_end=72):
    """Stand the bottle at this place, and bake it."""
    obj = bottle()
    obj.location = place
    stage.give_material(obj, (0.62, 0.6, 0.56), roughness=0.5, shine=0.2)
    spout = stage.add("Spout")
    spout.location = np.add(place, (0, -0.01, 2.3))

    settings = {"behavior": "DRIP", "roughness": 0.6, "emit_rate": 1.15}
    result = flow(obj, None, 1, frame_end, emitter=spout, **settings)
    mix_material(obj, "LIQUID", height=0.035)
    return result


if __name__ == "__main__":
    stage.begin(eye=(1.0, -3.2, 1.05), target=(0, 0, 1), floor=0)
    stage.give_reflections()
    stage.finish(shot(), aspect=0.66)
