"""The Paint Sources sub-panel and its buttons."""

from typing import Any

import bpy
from mathutils import Matrix, Vector

from ...blender import meshes
from ...blender.attributes import free_name
from ...paints.reading import names
from ...paints.sources import KINDS, sources_of
from ...stored.transports import Transport
from ..panels.widgets import SubPanel, paragraph
from .transports import Action


def active_source(obj: Any) -> Any:
    """The source selected in the list, or None."""
    sources = sources_of(obj)
    return (
        sources[obj.surface_transport_paints_index]
        if 0 <= obj.surface_transport_paints_index < len(sources)
        else None
    )


class DOT_OT_paint_source_add(Action, bpy.types.Operator):
    """Add paint that comes from an attribute, an image, a text or a curve"""

    bl_idname = "dot.paint_source_add"
    bl_label = "Add Paint Source"

    kind: bpy.props.EnumProperty(name="Type", description="Where the paint comes from", items=KINDS)

    def act(self, context: Any, transport: Transport) -> None:
        obj = context.object
        name = free_name("Paint", {*names(obj), *obj.vertex_groups.keys()})
        source = sources_of(obj).add()
        source.name, source.kind = name, self.kind
        obj.surface_transport_paints_index = len(sources_of(obj)) - 1


class DOT_OT_paint_source_remove(Action, bpy.types.Operator):
    """Remove the selected paint source. What it reads from is kept"""

    bl_idname = "dot.paint_source_remove"
    bl_label = "Remove Paint Source"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and active_source(context.object) is not None

    def act(self, context: Any, transport: Transport) -> None:
        obj = context.object
        sources_of(obj).remove(obj.surface_transport_paints_index)
        obj.surface_transport_paints_index = max(obj.surface_transport_paints_index - 1, 0)


class DOT_OT_projector_add(Action, bpy.types.Operator):
    """Add an Empty that projects onto the object from the direction of the view"""

    bl_idname = "dot.projector_add"
    bl_label = "Add Projector"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and active_source(context.object) is not None

    def act(self, context: Any, transport: Transport) -> None:
        obj, source = context.object, active_source(context.object)
        view = getattr(context.space_data, "region_3d", None)
        rotation = view.view_rotation.to_matrix() if view else Matrix.Identity(3)
        box = [rotation.transposed() @ (obj.matrix_world @ Vector(at)) for at in obj.bound_box]
        low, high = (Vector([end(axis) for axis in zip(*box, strict=True)]) for end in (min, max))
        size = 0.4 * min(high.x - low.x, high.y - low.y) or 1
        place = (low + high) / 2
        place.z = high.z + size / 2

        empty = bpy.data.objects.new(f"{source.name} Projector", None)
        meshes.link(empty, [context.collection])
        empty.empty_display_type, empty.parent = "CUBE", obj
        empty.matrix_parent_inverse = obj.matrix_world.inverted_safe()
        # Flattened, the cube shows the square that is cast.
        empty.matrix_basis = Matrix.LocRotScale(rotation @ place, rotation, (size, size, size / 20))
        source.projector = empty


class DOT_UL_paint_sources(bpy.types.UIList):
    """Each source's name, with the icon of its type."""

    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: str
    ) -> None:
        icon = next(kind[3] for kind in KINDS if kind[0] == item.kind)
        layout.prop(item, "name", text="", emboss=False, icon=icon)


class DOT_PT_paint_sources(SubPanel, bpy.types.Panel):
    """Paint that is not a vertex group."""

    bl_label = "Paint Sources"

    def fill(self, layout: Any, context: Any, transport: Transport) -> None:
        obj = context.object
        row = layout.row()
        row.template_list(
            "DOT_UL_paint_sources",
            "",
            obj,
            "surface_transport_paints",
            obj,
            "surface_transport_paints_index",
            rows=2,
        )
        buttons = row.column(align=True)
        buttons.operator_menu_enum("dot.paint_source_add", "kind", text="", icon="ADD")
        buttons.operator("dot.paint_source_remove", text="", icon="REMOVE")
        source = active_source(obj)
        if source is None:
            paragraph(layout, context, "Add a source, then pick its name in place of a group.")
            return
        layout.prop(source, "kind")
        _draw_origin(layout, obj, source)
        if source.kind in ("PROJECTED_IMAGE", "PROJECTED_SHAPE"):
            row = layout.row(align=True)
            row.prop(source, "projector")
            row.operator("dot.projector_add", text="", icon="ADD")
        if source.kind in ("ATTRIBUTE", "TEXTURE", "PROJECTED_IMAGE"):
            layout.prop(source, "channel")
        layout.prop(source, "invert")


def _draw_origin(layout: Any, obj: Any, source: Any) -> None:
    if source.kind == "GROUP":
        layout.prop_search(source, "group", obj, "vertex_groups")
    elif source.kind == "ATTRIBUTE":
        layout.prop_search(source, "attribute", obj.data, "attributes")
    elif source.kind == "PROJECTED_SHAPE":
        layout.prop(source, "shape")
        if source.shape is not None and source.shape.type == "CURVE":
            layout.prop(source, "stroke")
    else:
        layout.template_ID(source, "image", open="image.open")
        if source.kind == "TEXTURE":
            layout.prop_search(source, "uv_map", obj.data, "uv_layers")


CLASSES = (
    DOT_OT_paint_source_add,
    DOT_OT_paint_source_remove,
    DOT_OT_projector_add,
    DOT_UL_paint_sources,
    DOT_PT_paint_sources,
)
