"""The brush button beside each paint's name."""

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event

from .....core.errors import TransportError
from ...data import attributes
from ...paints import lookup
from ...stored.transports import Transport
from .. import shown
from .base import Action, Status, select_only, use_panel_defaults


class DOT_OT_paint(Action):
    bl_idname = "dot.paint"
    bl_label = "Paint Group"
    bl_description = "Paint this group, making it first if need be. Press again to stop painting"

    # The data path, from the object, of the setting that holds the group's name.
    path: StringProperty(
        name="Setting", default="surface_transport.source", options={"HIDDEN", "SKIP_SAVE"}
    )

    def invoke(self, context: Context, event: Event) -> Status:
        use_panel_defaults(shown.transport(context))
        return self.execute(context)

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        if obj.hide_viewport:
            raise TransportError(f'"{obj.name}" is disabled in viewports. Enable it to paint it.')
        owner_path, _, setting = self.path.rpartition(".")
        owner = obj.path_resolve(owner_path)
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
