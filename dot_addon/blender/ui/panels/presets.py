"""The menu of presets, which is laid out as Blender's own are."""

from bpy.types import Context, Panel

from ...scripting import presets
from .widgets import button


class DOT_PT_presets(Panel):
    bl_label = "Presets"
    bl_description = "Set up a kind of shot. The paint and the frames stay as they are"
    bl_space_type = "PROPERTIES"
    bl_region_type = "HEADER"

    def draw(self, context: Context) -> None:
        layout = self.layout
        assert layout is not None
        layout.operator_context = "EXEC_DEFAULT"
        column = layout.column(align=True)
        column.emboss = "PULLDOWN_MENU"
        files = presets.saved_files()
        for name in presets.names():
            row = column.row(align=True)
            button(row, "dot.preset", name, name=name)
            if name in files:
                button(row, "dot.preset_add", "", "REMOVE", name=files[name].stem, remove_name=True)
        layout.separator()
        row = layout.row()
        row.prop(context.window_manager, "preset_name", text="")
        button(row, "dot.preset_add", "", "ADD", name=context.window_manager.preset_name)
