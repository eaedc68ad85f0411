"""Saves and removes the user's own presets, with Blender's operator for that."""

from bl_operators.presets import AddPresetBase
from bpy.types import Context, Operator

from .. import preset_values, shown


class DOT_OT_preset_add(AddPresetBase, Operator):  # type: ignore[misc]
    bl_idname = "dot.preset_add"
    bl_label = "Add Preset"
    bl_description = "Save the present settings and colors as a preset, or remove one of your own"

    preset_menu = "DOT_PT_presets"
    preset_subdir = preset_values.SUBFOLDER
    preset_defines = [f"preset = bpy.context.window_manager.{preset_values.PROPERTY}"]
    preset_values = [f'preset["{name}"]' for name in preset_values.NAMES]

    @classmethod
    def poll(cls, context: Context) -> bool:
        return shown.find_transport(context) is not None


CLASSES = (DOT_OT_preset_add,)
