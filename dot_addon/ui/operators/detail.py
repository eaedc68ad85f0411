"""The Detail sub-panel and its buttons."""

from typing import Any

import bpy

from ...detail.copies import make_working_copy, remove_working_copy
from ...detail.link import copies_of, original_of
from ...stored.transports import Transport
from .. import session
from ..panels.widgets import SubPanel
from .transports import Action

DETAIL_SIZE: dict[str, Any] = {
    "name": "Detail Size",
    "description": "Longest edge of the working copy. 0 only applies Mirror and Subdivision",
    "min": 0.0,
    "soft_max": 1.0,
    "step": 0.1,
    "precision": 3,
    "subtype": "DISTANCE",
}


def _select_only(context: Any, obj: Any) -> None:
    context.view_layer.update()
    if obj in context.view_layer.objects.values():
        for other in context.selected_objects:
            other.select_set(False)
        obj.select_set(True)
        context.view_layer.objects.active = obj


def _let_go(context: Any) -> None:
    """The object that is being painted, edited or baked is about to be hidden or deleted."""
    session.stop()
    if context.object.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


class DOT_OT_working_copy_make(Action, bpy.types.Operator):
    """Put a finer copy of the object in its place, to paint and bake on. The original is kept"""

    bl_idname = "dot.working_copy_make"
    bl_label = "Make Working Copy"

    detail_size: bpy.props.FloatProperty(**DETAIL_SIZE)

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.object is not None and context.object.type == "MESH"

    def act(self, context: Any, transport: Transport) -> None:
        _let_go(context)
        copy: Any = make_working_copy(context.object, self.detail_size)
        _select_only(context, copy)
        self.report({"INFO"}, f'"{copy.name}" has {len(copy.data.vertices):,} vertices')


class DOT_OT_working_copy_remove(Action, bpy.types.Operator):
    """Delete the working copy with its paint and bakes, and show the original again"""

    bl_idname = "dot.working_copy_remove"
    bl_label = "Remove Working Copy"

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.object
        return obj is not None and bool(original_of(obj) or copies_of(obj))

    def act(self, context: Any, transport: Transport) -> None:
        _let_go(context)
        _select_only(context, remove_working_copy(context.object))


class DOT_PT_detail(SubPanel, bpy.types.Panel):
    """Detail finer than the mesh."""

    bl_label = "Detail"

    @classmethod
    def poll(cls, context: Any) -> bool:
        # Unlike the other sub-panels, it serves linked objects too.
        return DOT_OT_working_copy_make.poll(context)

    def fill(self, layout: Any, context: Any, transport: Transport) -> None:
        obj, manager = context.object, context.window_manager
        original = original_of(obj)
        if original is not None:
            layout.label(text=f"Copy of {original.name}", icon="DUPLICATE", translate=False)
        layout.label(text=f"{len(obj.data.vertices):,} vertices", icon="VERTEXSEL")
        layout.prop(manager, "surface_transport_detail_size")
        has_copy = DOT_OT_working_copy_remove.poll(context)
        row = layout.row(align=True)
        label = "Make Again" if has_copy else "Make Working Copy"
        make = row.operator("dot.working_copy_make", text=label)
        make.detail_size = manager.surface_transport_detail_size
        if has_copy:
            row.operator("dot.working_copy_remove", text="Remove")


def attach() -> None:
    """The size is not kept on the object, where it could not be edited if that is linked."""
    owner: Any = bpy.types.WindowManager
    owner.surface_transport_detail_size = bpy.props.FloatProperty(**DETAIL_SIZE)


def detach() -> None:
    """Undo `attach`."""
    owner: Any = bpy.types.WindowManager
    if hasattr(owner, "surface_transport_detail_size"):
        del owner.surface_transport_detail_size


CLASSES = (DOT_OT_working_copy_make, DOT_OT_working_copy_remove, DOT_PT_detail)
