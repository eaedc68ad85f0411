"""The panel's settings that belong to the window manager, and so to no object."""

from typing import TYPE_CHECKING, cast

import bpy
from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context, WindowManager

from .live import live_preview

if TYPE_CHECKING:

    class WindowSettings(WindowManager):
        """The window manager, with the properties that `attach` gives it."""

        surface_transport_live: bool
        # An object could not hold these two, since a linked object cannot be edited.
        surface_transport_detail_size: float
        surface_transport_fit_detail: bool


def of(context: Context) -> "WindowSettings":
    """Return the window manager, with a type that knows these settings."""
    return cast("WindowSettings", context.window_manager)


def detail_size_property() -> object:
    """Return the definition of Detail Size, which the operator that takes it shares."""
    return FloatProperty(
        name="Detail Size",
        description="Longest edge of the working copy. 0 only applies Mirror and Subdivision",
        min=0.0,
        soft_max=1.0,
        step=0.1,  # type: ignore[arg-type]
        precision=3,
        subtype="DISTANCE",
    )


def _switch_live_preview(settings: "WindowSettings", context: Context) -> None:
    live_preview.stop()
    if settings.surface_transport_live:
        live_preview.start()


_PROPERTIES = {
    "surface_transport_live": BoolProperty(
        name="Live Preview",
        description="Solve a draft after each stroke or change and draw it, without storing it",
        options={"SKIP_SAVE"},
        update=_switch_live_preview,
    ),
    "surface_transport_detail_size": detail_size_property(),
    "surface_transport_fit_detail": BoolProperty(
        name="Fit to Paint",
        description="Choose a Detail Size at which the narrowest paint is about ten edges across",
        default=True,
    ),
}


def attach() -> None:
    """Give the window manager these settings."""
    for name, definition in _PROPERTIES.items():
        setattr(bpy.types.WindowManager, name, definition)


def detach() -> None:
    """Undo `attach`."""
    for name in _PROPERTIES:
        delattr(bpy.types.WindowManager, name)
