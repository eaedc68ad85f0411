"""Add Decal and Add Text, which ask for an image or for words and cast them from the view."""

from typing import Any

import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, StringProperty
from bpy.types import Context, Event, Object

from ...scripting.decals import TEXT_COLOR, add_decal, add_text
from ...stored import members
from ...stored.transports import Transport
from .. import shown
from .base import Action, Status, enter_object_mode, select_only, view_aim


class _AddsDecal(Action):
    """An operator that reads the view when it is called, since a dialog then takes its place."""

    role: EnumProperty(
        name="Use As",
        description="Which stop of the motion the picture is",
        items=(
            ("SOURCE", "Source", "The paint starts as this picture"),
            ("TARGET", "Target", "The paint arrives as this picture"),
            ("KEY", "Key", "The paint goes on to this picture, after those that it has"),
        ),
    )
    # These are `add_decal`'s keywords.
    direction: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})
    up: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})
    location: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})

    def read_view(self, context: Context) -> None:
        """Aim the picture as the viewport looks."""
        transport = shown.find_transport(context)
        objects = members.present(transport) if transport else [shown.mesh_object(context)]
        aims = [view_aim(context, each) for each in objects]
        aim = next((each for each in aims if each.through is not None), aims[0])
        self.direction = np.negative(aim.rotation[:, 2]).tolist()
        self.up = aim.rotation[:, 1].tolist()
        if aim.through is not None:
            self.location = aim.through.tolist()

    def add(self, obj: Object, **keywords: Any) -> Object:
        """Add the picture, and return its projector."""
        raise NotImplementedError

    def act(self, context: Context, transport: Transport) -> None:
        names = filter(self.properties.is_property_set, ("direction", "up", "location"))
        aim = {name: getattr(self, name) for name in names}
        projector = self.add(transport.id_data, role=self.role, name=transport.name, **aim)
        enter_object_mode(context)
        select_only(context, projector)


class DOT_OT_add_decal(_AddsDecal):
    bl_idname = "dot.add_decal"
    bl_label = "Add Decal"
    bl_description = (
        "Put an image on the mesh, facing the view. Its alpha is the paint, and its colors travel"
    )

    filepath: StringProperty(name="File Path", description="Image to read", subtype="FILE_PATH")
    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_movie: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> Status:
        self.read_view(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def add(self, obj: Object, **keywords: Any) -> Object:
        return add_decal(obj, self.filepath, **keywords)


class DOT_OT_add_text(_AddsDecal):
    bl_idname = "dot.add_text"
    bl_label = "Add Text"
    bl_description = "Type some words, and put them on the mesh as a decal that faces the view"
    bl_property = "text"

    text: StringProperty(name="Text", description="The words of the decal", default="Text")
    font: StringProperty(
        name="Font", description="The font's file. Empty is Blender's own", subtype="FILE_PATH"
    )
    color: FloatVectorProperty(
        name="Color",
        description="The color of the words",
        default=TEXT_COLOR,
        min=0.0,
        soft_max=1.0,
        subtype="COLOR",
    )

    def invoke(self, context: Context, event: Event) -> Status:
        self.read_view(context)
        return context.window_manager.invoke_props_dialog(self)

    def add(self, obj: Object, **keywords: Any) -> Object:
        return add_text(obj, self.text, font=self.font or None, color=self.color, **keywords)
