"""The sub-panels for how a bake looks, none of which needs a new solve."""

from bpy.types import Context, UILayout

from ...channels.declarations import COLOR_CHANGE
from ...modes import MODES
from ...player import colors
from ...properties import values
from ...stored import records
from ...stored.records import Record
from ...stored.transports import Transport
from . import widgets
from .base import SubPanel
from .widgets import button, paragraph, slider


class DOT_PT_colors(SubPanel):
    bl_label = "Colors"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        if colors.find_ramp(transport) is None:
            button(layout, "dot.own_controls", icon="COLOR")
        else:
            layout.use_property_split = False
            layout.enabled = not widgets.shares_controls(transport)
            layout.template_color_ramp(transport.tree.nodes[colors.RAMP], "color_ramp")


class DOT_PT_look(SubPanel):
    bl_label = "Look"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        widgets.settings(layout, transport, *MODES[transport.mode].look_names)
        record = records.load(transport)
        if record is None:
            paragraph(layout, context, "Bake to set the mask.")
            return
        if MODES[record.mode].look_names:
            row = layout.row()
            row.alert = _look_has_changed(transport, record)
            button(row, "dot.restyle", icon="FILE_REFRESH")
        slider(layout, transport, "mask_threshold", "Mask")
        slider(layout, transport, "mask_softness", "Softness")
        if COLOR_CHANGE.name in record.stacks:
            slider(layout, transport, "color_start")
            slider(layout, transport, "color_end")


def _look_has_changed(transport: Transport, record: Record) -> bool:
    """Return whether a setting of the Look differs from the one that the bake was stored with."""
    present = values.look(transport, MODES[record.mode])
    return any(record.look.get(name, value) != value for name, value in present.items())
