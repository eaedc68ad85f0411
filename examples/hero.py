"""The README's animation: a loop over Suzanne, beside a word that is eased there and back."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import add_paint, bake, set_controls

stage.begin(eye=(0, -9.6, 2.1), target=(0.1, 0, -0.05), floor=-1)

bpy.ops.mesh.primitive_cube_add(location=(1.6, 0.2, 0), rotation=(0, 0, np.radians(-36)))
cube = bpy.context.object
for word, place, turn in (("EBB", (0, -2, 0), 0), ("FLOW", (2, 0, 0), 90)):
    projector = stage.projector(word, place, rotation=(90, 0, turn), size=0.88)
    projector.parent = cube
    add_paint(cube, word, shape=stage.text(word), projector=projector)
bake(cube, "EBB", "FLOW", frame_start=8, frame_end=32, detail_size=0.032, spread=0)
for frame, progress in ((40, 1), (64, 0)):
    set_controls(cube, progress=progress, frame=frame)

bpy.ops.mesh.primitive_monkey_add(location=(-1.55, -0.6, 0.1), rotation=(-0.12, 0, 0.3))
suzanne = bpy.context.object
suzanne.scale = (1.15, 1.15, 1.15)
suzanne.modifiers.new("Subdivision", "SUBSURF").levels = 2
bpy.ops.object.modifier_apply(modifier="Subdivision")
suzanne.data.shade_smooth()
suzanne.modifiers.new("Subdivision", "SUBSURF").render_levels = 1
ears = stage.spot(suzanne, (-1.15, 0.3, 0.2), 0.45) + stage.spot(suzanne, (1.15, 0.3, 0.2), 0.45)
stage.paint(suzanne, "Chin", stage.spot(suzanne, (0, -0.65, -0.75), 0.55))
stage.paint(suzanne, "Brow", stage.spot(suzanne, (0, -0.4, 0.95), 0.6))
stage.paint(suzanne, "Ears", ears)
keys = [("Chin", 1), ("Brow", 26), ("Ears", 42)]
stage.finish(bake(suzanne, keys=keys, loop=True, frame_end=65, spread=0.3), aspect=2.1)
