"""One word flows into another round the corner of the default cube, which has eight vertices."""

import bpy
import stage

from surface_transport.dot_addon import add_paint, bake

stage.begin(eye=(3.5, -3.5, 1.5), target=(0, 0, -0.1), floor=-1)
bpy.ops.mesh.primitive_cube_add()
cube = bpy.context.object

for word, place, turn in (("OLD", (0, -2, 0), 0), ("NEW", (2, 0, 0), 90)):
    text = stage.text(word)
    text.data.offset, text.data.space_character = 0.035, 1.18  # Bold strokes tear less on the way.
    projector = stage.projector(f"{word} projector", place, rotation=(90, 0, turn), size=0.88)
    add_paint(cube, word, shape=text, projector=projector)

result = bake(cube, source="OLD", target="NEW", detail=True, spread=0, sharp=True)
stage.finish(result)
