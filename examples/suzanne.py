"""The main job: paint two vertex groups on Suzanne, bake, and render the flow."""

import bpy
import stage

from surface_transport.dot_addon import bake, mix_material

stage.begin(eye=(0.8, -3.9, 0.8), target=(0, 0, -0.05))
bpy.ops.mesh.primitive_monkey_add()
suzanne = bpy.context.object
suzanne.modifiers.new("Subdivision", "SUBSURF").levels = 2
bpy.ops.object.modifier_apply(modifier="Subdivision")
suzanne.data.shade_smooth()
stage.give_material(suzanne, (0.55, 0.55, 0.52))

stage.paint(suzanne, "Source", stage.spot(suzanne, (-0.45, -0.25, 0.85), 0.42))
stage.paint(suzanne, "Target", stage.spot(suzanne, (0.1, -0.7, -0.7), 0.42))

result = bake(suzanne, source="Source", target="Target", frame_start=1, frame_end=48, sharp=True)
mix_material(suzanne, "LIQUID")
stage.finish(result)
