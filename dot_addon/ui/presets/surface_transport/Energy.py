"""A bright pulse runs over the surface, and leaves a trail that fades."""

import bpy

preset = bpy.context.window_manager.surface_transport_preset

preset["mode"] = "TRANSPORT"
preset["spread"] = 0.1
preset["trail"] = 0.25
preset["mask_threshold"] = 0.2
preset["mask_softness"] = 0.4
preset["colors"] = [
    (0.0, (0.0, 0.005, 0.03)),
    (0.3, (0.0, 0.04, 0.3)),
    (0.65, (0.0, 0.35, 0.8)),
    (1.0, (0.45, 0.9, 1.0)),
]
