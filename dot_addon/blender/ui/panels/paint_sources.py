"""The Paint Sources sub-panel, for paint that is not a vertex group."""

from bpy.types import Context, Object, UILayout, UIList

from ...data.meshes import MeshObject
from ...paints.sources import PaintSource
from ...stored.transports import Transport
from ..operators.paint_sources import INDEX, selected_source
from .base import SubPanel
from .widgets import button, paragraph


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
