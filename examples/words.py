"""One word flows into another round the corner of the default cube, which has eight vertices."""

import bpy
import stage

from surface_transport.dot_addon import add_paint, bake

stage.begin(eye=(3.9, -3.9, 1.9), target=(0, 0, -0.1), floor=-1)
bpy.ops.mesh.primitive_cube_add()
cube = bpy.context.object

front = stage.projector("Front", (0, -2, 0), rotation=(90, 0, 0), size=0.85)
side = stage.projector("Side", (2, 0, 0), rotation=(90, 0, 90), size=0.85)
add_paint(cube, "First word", shape=stage.text("GO"), projector=front)
add_paint(cube, "Second word", shape=stage.text("FAR"), projector=side)

result = bake(
    cube, source="First word", target="Second word", detail_size=0.045, spread=0, sharp=True
)
stage.finish(result)
