"""The operators that make and remove a working copy."""

from bpy.props import BoolProperty
from bpy.types import Context

from ...stored.transports import Handle, Transport
from ...working_copy import link, making
from .. import shown, window_settings
from ..session import session
from ..window_settings import detail_size_property
from .action import Action, enter_object_mode, select_only


class DOT_OT_working_copy_make(Action):
    bl_idname = "dot.working_copy_make"
    bl_label = "Make Working Copy"
    bl_description = (
        "Put a finer copy of the object in its place, to paint and bake on. The original is kept"
    )

    detail_size: detail_size_property()
    automatic: BoolProperty(
        name="Fit to Paint", description="Choose the Detail Size", options={"SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        return shown.find_object(context) is not None  # which may be linked

    def act(self, context: Context, transport: Transport) -> None:
        size = making.suited_size(transport) if self.automatic else self.detail_size
        handle = Handle.of(transport)
        _stop_using_the_object(context)
        copy = making.make_working_copy(transport.id_data, size)
        session.errors.pop(handle, None)
        window_settings.of(context).surface_transport_detail_size = size
        select_only(context, copy)
        self.report({"INFO"}, f'"{copy.name}" has {len(copy.data.vertices):,} vertices')


class DOT_OT_working_copy_remove(Action):
    bl_idname = "dot.working_copy_remove"
    bl_label = "Remove Working Copy"
    bl_description = "Delete the working copy with its paint and bakes, and show the original again"

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = shown.find_object(context)
        return obj is not None and bool(link.original_of(obj) or link.copies_of(obj))

    def act(self, context: Context, transport: Transport) -> None:
        _stop_using_the_object(context)
        select_only(context, making.remove_working_copy(transport.id_data))


def _stop_using_the_object(context: Context) -> None:
    """Stop baking, editing or painting the object, which is about to be hidden or deleted."""
    session.stop()
    enter_object_mode(context)
