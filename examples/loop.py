"""A glowing pulse loops through three keys on a ring that swells and turns: the Energy preset."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import add_spot, bake

stage.begin(eye=(0, -3.6, 3.4), target=(0, -0.1, -0.05), floor=-0.7)
bpy.ops.mesh.primitive_torus_add(major_segments=24, minor_segments=10, minor_radius=0.42)
ring = bpy.context.object
ring.data.shade_smooth()
stage.give_material(ring, (0.03, 0.04, 0.08), roughness=0.3)
x, y, z = stage.points(ring).T
angle = np.arctan2(y, x)

ring.shape_key_add(name="Basis")
swell = ring.shape_key_add(name="Swell")
swell.data.foreach_set("co", np.c_[x, y, z + 0.22 * np.cos(3 * angle)].ravel())
for frame, value in ((1, 0), (31, 1), (61, 0)):
    swell.value, ring.rotation_euler.z = value, 0.4 * value
    swell.keyframe_insert("value", frame=frame)
    ring.keyframe_insert("rotation_euler", frame=frame)
ring.modifiers.new("Subdivision", "SUBSURF")

keys = ["Front", "Right", "Left"]
for key, at in zip(keys, np.radians((-90, 30, 150)), strict=True):
    add_spot(ring, key, location=(1.1 * np.cos(at), 1.1 * np.sin(at), 0.4), radius=0.45)

stage.finish(bake(ring, keys=keys, loop=True, frame_end=61, preset="Energy", trail=0.1))
