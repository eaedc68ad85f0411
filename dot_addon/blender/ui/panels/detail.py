"""The sub-panels for Detail, and for the working copy, which is a finer mesh to brush on."""

from bpy.types import Context, UILayout

from ...stored import records
from ...stored.transports import Transport
from ...working_copy import link
from .. import shown, window_settings
from . import widgets
from .base import SubPanel
from .widgets import button, length_text


class DOT_PT_detail(SubPanel):
    bl_label = "Detail"

    def draw_header(self, context: Context) -> None:
        layout = self.layout
        assert layout is not None
        transport = shown.transport(context)
        # The property itself stays off until the first click on Bake.
        if shown.is_left_to_panel(transport, "detail"):
            layout.operator("dot.turn_off_detail", text="", icon="CHECKBOX_HLT", emboss=False)
        else:
            layout.prop(transport, "detail", text="")

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        layout.active = shown.has_detail(transport)
        widgets.settings(layout, transport, "detail_size")
        record = records.readable(transport)
        if record is None or not record.settings.get("detail") or record.solved_rows is None:
            return
        if record.detail is None:
            layout.label(text="This object's own vertices serve", icon="VERTEXSEL")
            return
        size = length_text(context, record.detail["length"])
        layout.label(text=f"{record.solved_rows[2]:,} vertices, {size} apart", icon="VERTEXSEL")


class DOT_PT_working_copy(SubPanel):
    bl_label = "Working Copy"

    @classmethod
    def poll(cls, context: Context) -> bool:
        # Unlike the other sub-panels, it serves linked objects too.
        return shown.find_object(context) is not None

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        original = link.original_of(obj)
        if original is not None:
            layout.label(text=f"Copy of {original.name}", icon="DUPLICATE", translate=False)
        layout.label(text=f"{len(obj.data.vertices):,} vertices", icon="VERTEXSEL")
        window = window_settings.of(context)
        layout.prop(window, "surface_transport_fit_detail")
        if not window.surface_transport_fit_detail:
            layout.prop(window, "surface_transport_detail_size")
        has_copy = bool(original or link.copies_of(obj))
        row = layout.row(align=True)
        text = "Make Again" if has_copy else "Make Working Copy"
        button(
            row,
            "dot.working_copy_make",
            text,
            detail_size=window.surface_transport_detail_size,
            automatic=window.surface_transport_fit_detail,
        )
        if has_copy:
            button(row, "dot.working_copy_remove", "Remove")
