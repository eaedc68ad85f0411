"""One word turns into another round the corner of the default cube, which has eight vertices."""

import bpy
import stage

from surface_transport.dot_addon import add_text, bake

stage.begin(eye=(3.5, -3.5, 1.5), target=(0, 0, -0.1), floor=-1)
bpy.ops.mesh.primitive_cube_add()
cube = bpy.context.object
stage.give_material(cube, (0.55, 0.55, 0.52))

add_text(cube, "OLD", "SOURCE", direction=(0, 1, 0), size=1.7, color=(0.8, 0.1, 0.02))
add_text(cube, "NEW", "TARGET", direction=(-1, 0, 0), size=1.7, color=(0.02, 0.25, 0.8))

stage.finish(bake(cube, preset="Logo Morph"))
