"""Chooses a preset, and saves and removes the user's own with Blender's operator for that."""

from pathlib import Path

from bl_operators.presets import AddPresetBase
from bpy.props import StringProperty
from bpy.types import Context, Operator, OperatorProperties

from ...scripting import presets
from ...scripting.built_in_presets import BUILT_IN
from ...stored.transports import Transport
from .. import shown
from .base import Action


class DOT_OT_preset(Action):
    bl_idname = "dot.preset"
    bl_label = "Preset"
    bl_description = "Set up a kind of shot. The paint and the frames stay as they are"

    name: StringProperty(name="Name", description="Name of the preset")

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        name = properties.name
        is_built_in = name in BUILT_IN and name not in presets.saved_files()
        return BUILT_IN[name].description if is_built_in else cls.bl_description

    def act(self, context: Context, transport: Transport) -> None:
        presets.choose(transport, self.name)


class DOT_OT_preset_add(AddPresetBase, Operator):  # type: ignore[misc]
    bl_idname = "dot.preset_add"
    bl_label = "Add Preset"
    bl_description = "Save the present settings and style as a preset, or remove one of your own"

    preset_menu = "DOT_PT_presets"
    preset_subdir = presets.SUBFOLDER

    @classmethod
    def poll(cls, context: Context) -> bool:
        return shown.find_transport(context) is not None

    def add(self, context: Context, filepath: str) -> None:
        """Blender calls this to write the file."""
        presets.save(shown.transport(context), Path(filepath))
