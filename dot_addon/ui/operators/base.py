"""What the operators share."""

import warnings
from typing import Literal

import bpy
from bpy.types import Context, Object, Operator

from ....core.errors import TransportError, TransportWarning
from ...stored.transports import Transport
from .. import shown
from ..overlay import redraw

Status = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]


class Action(Operator):
    """An operator that acts on the shown transport at once, and reports errors and warnings."""

    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return shown.find_transport(context) is not None

    def execute(self, context: Context) -> Status:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TransportWarning)
            try:
                self.act(context, shown.transport(context))
            except TransportError as error:
                self.report({"ERROR"}, str(error))
                return {"CANCELLED"}
        for warning in caught:
            if issubclass(warning.category, TransportWarning):
                self.report({"WARNING"}, str(warning.message))
        redraw()
        return {"FINISHED"}

    def act(self, context: Context, transport: Transport) -> None:
        """Do the operator's work. A `TransportError` must leave the scene as it was."""
        raise NotImplementedError


def enter_object_mode(context: Context) -> None:
    """Stop editing or painting the active object."""
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def select_only(context: Context, obj: Object) -> None:
    """Make the object the active and only selected one, if it is in the view layer."""
    context.view_layer.update()
    if obj not in context.view_layer.objects.values():
        return
    for other in context.view_layer.objects:
        other.select_set(other == obj)
    context.view_layer.objects.active = obj
