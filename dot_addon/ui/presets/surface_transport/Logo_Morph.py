"""One shape or picture turns into another, and keeps a clean outline on the way."""

import bpy

preset = bpy.context.window_manager.surface_transport_preset

preset["mode"] = "TRANSPORT"
preset["spread"] = 0.0
preset["sharp"] = True
preset["mask_threshold"] = 0.5
preset["mask_softness"] = 1.0
