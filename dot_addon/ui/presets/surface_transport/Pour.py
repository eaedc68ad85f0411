"""Thick paint runs down from the Emitter or the Source, and breaks into rivulets."""

import bpy

preset = bpy.context.window_manager.surface_transport_preset

preset["mode"] = "FLOW"
preset["behavior"] = "DRIP"
preset["roughness"] = 0.6
preset.offer_paint("emitter")
