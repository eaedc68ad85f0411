"""The operators that place paint from the view: Add Decal, Add Text and Add Spot."""

from typing import Any, cast

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, StringProperty
from bpy.types import Context, Event, Object
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d
from mathutils import Vector

from ...data import attributes
from ...data.meshes import MeshObject
from ...paints import empties, lookup
from ...scripting.placed_paint import TEXT_COLOR, add_decal, add_text
from ...scripting.presets import BUILT_IN
from ...stored import members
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

# How the names of the events begin that turn the view.
_NAVIGATION = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NUMPAD", "NDOF")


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


class DOT_OT_add_spot(FieldAction):
    bl_idname = "dot.add_spot"
    bl_label = "Add Spot"
    bl_description = (
        "Click on the surface to put a soft round paint there. Scale its Empty to size it"
    )

    location: FloatVectorProperty(options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> Status:
        if self.properties.is_property_set("location"):
            return self.execute(context)
        enter_object_mode(context)
        context.window.cursor_modal_set("EYEDROPPER")
        context.workspace.status_text_set("Click on the surface to place the spot. Esc cancels")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> Status:
        if event.type in ("ESC", "RIGHTMOUSE") or not self.poll(context):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type.startswith(_NAVIGATION) or event.alt:
            return {"PASS_THROUGH"}
        if (event.type, event.value) != ("LEFTMOUSE", "PRESS"):
            return {"RUNNING_MODAL"}
        transport = shown.transport(context)
        location = _place_under_mouse(context, event, transport)
        if location is None:
            return {"RUNNING_MODAL"}
        self.cancel(context)
        self.location = location
        use_panel_defaults(transport)
        return self.execute(context)

    def cancel(self, context: Context) -> None:
        context.window.cursor_modal_restore()
        context.workspace.status_text_set(None)

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        objects = members.present(transport)
        owner, setting = self.field(obj)
        name = getattr(owner, setting)
        size = 1.0
        if spot := empties.find_spot(objects, name):
            obj = cast(MeshObject, spot.id_data)
        else:
            size = BUILT_IN[transport.preset].spot_size if transport.preset in BUILT_IN else size
            taken = {name for each in objects for name in lookup.names(each)}
            name = attributes.free_name(owner.bl_rna.properties[setting].name, taken)
        empties.place_spot(
            obj, name, np.array(self.location), size * empties.usual_radius(objects, name)
        )
        setattr(owner, setting, name)


def _place_under_mouse(context: Context, event: Event, transport: Transport) -> Vector | None:
    """Return the place in the world at which the mouse points on the painted objects, or None."""
    under_mouse = {
        region.type: region
        for area in context.screen.areas
        for region in area.regions
        if area.type == "VIEW_3D"
        and 0 <= event.mouse_x - region.x < region.width
        and 0 <= event.mouse_y - region.y < region.height
    }
    view = under_mouse.get("WINDOW")
    if view is None or view.data is None or "UI" in under_mouse:  # The sidebar lies over the view.
        return None
    mouse = event.mouse_x - view.x, event.mouse_y - view.y
    origin = region_2d_to_origin_3d(view, view.data, mouse)
    return first_hit(transport, origin, region_2d_to_vector_3d(view, view.data, mouse))


def first_hit(transport: Transport, origin: Vector, direction: Vector) -> Vector | None:
    """Return where a ray first meets the transport's objects as they are shown, or None."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    hits = []
    for obj in (each for each in members.present(transport) if each.visible_get()):
        to_local = obj.matrix_world.inverted_safe()
        is_hit, place, _, _ = obj.ray_cast(
            to_local @ origin, to_local.to_3x3() @ direction, depsgraph=depsgraph
        )
        if is_hit:
            hits.append(obj.matrix_world @ place)
    return min(hits, key=lambda place: (place - origin).length, default=None)
