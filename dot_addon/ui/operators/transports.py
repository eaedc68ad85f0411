"""The operators that finish at once."""

import warnings
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from ....core.errors import TransportError, TransportWarning
from ... import scripting
from ...blender import attributes
from ...paints import lookup
from ...player import node_group
from ...stored import records, transports
from ...stored.transports import Handle, Transport
from .. import overlay, session
from ..panels import widgets
from . import example


class Action:
    """Acts on the shown transport, and turns errors and warnings into reports."""

    bl_options: Any = {"UNDO"}
    report: Any

    @classmethod
    def poll(cls, context: Any) -> bool:
        return widgets.current(context) is not None

    def execute(self, context: Any) -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TransportWarning)
            try:
                self.act(context, widgets.current(context))
            except TransportError as error:
                self.report({"ERROR"}, str(error))
                return {"CANCELLED"}
        for warning in caught:
            if issubclass(warning.category, TransportWarning):
                self.report({"WARNING"}, str(warning.message))
        overlay.redraw()
        return {"FINISHED"}

    def act(self, context: Any, transport: Transport) -> None:
        raise NotImplementedError


class DOT_OT_clear(Action, bpy.types.Operator):
    bl_idname = "dot.clear"
    bl_label = "Clear"
    bl_description = "Remove the bake and all that was made for it. The paint and settings stay"

    def act(self, context: Any, transport: Transport) -> None:
        session.stop()
        session.errors.pop(Handle.of(transport), None)
        scripting.clear(context.object, transport.name)


class DOT_OT_paint(Action, bpy.types.Operator):
    bl_idname = "dot.paint"
    bl_label = "Paint Group"
    bl_description = "Paint this group, making it first if need be. Press again to stop painting"

    path: StringProperty(
        name="Setting", default="surface_transport.source", options={"HIDDEN", "SKIP_SAVE"}
    )

    def act(self, context: Any, transport: Transport) -> None:
        obj, (holder, _, setting) = context.object, self.path.rpartition(".")
        if obj.hide_viewport:
            raise TransportError(f'"{obj.name}" is disabled in viewports. Enable it to paint it.')
        owner = obj.path_resolve(holder)
        name = getattr(owner, setting)
        group = obj.vertex_groups.get(name)
        if group is None and lookup.exists(obj, name):
            raise TransportError(f'"{name}" is not a vertex group. Empty the field to paint one.')
        if group is None:
            taken = {each.name for each in (*obj.vertex_groups, *obj.data.attributes)}
            wanted = name or owner.bl_rna.properties[setting].name
            group = obj.vertex_groups.new(name=attributes.free_name(wanted, taken))
            setattr(owner, setting, group.name)
        elif obj.mode == "WEIGHT_PAINT" and obj.vertex_groups.active == group:
            bpy.ops.object.mode_set(mode="OBJECT")
            return
        obj.vertex_groups.active = group
        bpy.ops.object.mode_set(mode="WEIGHT_PAINT")


class DOT_OT_own_controls(Action, bpy.types.Operator):
    bl_idname = "dot.own_controls"
    bl_label = "Edit Colors"
    bl_description = "Give this object a color ramp and a Progress of its own"

    def act(self, context: Any, transport: Transport) -> None:
        node_group.ensure(transport)


class DOT_OT_mix_material(Action, bpy.types.Operator):
    bl_idname = "dot.mix_material"
    bl_label = "Mix Over Materials"
    bl_description = "Lay the paint over what each material slot shows. Clear takes it off again"

    style: EnumProperty(
        name="Style",
        description="How the paint is shaded",
        items=(
            ("PAINT", "Paint", "A colored surface"),
            ("GLOW", "Glow", "A surface that gives off light"),
        ),
    )

    def act(self, context: Any, transport: Transport) -> None:
        scripting.mix_material(context.object, self.style, name=transport.name)


class DOT_OT_add_transport(Action, bpy.types.Operator):
    bl_idname = "dot.add_transport"
    bl_label = "Add Transport"
    bl_description = "Add an independent transport to this object, with outputs named after it"

    name: StringProperty(name="Name", description="Ending of its attributes' names")

    def invoke(self, context: Any, event: Any) -> Any:
        taken = {each.name for each in transports.every(context.object)}
        self.name = attributes.free_name("Second", taken)
        return context.window_manager.invoke_props_dialog(self)

    def act(self, context: Any, transport: Transport) -> None:
        transports.show(context.object, transports.add(context.object, self.name).name)


class DOT_OT_remove_transport(Action, bpy.types.Operator):
    bl_idname = "dot.remove_transport"
    bl_label = "Remove Transport"
    bl_description = "Remove this named transport, with its bake and its settings"

    @classmethod
    def poll(cls, context: Any) -> bool:
        transport = widgets.current(context)
        return transport is not None and transport.name != ""

    def act(self, context: Any, transport: Transport) -> None:
        scripting.remove_transport(context.object, transport.name)


class DOT_OT_show_transport(bpy.types.Operator):
    bl_idname = "dot.show_transport"
    bl_label = "Show Transport"
    bl_description = "Show this transport in the panel, and its colors in Solid view"
    bl_options = {"UNDO", "INTERNAL"}

    name: StringProperty(name="Name", description="Empty for the object's first transport")

    def execute(self, context: Any) -> Any:
        obj = context.object
        obj.surface_transport_shown = self.name
        record = records.readable(transports.shown(obj))
        if record is not None and record.outputs["color"] in obj.data.color_attributes:
            obj.data.color_attributes.active_color_name = record.outputs["color"]
        return {"FINISHED"}


class DOT_OT_edit_list(Action, bpy.types.Operator):
    bl_idname = "dot.edit_list"
    bl_label = "Edit List"
    bl_options = {"UNDO", "INTERNAL"}

    setting: EnumProperty(items=(("key_list", "Keys", ""), ("ingredients", "Groups", "")))
    action: EnumProperty(items=(("ADD", "Add", ""), ("REMOVE", "Remove", ""), ("UP", "Up", "")))
    index: IntProperty(min=0)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        texts = {"ADD": "Add a row", "REMOVE": "Remove this row", "UP": "Move this row up"}
        return texts[properties.action]

    def act(self, context: Any, transport: Transport) -> None:
        rows = getattr(transport, self.setting)
        if self.action == "REMOVE":
            rows.remove(self.index)
        elif self.action == "UP":
            self._raise(rows)
        elif self.setting == "ingredients":
            rows.add()
        elif not rows:
            self._begin(transport, rows)
        else:
            first, last = rows[0].frame, rows[-1].frame
            gap = max((last - first) // max(len(rows) - 1, 1), 1)
            rows.add().frame = last + gap

    def _raise(self, keys: Any) -> None:
        """The paints change places and the frames stay, so that they are still in order."""
        upper, lower = keys[max(self.index - 1, 0)], keys[self.index]
        upper.paint, lower.paint = lower.paint, upper.paint

    def _begin(self, transport: Any, rows: Any) -> None:
        """Keys start from the Source and the Target."""
        ends = ((transport.source, transport.frame_start), (transport.target, transport.frame_end))
        for name, frame in ends:
            rows.add().paint = name
            rows[-1].frame = frame


class DOT_OT_add_example(bpy.types.Operator):
    bl_idname = "dot.add_example"
    bl_label = "Add Example"
    bl_description = "Add a mesh with a Source and a Target already painted, ready to bake"
    bl_options = {"UNDO"}

    def execute(self, context: Any) -> Any:
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        obj = example.add(context)
        for other in context.view_layer.objects:
            other.select_set(other == obj)
        context.view_layer.objects.active = obj
        return {"FINISHED"}


CLASSES = (
    DOT_OT_clear,
    DOT_OT_paint,
    DOT_OT_own_controls,
    DOT_OT_mix_material,
    DOT_OT_add_transport,
    DOT_OT_remove_transport,
    DOT_OT_show_transport,
    DOT_OT_edit_list,
    DOT_OT_add_example,
)
