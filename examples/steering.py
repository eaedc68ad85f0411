"""Three tiles: paint that follows a guide curve, crosses a gap, and grows instead of travelling."""

import bpy
import numpy as np
import stage

from surface_transport.dot_addon import add_paint, bake

stage.begin(eye=(0, -3, 9), floor=-0.1)


def tile(x):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=40, y_subdivisions=40, location=(x, 0, 0))
    obj = bpy.context.object
    stage.paint(obj, "Source", stage.spot(obj, (-0.55, -0.65, 0), 0.3))
    stage.paint(obj, "Target", stage.spot(obj, (-0.55, 0.65, 0), 0.3))
    return obj


# Ground is fast along the guide. `speed="Group"` paints fast ground in the same way.
guided = tile(-2.1)
turn = np.linspace(-np.pi / 2, np.pi / 2, 20)
guide = stage.curve("Guide", np.c_[-0.55 + 1.15 * np.cos(turn), 0.65 * np.sin(turn), 0 * turn])
guide.location = guided.location
bake(guided, "Source", "Target", guide=guide, guide_width=0.25, slow_speed=0.1)

# Cut in two, with the cut's left half slow ground, as a float attribute.
bridged = tile(0)
for face in bridged.data.polygons:
    face.select = 0 < face.center.y < 0.05
bpy.context.tool_settings.mesh_select_mode = (False, False, True)
bpy.ops.object.mode_set(mode="EDIT")
bpy.ops.mesh.delete(type="FACE")
bpy.ops.object.mode_set(mode="OBJECT")
mud = bridged.data.attributes.new("Mud", "FLOAT", "POINT")
mud.data.foreach_set("value", stage.spot(bridged, (-0.8, 0, 0), 0.7))
add_paint(bridged, "Dry", attribute="Mud", invert=True)
bake(bridged, "Source", "Target", bridge=0.07, speed="Dry")

# Of the target's two spots, the near one is travelled to and the far one grows in place.
grown = tile(2.1)
both = stage.spot(grown, (0, -0.55, 0), 0.3) + stage.spot(grown, (0.6, 0.65, 0), 0.3)
stage.paint(grown, "Two spots", both)
stage.finish(bake(grown, "Source", "Two spots", growth_length=0.4), aspect=2.6)
