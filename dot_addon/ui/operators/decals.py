"""Add Decal, which opens a file browser and casts the chosen image from the view."""

import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, StringProperty
from bpy.types import Context, Event

from ... import scripting
from ...stored.transports import Transport
from .. import shown
from .base import Action, Status, enter_object_mode, select_only, view_aim


class DOT_OT_add_decal(Action):
    bl_idname = "dot.add_decal"
    bl_label = "Add Decal"
    bl_description = (
        "Put an image on the mesh, facing the view. Its alpha is the paint, and its colors travel"
    )

    role: EnumProperty(
        name="Use As",
        description="Which end of the motion the image is",
        items=(
            ("SOURCE", "Source", "The paint starts as this image"),
            ("TARGET", "Target", "The paint arrives as this image"),
        ),
    )
    filepath: StringProperty(name="File Path", description="Image to read", subtype="FILE_PATH")
    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_movie: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})
    # These are `add_decal`'s keywords. The view is read before the file browser takes its place.
    direction: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})
    up: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})
    location: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> Status:
        aim = view_aim(context, shown.mesh_object(context))
        self.direction = np.negative(aim.rotation[:, 2]).tolist()
        self.up = aim.rotation[:, 1].tolist()
        if aim.through is not None:
            self.location = aim.through.tolist()
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def act(self, context: Context, transport: Transport) -> None:
        names = filter(self.properties.is_property_set, ("direction", "up", "location"))
        keywords = {name: getattr(self, name) for name in names}
        projector = scripting.add_decal(
            transport.id_data, self.filepath, self.role, name=transport.name, **keywords
        )
        enter_object_mode(context)
        select_only(context, projector)


CLASSES = (DOT_OT_add_decal,)
