"""The Export sub-panel, whose buttons open a file browser."""

from bpy.types import Context, UILayout

from ...stored.transports import Transport
from .base import SubPanel
from .widgets import button


class DOT_PT_export(SubPanel):
    bl_label = "Export"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        column = layout.column(align=True)
        button(column, "dot.export_gltf", "glTF for the Web...", "WORLD")
        button(column, "dot.export_usd", "USD...", "EXPORT")
        button(column, "dot.export_alembic", "Alembic...", "EXPORT")
        button(column, "dot.export_images", "Images or Atlas...", "RENDERLAYERS")
        button(column, "dot.export_arrival", "Arrival Image...", "IMAGE_DATA")
        button(column, "dot.export_arrays", "NumPy Arrays...", "FILE")
