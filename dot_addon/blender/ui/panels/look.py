"""The Look sub-panel, whose settings need no new solve."""

from bpy.types import Context, UILayout

from ....worker.channels.declarations import SHARP_CHART
from ....worker.modes import MODES
from ...properties import values
from ...stored import records
from ...stored.records import Record
from ...stored.transports import Transport
from . import mode_settings, widgets
from .base import SubPanel
from .widgets import button, paragraph, slider

COLOR_SETTINGS = ("source_color", "target_color")  # The Style sub-panel draws these.


class DOT_PT_look(SubPanel):
    bl_label = "Look"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        elsewhere = (*COLOR_SETTINGS, *mode_settings.above_bake(transport))
        if not transport.path_resolve("keep_shape"):
            elsewhere += SHARP_CHART.tuned_by
        names = MODES[transport.mode].look_names
        widgets.settings(layout, transport, *(name for name in names if name not in elsewhere))
        record = records.load(transport)
        if record is None:
            paragraph(layout, context, "Bake to set the mask.")
            return
        if MODES[record.mode].look_names:
            draw_update(layout, transport, record)
        slider(layout, transport, "mask_threshold", "Mask")
        slider(layout, transport, "mask_softness", "Softness")


def draw_update(layout: UILayout, transport: Transport, record: Record) -> None:
    """Draw Update Look, in red if the bake is behind the settings."""
    row = layout.row()
    row.alert = _look_has_changed(transport, record)
    button(row, "dot.restyle", icon="FILE_REFRESH")


def _look_has_changed(transport: Transport, record: Record) -> bool:
    """Return whether a setting of the Look differs from the one that the bake was stored with."""
    present = values.look(transport, MODES[record.mode])
    return any(record.look.get(name, value) != value for name, value in present.items())
