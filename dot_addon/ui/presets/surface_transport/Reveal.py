"""Paint spreads from the Origin behind a ragged front, until it covers the mesh."""

import bpy

preset = bpy.context.window_manager.surface_transport_preset

preset["mode"] = "REVEAL"
preset["roughness"] = 0.6
preset["mask_softness"] = 0.05
preset.offer_paint("origin")
