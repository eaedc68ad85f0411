"""Colours that travel with the paint, from a ring to a square, with beads that ride the flow."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import add_paint, bake

stage.begin(eye=(0, -4.1, 1), floor=-1)
bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4)
ball = bpy.context.object
ball.data.shade_smooth()
z = stage.points(ball)[:, 2]

# A closed curve with no fill is projected as a line.
turn = np.linspace(0, 2 * np.pi, 48, endpoint=False)
ring = stage.curve("Ring", np.c_[np.cos(turn), np.sin(turn), 0 * turn], closed=True)
left = stage.projector("Left", (-1.3, -1.5, 0.5), rotation=(76, 0, -41), size=0.45)
add_paint(ball, "Ring", shape=ring, projector=left, stroke=0.4)

# A black square on white, inverted.
pixels = np.ones((32, 32, 4), np.float32)
pixels[4:-4, 4:-4, :3] = 0
square = bpy.data.images.new("Square", 32, 32)
square.pixels.foreach_set(pixels.ravel())
square.pack()
right = stage.projector("Right", (1.3, -1.5, 0), rotation=(90, 0, 41), size=0.45)
add_paint(ball, "Square", image=square, projector=right, invert=True)

height = (z + 0.3).clip(0, 1)[:, None]
for name, low, high in (
    ("Fire", (1, 0.02, 0.05, 1), (1, 0.8, 0.05, 1)),
    ("Ice", (0.02, 0.15, 1, 1), (0.1, 1, 0.7, 1)),
):
    colors = ball.data.color_attributes.new(name, "FLOAT_COLOR", "POINT")
    colors.data.foreach_set("color", ((1 - height) * low + height * high).ravel())

look = {"sharp": True, "source_color": "Fire", "target_color": "Ice", "points": 40}
result = bake(ball, "Ring", "Square", spread=0, detail=True, **look)

bpy.ops.mesh.primitive_ico_sphere_add(radius=0.018)
bead = bpy.context.object
stage.give_material(bead, (1, 1, 1))
bead.parent, result.points.instance_type = result.points, "VERTS"
stage.finish(result)
