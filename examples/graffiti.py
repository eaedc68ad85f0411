"""A keyed spot sprays a stroke that drips down a wall of four vertices: the Graffiti preset."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import add_spot, flow

stage.begin(eye=(0.4, -3, 0))
bpy.ops.mesh.primitive_plane_add(size=2.8, rotation=(np.pi / 2, 0, 0))
wall = bpy.context.object
bpy.ops.object.transform_apply()
stage.give_material(wall, (0.4, 0.39, 0.37), roughness=0.9, shine=0.1)

nozzle = add_spot(wall, "Nozzle", location=(0, 0, 0), radius=0.06)
for frame, share in enumerate(np.linspace(0, 1, 32), start=1):
    turn = 5 * np.pi * share
    nozzle.location = (1.5 * share - 0.75 + 0.25 * np.sin(turn), 0, 0.3 - 0.35 * np.cos(turn))
    nozzle.keyframe_insert("location", frame=frame)

stage.finish(flow(wall, emitter="Nozzle", emit_end=32, preset="Graffiti"))
