"""The menu of presets, which is Blender's own."""

from typing import Any, cast

import bpy
from bl_ui.utils import PresetPanel
from bpy.types import Context, Menu, Panel

from .. import preset_values, shown
from ..overlay import redraw


class DOT_PT_presets(PresetPanel, Panel):
    bl_label = "Presets"
    bl_description = "Set up a kind of shot. The paint and the frames stay as they are"
    preset_subdir = preset_values.SUBFOLDER
    preset_operator = "script.execute_preset"
    preset_add_operator = "dot.preset_add"

    def path_menu(self, _searchpaths: list[str], operator: str, **options: Any) -> None:
        """Blender calls this to list the presets. Its own search can miss the add-on's."""
        Menu.path_menu(cast(Menu, self), preset_values.folders(), operator, **options)

    @staticmethod
    def reset_cb(context: Context, filepath: str) -> None:
        """Blender calls this before it runs a preset's file."""
        preset_values.PresetValues(shown.transport(context)).reset()

    @staticmethod
    def post_cb(context: Context, filepath: str) -> None:
        """Blender calls this afterwards. Its own operator makes no undo step."""
        bpy.ops.ed.undo_push(message="Preset")
        redraw()
