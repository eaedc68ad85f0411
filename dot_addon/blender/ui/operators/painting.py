"""The operators that make paint: the brush beside each paint's name, and the list of sources."""

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, Event, Object

from .....core.errors import TransportError
from ...data import attributes
from ...paints import empties, lookup
from ...paints.sources import KINDS, PaintSource, sources_of
from ...stored.transports import Transport
from .. import shown
from .action import (
    Action,
    FieldAction,
    Status,
    enter_object_mode,
    select_only,
    use_panel_defaults,
    view_aim,
)

INDEX = "surface_transport_paints_index"  # the object's property that selects a row of the list


class DOT_OT_paint(FieldAction):
    bl_idname = "dot.paint"
    bl_label = "Paint Group"
    bl_description = "Paint this group, making it first if need be. Press again to stop painting"

    def invoke(self, context: Context, event: Event) -> Status:
        use_panel_defaults(shown.transport(context))
        return self.execute(context)

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        if obj.hide_viewport:
            raise TransportError(f'"{obj.name}" is disabled in viewports. Enable it to paint it.')
        owner, setting = self.field(obj)
        name = getattr(owner, setting)
        group = obj.vertex_groups.get(name)
        if group is None and lookup.exists(obj, name):
            raise TransportError(f'"{name}" is not a vertex group. Empty the field to paint one.')
        if group is None:
            taken = {*obj.vertex_groups.keys(), *obj.data.attributes.keys()}
            wanted = name or owner.bl_rna.properties[setting].name
            group = obj.vertex_groups.new(name=attributes.free_name(wanted, taken))
            setattr(owner, setting, group.name)
        elif obj.mode == "WEIGHT_PAINT" and obj.vertex_groups.active == group:
            bpy.ops.object.mode_set(mode="OBJECT")
            return
        if context.object != obj:  # its projector is active
            select_only(context, obj)
        obj.vertex_groups.active = group
        bpy.ops.object.mode_set(mode="WEIGHT_PAINT")


def selected_source(obj: Object) -> PaintSource | None:
    """Return the paint source that is selected in the list, or None if none is."""
    sources = sources_of(obj)
    index: int = getattr(obj, INDEX)
    return sources[index] if 0 <= index < len(sources) else None


class DOT_OT_paint_source_add(Action):
    bl_idname = "dot.paint_source_add"
    bl_label = "Add Paint Source"
    bl_description = "Add paint that comes from an attribute, an image, a text or a curve"

    kind: EnumProperty(name="Type", description="Where the paint comes from", items=KINDS)

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        name = attributes.free_name("Paint", set(lookup.names(obj)))
        source = sources_of(obj).add()
        source.name = name
        source.kind = self.kind
        source.channel = "AUTO"
        setattr(obj, INDEX, len(sources_of(obj)) - 1)


class SourceAction(Action):
    """An action on the paint source that is selected in the list."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and selected_source(shown.mesh_object(context)) is not None


class DOT_OT_paint_source_remove(SourceAction):
    bl_idname = "dot.paint_source_remove"
    bl_label = "Remove Paint Source"
    bl_description = "Remove the selected paint source. What it reads from is kept"

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        index = getattr(obj, INDEX)
        sources_of(obj).remove(index)
        setattr(obj, INDEX, max(index - 1, 0))


class DOT_OT_projector_add(SourceAction):
    bl_idname = "dot.projector_add"
    bl_label = "Add Projector"
    bl_description = "Add an Empty that projects onto the object from the direction of the view"

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        source = selected_source(obj)
        source.projector = empties.add_projector(obj, source.name, view_aim(context, obj))


class DOT_OT_projector_select(Action):
    bl_idname = "dot.projector_select"
    bl_label = "Select Projector"
    bl_description = "Select the Empty that places this paint, to move, turn or scale it"

    paint: StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    def act(self, context: Context, transport: Transport) -> None:
        source = shown.placed_source(transport, self.paint)
        if source is not None and source.projector is not None:
            enter_object_mode(context)
            select_only(context, source.projector)
