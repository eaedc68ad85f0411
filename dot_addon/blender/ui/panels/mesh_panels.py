"""The sub-panels for what is solved on: paint sources, Detail, and the working copy."""

from bpy.types import Context, Object, UILayout, UIList

from ...data.meshes import MeshObject
from ...paints.sources import PaintSource
from ...stored import records
from ...stored.transports import Transport
from ...working_copy import link
from .. import shown, window_settings
from ..operators.painting import INDEX, selected_source
from . import widgets
from .widgets import SubPanel, button, length_text, paragraph


class DOT_UL_paint_sources(UIList):
    """Lists each source's name, with the icon of its type."""

    def draw_item(  # type: ignore[override]
        self,
        context: Context,
        layout: UILayout,
        data: Object,
        item: PaintSource,
        icon: int,
        active_data: Object,
        active_property: str,
    ) -> None:
        kind_icon = layout.enum_item_icon(item, "kind", item.kind)
        layout.prop(item, "name", text="", emboss=False, icon_value=kind_icon)


class DOT_PT_paint_sources(SubPanel):
    bl_label = "Paint Sources"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        row = layout.row()
        row.template_list(
            "DOT_UL_paint_sources", "", obj, "surface_transport_paints", obj, INDEX, rows=2
        )
        buttons = row.column(align=True)
        buttons.operator_menu_enum("dot.paint_source_add", "kind", text="", icon="ADD")
        button(buttons, "dot.paint_source_remove", "", "REMOVE")
        source = selected_source(obj)
        if source is None:
            paragraph(layout, context, "Add a source, then pick its name in place of a group.")
            return
        layout.prop(source, "kind")
        _draw_origin(layout, obj, source)
        if source.kind in ("PROJECTED_IMAGE", "PROJECTED_SHAPE"):
            row = layout.row(align=True)
            row.prop(source, "projector")
            button(row, "dot.projector_add", "", "ADD")
            layout.prop(source, "wrap")
        if source.kind in ("ATTRIBUTE", "TEXTURE", "PROJECTED_IMAGE"):
            layout.prop(source, "channel")
        layout.prop(source, "invert")


def _draw_origin(layout: UILayout, obj: MeshObject, source: PaintSource) -> None:
    """Draw the fields that pick the group, attribute, shape or image that a source reads."""
    if source.kind == "GROUP":
        layout.prop_search(source, "group", obj, "vertex_groups")
    elif source.kind == "ATTRIBUTE":
        layout.prop_search(source, "attribute", obj.data, "attributes")
    elif source.kind == "SPOT":
        layout.prop(source, "projector", text="Empty")
    elif source.kind == "PROJECTED_SHAPE":
        if source.shapes is None:
            layout.prop(source, "shape")
        if source.shape is None:
            layout.prop(source, "shapes")
        if source.shape is not None and source.shape.type == "FONT":
            layout.prop(source.shape.data, "body", text="Text")
            layout.template_ID(source.shape.data, "font", open="font.open")
        elif source.shape or source.shapes:
            layout.prop(source, "stroke")
        if source.shape is not None and source.shape.active_material is None:
            layout.prop(source.shape, "color")
    else:
        layout.template_ID(source, "image", open="image.open")
        if source.kind == "TEXTURE":
            layout.prop_search(source, "uv_map", obj.data, "uv_layers")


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
