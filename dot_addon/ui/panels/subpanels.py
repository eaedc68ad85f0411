"""The sub-panels. All but the colours start closed."""

from typing import Any

import bpy

from ...baking import validation
from ...modes import BARYCENTER, MODES
from ...player import colors
from ...properties import values
from ...stored import records
from .widgets import SubPanel, paragraph, picker, slider


def _list_button(layout: Any, setting: str, action: str, index: int = 0, **look: str) -> None:
    button = layout.operator("dot.edit_list", **look)
    button.setting, button.action, button.index = setting, action, index


class DOT_PT_colors(SubPanel, bpy.types.Panel):
    bl_label = "Colors"
    bl_options: Any = set()

    def fill(self, layout: Any, context: Any, transport: Any) -> None:
        if colors.find_ramp(transport) is None:
            layout.operator("dot.own_controls", icon="COLOR")
        else:
            layout.use_property_split = False
            layout.template_color_ramp(transport.tree.nodes[colors.RAMP], "color_ramp")


class DOT_PT_keys(SubPanel, bpy.types.Panel):
    bl_label = "Keys"
    modes = ("TRANSPORT",)

    def fill(self, layout: Any, context: Any, transport: Any) -> None:
        for index, key in enumerate(transport.key_list):
            column = layout.column(align=True)
            column.use_property_split = False
            row = column.row(align=True)
            picker(row, key, "paint", text="")
            _list_button(row, "key_list", "UP", index, text="", icon="TRIA_UP")
            _list_button(row, "key_list", "REMOVE", index, text="", icon="X")
            if transport.key_timing == "FRAMES":
                column.prop(key, "frame")
        text = "Add Key" if transport.key_list else "Use Keys"
        _list_button(layout, "key_list", "ADD", text=text, icon="ADD")
        if transport.key_list:
            layout.prop(transport, "key_timing")
        layout.prop(transport, "loop")


class DOT_PT_barycenter(SubPanel, bpy.types.Panel):
    bl_label = "Barycenter"
    modes = ("BLEND",)

    def fill(self, layout: Any, context: Any, transport: Any) -> None:
        for index, ingredient in enumerate(transport.ingredients):
            column = layout.column(align=True)
            column.use_property_split = False
            row = column.row(align=True)
            picker(row, ingredient, "paint", text="")
            _list_button(row, "ingredients", "REMOVE", index, text="", icon="X")
            column.prop(ingredient, "weight", slider=True)
        _list_button(layout, "ingredients", "ADD", text="Add Group", icon="ADD")
        row = layout.row()
        row.enabled = validation.why_not_solvable(transport, BARYCENTER) is None
        row.operator("dot.barycenter", icon="GROUP_VERTEX")


class DOT_PT_steering(SubPanel, bpy.types.Panel):
    bl_label = "Steering"

    def fill(self, layout: Any, context: Any, transport: Any) -> None:
        picker(layout, transport, "obstacle")
        if transport.mode == "TRANSPORT":
            picker(layout, transport, "speed")
            layout.prop(transport, "guide")
            if transport.guide is not None:
                layout.prop(transport, "guide_width")
            if transport.guide is not None or transport.speed:
                layout.prop(transport, "slow_speed")
            layout.prop(transport, "cap")
            layout.prop(transport, "growth_length")
        layout.prop(transport, "bridge")


class DOT_PT_look(SubPanel, bpy.types.Panel):
    bl_label = "Look"

    def fill(self, layout: Any, context: Any, transport: Any) -> None:
        for name in MODES[transport.mode].look_names:
            layout.prop(transport, name, icon="GROUP_VCOL" if "color" in name else "NONE")
        record = records.load(transport)
        if record is None:
            paragraph(layout, context, "Bake to set the mask and the materials.")
            return
        row = layout.row()
        row.alert = any(
            record.look.get(name, value) != value
            for name, value in values.look(transport, MODES[record.mode]).items()
        )
        if MODES[record.mode].look_names:
            row.operator("dot.restyle", icon="FILE_REFRESH")
        slider(layout, transport, "mask_threshold", "Mask")
        slider(layout, transport, "mask_softness", "Softness")
        row = layout.row(align=True)
        row.operator("dot.mix_material", text="Paint Over").style = "PAINT"
        row.operator("dot.mix_material", text="Glow").style = "GLOW"


class DOT_PT_solver(SubPanel, bpy.types.Panel):
    bl_label = "Solver"
    modes = ("TRANSPORT", "FLOW")

    def fill(self, layout: Any, context: Any, transport: Any) -> None:
        for name in ("steps", "storage", "proxy"):
            if name in MODES[transport.mode].setting_names:
                layout.prop(transport, name)


CLASSES = (
    DOT_PT_colors,
    DOT_PT_keys,
    DOT_PT_barycenter,
    DOT_PT_steering,
    DOT_PT_look,
    DOT_PT_solver,
)
