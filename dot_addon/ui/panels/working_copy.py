"""The Detail sub-panel, which makes a working copy that is finer than the mesh."""

from bpy.types import Context, UILayout

from ...stored.transports import Transport
from ...working_copy import link
from .. import shown, window_settings
from .base import SubPanel
from .widgets import button


class DOT_PT_detail(SubPanel):
    bl_label = "Detail"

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
        row = layout.row()
        row.enabled = not window.surface_transport_fit_detail
        row.prop(window, "surface_transport_detail_size")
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
