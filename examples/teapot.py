"""A teapot of three objects dissolves in from its spout: a Reveal over a collection."""

import bpy
import numpy as np
import stage
from scipy.interpolate import make_interp_spline

from surface_transport.dot_addon import add_spot, mix_material, reveal

# The outlines of the turned parts, as (radius, height), and of the tubes, as (x, z, radius).
BELLY = [
    (0.55, 0), (0.62, 0.04), (0.88, 0.25), (1, 0.6), (0.86, 0.98), (0.6, 1.2), (0.52, 1.24),
]  # fmt: skip
LID = [
    (0.56, 1.22), (0.5, 1.3), (0.28, 1.4), (0.08, 1.45), (0.07, 1.52), (0.14, 1.6), (0.1, 1.68),
    (0.002, 1.7),
]  # fmt: skip
HANDLE = [
    (0.78, 0.98, 0.08), (1.2, 1.12, 0.07), (1.5, 0.85, 0.07), (1.3, 0.45, 0.06), (0.85, 0.3, 0.07),
]  # fmt: skip
SPOUT = [
    (-0.8, 0.42, 0.24), (-1.15, 0.55, 0.17), (-1.32, 0.9, 0.11), (-1.55, 1.2, 0.085),
]  # fmt: skip


def smooth(rows, count):
    """A smooth curve through the rows, as `count` rows that are about evenly spaced."""
    rows = np.array(rows, float)
    steps = np.linalg.norm(np.diff(rows[:, :2], axis=0), axis=1)
    along = np.concatenate([[0], steps.cumsum()])
    return make_interp_spline(along, rows, k=2)(np.linspace(0, along[-1], count))


def turned(profile, count, around=40):
    """The rings (count, around, 3) of a profile of (radius, height), turned about the z axis."""
    radius, height = smooth(profile, count).T[..., None]
    angle = np.linspace(0, 2 * np.pi, around, endpoint=False)
    return np.stack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), height), 2)


def tube(path, count, around=12):
    """The rings (count, around, 3) of a tube along a path of (x, z, radius)."""
    x, z, radius = smooth(path, count).T[..., None]
    heading = np.arctan2(np.gradient(z, axis=0), np.gradient(x, axis=0))
    angle = np.linspace(0, 2 * np.pi, around, endpoint=False)
    out = radius * np.cos(angle)
    return np.stack(
        [x - out * np.sin(heading), radius * np.sin(angle), z + out * np.cos(heading)], 2
    )


def part(name, material, *pieces):
    """An object whose faces join each piece's rings."""
    vertices, faces = [], []
    for rings in pieces:
        index = len(vertices) + np.arange(rings[..., 0].size).reshape(rings.shape[:2])
        after = np.roll(index, -1, axis=1)
        faces += np.stack([index[:-1], after[:-1], after[1:], index[1:]], 2).reshape(-1, 4).tolist()
        vertices += rings.reshape(-1, 3).tolist()
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices, [], faces)
    mesh.shade_smooth()
    mesh.materials.append(material)
    return bpy.data.objects.new(name, mesh)


def shot(place=(0, 0, 0), frame_end=48):
    """Stand the teapot at this place, and bake it."""
    teapot = bpy.data.collections.new("Teapot")
    bpy.context.scene.collection.children.link(teapot)
    glaze = stage.material("Glaze", (0.03, 0.2, 0.24), roughness=0.15)
    brass = stage.material("Brass", (0.9, 0.62, 0.25), roughness=0.25, metallic=1)
    body = part("Body", glaze, turned(BELLY, 16), tube(HANDLE, 20))
    lid = part("Lid", brass, turned(LID, 20, 24))
    spout = part("Spout", glaze, tube(SPOUT, 12))
    for obj in (body, lid, spout):
        obj.location = place
        teapot.objects.link(obj)
    add_spot(teapot, "Tip", location=np.add(place, (-1.55, 0, 1.2)), radius=0.2)

    result = reveal(teapot, "Tip", 1, frame_end, preset="Reveal", roughness=0.4)
    mix_material(teapot, "DISSOLVE")
    return result


if __name__ == "__main__":
    stage.begin(eye=(0.5, -5.2, 2.2), target=(0.05, 0, 0.72), floor=0)
    stage.give_reflections()
    stage.finish(shot(), aspect=4 / 3)
