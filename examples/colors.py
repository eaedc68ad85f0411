"""Three colours swap places round an obstacle, each as a transport of its own on one object."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import bake, mix_material

COLORS = {"Red": (0.9, 0.03, 0.05), "Yellow": (1, 0.6, 0.02), "Blue": (0.02, 0.3, 1)}

stage.begin(eye=(0, -2.2, 5.7), target=(0, -0.15, 0), floor=-0.05)
bpy.ops.mesh.primitive_grid_add(x_subdivisions=70, y_subdivisions=70, size=3.6)
table = bpy.context.object
stage.give_material(table, (0.3, 0.31, 0.33), roughness=0.8)
bpy.ops.mesh.primitive_cylinder_add(vertices=64, radius=0.75, depth=0.2, location=(0, 0, 0.1))
stage.give_material(bpy.context.object, (0.35, 0.37, 0.42))

stage.paint(table, "Pillar", np.linalg.norm(stage.points(table), axis=1) < 0.75)
for index, name in enumerate(COLORS):
    angle = np.radians(120 * index - 90)
    stage.paint(
        table, name, stage.spot(table, (1.25 * np.cos(angle), 1.25 * np.sin(angle), 0), 0.45)
    )

for name, next_name in zip(COLORS, ("Yellow", "Blue", "Red"), strict=True):
    # The cap keeps the paint from piling up where it rounds the pillar.
    settings = {"obstacle": "Pillar", "cap": 1.0, "sharp": True}
    result = bake(table, source=name, target=next_name, name=name, **settings)
    mix_material(table, "LIQUID", name=name, color=COLORS[name])
stage.finish(result)
