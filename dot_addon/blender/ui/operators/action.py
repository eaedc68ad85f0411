"""What the operators share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import bpy
import numpy as np
from bpy.props import StringProperty
from bpy.types import Context, Object, Operator, PropertyGroup, SpaceView3D

from .....core.errors import TransportError, TransportWarning
from ... import properties
from ...data.meshes import MeshObject
from ...paints import empties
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
        try:
            with reporting_warnings(self):
                self.act(context, shown.transport(context))
        except TransportError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        redraw()
        return {"FINISHED"}

    def act(self, context: Context, transport: Transport) -> None:
        """Do the operator's work. A `TransportError` must leave the scene as it was."""
        raise NotImplementedError


class FieldAction(Action):
    """An action of a button beside the field for a paint's name."""

    # The data path, from the object, of the setting that holds the name.
    path: StringProperty(
        name="Setting", default="surface_transport.source", options={"HIDDEN", "SKIP_SAVE"}
    )

    def field(self, obj: Object) -> tuple[PropertyGroup, str]:
        """Return the group of properties that has the field, and the field's name in it."""
        owner_path, _, setting = self.path.rpartition(".")
        return obj.path_resolve(owner_path), setting


@contextmanager
def reporting_warnings(operator: Operator) -> Iterator[None]:
    """Have the operator report each `TransportWarning` of the block, unless the block fails."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TransportWarning)
        yield
    for warning in caught:
        if issubclass(warning.category, TransportWarning):
            operator.report({"WARNING"}, str(warning.message))


def use_panel_defaults(transport: Transport) -> None:
    """Turn Sharp and Detail on for a transport that a click starts.

    The properties' own defaults are off, which is what scripts and older files rely on.
    """
    names = (name for name in ("sharp", "detail") if shown.is_left_to_panel(transport, name))
    properties.assign(transport, dict.fromkeys(names, True))


def view_aim(context: Context, obj: MeshObject) -> empties.Aim:
    """Return the aim of a projector that looks as the viewport does, or down if there is none.

    It goes through the middle of the view if the object is there, and else through the object's.
    """
    viewport = context.space_data
    if not isinstance(viewport, SpaceView3D):
        return empties.Aim(np.eye(3))
    view = viewport.region_3d
    to_world = np.array(view.view_matrix.inverted())
    rotation = to_world[:3, :3]
    middle = to_world[:3, 3]
    is_on_object = empties.is_on_surface(obj, rotation, middle)
    return empties.Aim(rotation, middle if is_on_object else None)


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
