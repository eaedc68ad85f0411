"""Enabling and disabling the add-on."""

import bpy

from surface_transport import dot_addon


def test_it_can_be_disabled_after_a_script_has_cleared_the_handlers():
    bpy.app.handlers.depsgraph_update_post.clear()
    dot_addon.unregister()
    assert not hasattr(bpy.types, "DOT_PT_main")
