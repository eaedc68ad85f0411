"""A glowing loop through three keys on a subdivided mesh that swells and turns."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import bake

stage.begin(eye=(0, -3.6, 3.4), target=(0, -0.1, -0.05), floor=-0.7)
bpy.ops.mesh.primitive_torus_add(major_segments=96, minor_segments=36, minor_radius=0.42)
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
ring.modifiers.new("Subdivision", "SUBSURF").render_levels = 1

stage.paint(ring, "Spot", stage.spot(ring, (0, -1.2, 0.35), 0.6))
stage.paint(ring, "Band", (1.5 - np.abs(angle - 0.5) / 0.12).clip(0, 1))
dots = [stage.spot(ring, (np.cos(at), np.sin(at), 0.42), 0.3) for at in (2, 2.7, 3.4)]
stage.paint(ring, "Dots", np.max(dots, axis=0))

keys = ["Spot", "Band", "Dots"]
result = bake(ring, keys=keys, loop=True, frame_end=61, preset="Energy", trail=0.1)
stage.finish(result)
