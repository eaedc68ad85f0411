"""The operators that add, show, clear and remove a transport, and edit its settings and presets."""

from pathlib import Path
from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Event, Operator, OperatorProperties

from ....worker.modes import TRANSPORT
from ... import properties
from ...data import attributes, rendering
from ...properties import SETTINGS
from ...scripting import presets
from ...scripting.baked import clear, remove_transport
from ...scripting.presets import BUILT_IN
from ...stored import members, records, transports
from ...stored.transports import Handle, Transport
from .. import shown
from ..session import session
from .action import Action, Status, use_panel_defaults

# A length that is first set by hand is this share of the object's size, or for Detail this one.
_LENGTH = 0.1
_FINE_LENGTH = 0.01

Rows = Any  # a collection of property groups that are made at run time, from a `settings.Rows`


class DOT_OT_clear(Action):
    bl_idname = "dot.clear"
    bl_label = "Clear"
    bl_description = "Remove the bake and all that was made for it. The paint and settings stay"

    def act(self, context: Context, transport: Transport) -> None:
        session.stop()
        session.errors.pop(Handle.of(transport), None)
        clear(transport.id_data, transport.name)


class DOT_OT_turn_off_detail(Action):
    bl_idname = "dot.turn_off_detail"
    bl_label = "Detail"
    bl_description = SETTINGS["detail"].description
    bl_options = {"UNDO", "INTERNAL"}

    def act(self, context: Context, transport: Transport) -> None:
        properties.assign(transport, {"detail": False})


class DOT_OT_set_by_hand(Action):
    bl_idname = "dot.set_by_hand"
    bl_label = "Set by Hand"
    bl_description = "Type a value for this setting, or leave it to the add-on again"
    bl_options = {"UNDO", "INTERNAL"}

    setting: StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return f"{SETTINGS[properties.setting].description}.\n{cls.bl_description}"

    def act(self, context: Context, transport: Transport) -> None:
        is_set = bool(getattr(transport, self.setting))
        properties.assign(
            transport, {self.setting: 0 if is_set else _start(transport, self.setting)}
        )


def _start(transport: Transport, name: str) -> float:
    """Return a value from which to adjust a setting that was automatic."""
    if getattr(SETTINGS[name], "subtype", "") == "DISTANCE":
        size = max(max(obj.dimensions[:]) for obj in members.present(transport)) or 1.0
        return size * (_FINE_LENGTH if name == "detail_size" else _LENGTH)
    usual = {"emit_start": transport.frame_start, "emit_end": transport.frame_end, "steps": 31}
    return usual.get(name) or 1


class DOT_OT_use_selected(Action):
    bl_idname = "dot.use_selected"
    bl_label = "Use Selected Objects"
    bl_description = (
        "Bake the selected meshes as one surface. Unless a collection holds just them, they are "
        "also linked into a new one"
    )

    def act(self, context: Context, transport: Transport) -> None:
        selected = {transport.id_data, *shown.selected_meshes(context)}
        wanted = {obj for obj in selected if rendering.renders(obj)}
        holders = (
            each for each in bpy.data.collections if set(members.in_collection(each)) == wanted
        )
        collection = next(holders, None)
        if collection is None:
            collection = bpy.data.collections.new(transport.id_data.name)
            context.scene.collection.children.link(collection)
            for obj in wanted:
                collection.objects.link(obj)
        properties.assign(transport, {"collection": collection})


class DOT_OT_add_transport(Action):
    bl_idname = "dot.add_transport"
    bl_label = "Add Transport"
    bl_description = "Add an independent transport to this object, with outputs named after it"

    name: StringProperty(name="Name", description="Ending of its attributes' names")

    def invoke(self, context: Context, event: Event) -> Status:
        taken = {each.name for each in transports.every(shown.mesh_object(context))}
        self.name = attributes.free_name("Second", taken)
        return context.window_manager.invoke_props_dialog(self)

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        added = transports.add(obj, self.name)
        transports.show(obj, added.name)
        if self.options.is_invoke:
            use_panel_defaults(added)


class DOT_OT_remove_transport(Action):
    bl_idname = "dot.remove_transport"
    bl_label = "Remove Transport"
    bl_description = "Remove this named transport, with its bake and its settings"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and shown.transport(context).name != ""

    def act(self, context: Context, transport: Transport) -> None:
        remove_transport(transport.id_data, transport.name)


class DOT_OT_show_transport(Operator):
    bl_idname = "dot.show_transport"
    bl_label = "Show Transport"
    bl_description = "Show this transport in the panel, and its colors in Solid view"
    bl_options = {"UNDO", "INTERNAL"}

    name: StringProperty(name="Name", description="Empty for the object's first transport")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return shown.find_object(context) is not None

    def execute(self, context: Context) -> Status:
        obj = shown.mesh_object(context)
        transports.show(obj, self.name)
        record = records.readable(transports.shown(obj))
        if record is not None and record.outputs["color"] in obj.data.color_attributes:
            obj.data.color_attributes.active_color_name = record.outputs["color"]
        return {"FINISHED"}


class DOT_OT_edit_list(Action):
    bl_idname = "dot.edit_list"
    bl_label = "Edit List"
    bl_options = {"UNDO", "INTERNAL"}

    setting: EnumProperty(items=(("key_list", "Keys", ""), ("ingredients", "Groups", "")))
    action: EnumProperty(items=(("ADD", "Add", ""), ("REMOVE", "Remove", ""), ("UP", "Up", "")))
    index: IntProperty(min=0)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        texts = {"ADD": "Add a row", "REMOVE": "Remove this row", "UP": "Move this row up"}
        return texts[properties.action]

    def act(self, context: Context, transport: Transport) -> None:
        rows = getattr(transport, self.setting)
        if self.action == "REMOVE":
            rows.remove(self.index)
        elif self.action == "UP":
            _move_key_up(rows, self.index)
        elif self.setting == "key_list":
            _add_key(transport, rows)
        else:
            rows.add()


def _move_key_up(keys: Rows, index: int) -> None:
    """Swap a key with the one above it. The frames stay, so that they are still in order."""
    above = max(index - 1, 0)
    keys.move(index, above)
    keys[above].frame, keys[index].frame = keys[index].frame, keys[above].frame


def _add_key(transport: Transport, keys: Rows) -> None:
    """Add a key at the usual distance after the last. The first two are the Source and Target."""
    if keys:
        last_frame = keys[-1].frame
        mean_gap = (last_frame - keys[0].frame) // max(len(keys) - 1, 1)
        keys.add().frame = last_frame + max(mean_gap, 1)
        return
    settings = properties.mode_settings(transport, TRANSPORT)
    ends = [
        {"paint": settings["source"], "frame": settings["frame_start"]},
        {"paint": settings["target"], "frame": settings["frame_end"]},
    ]
    if settings["keep_shape"]:  # A decal's colours stay with it, however the keys are moved.
        for end, color in zip(ends, ("source_color", "target_color"), strict=True):
            end["color"] = getattr(transport, color)
    properties.assign(transport, {"key_list": ends})


class DOT_OT_preset(Action):
    bl_idname = "dot.preset"
    bl_label = "Preset"
    bl_description = "Set up a kind of shot. The paint and the frames stay as they are"

    name: StringProperty(name="Name", description="Name of the preset")

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        name = properties.name
        is_built_in = name in BUILT_IN and name not in presets.saved_files()
        return BUILT_IN[name].description if is_built_in else cls.bl_description

    def act(self, context: Context, transport: Transport) -> None:
        presets.choose(transport, self.name)


class DOT_OT_preset_add(AddPresetBase, Operator):  # type: ignore[misc]
    bl_idname = "dot.preset_add"
    bl_label = "Add Preset"
    bl_description = "Save the present settings and style as a preset, or remove one of your own"

    preset_menu = "DOT_PT_presets"
    preset_subdir = presets.SUBFOLDER

    @classmethod
    def poll(cls, context: Context) -> bool:
        return shown.find_transport(context) is not None

    def add(self, context: Context, filepath: str) -> None:
        """Blender calls this to write the file."""
        presets.save(shown.transport(context), Path(filepath))
