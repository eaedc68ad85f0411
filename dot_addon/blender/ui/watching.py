"""Watches the scene from timers: notices edits, and tells when it can be read or changed safely."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Depsgraph, Image, Object, Scene

from ..paints import stamps

# How the names of the modal operators begin that hold on to an object or a mesh while they run.
_TOOLS = ("PAINT_OT", "SCULPT_OT", "TRANSFORM_OT", "MESH_OT", "UV_OT", "OBJECT_OT", "DOT_OT_export")


class Edits:
    """Counts the changes to objects and images, any of which may change a paint.

    Attributes:
        count: the number of edits so far. What was read at the same count is still true.
    """

    def __init__(self) -> None:
        self.count = 0
        self._last_time = 0.0

    def note(self) -> None:
        """Count one edit."""
        self.count += 1
        self._last_time = time.monotonic()

    def note_updates(self, scene: Scene, depsgraph: Depsgraph) -> None:
        """Count an edit if an update of the scene has moved or reshaped anything."""
        if scene.name.startswith("."):  # the add-on reads weights in a hidden scene of its own
            return
        changed = [
            each.id.original
            for each in depsgraph.updates
            if isinstance(each.id, Object | Image)
            and (each.is_updated_geometry or each.is_updated_transform)
        ]
        for each in changed:
            if isinstance(each, Image) and each.is_dirty:
                stamps.note_stroke(each)
        if changed:
            self.note()

    @contextmanager
    def ignored(self) -> Iterator[None]:
        """Count nothing that happens in a `with` block.

        Reading paint makes Blender update the scene. If that counted, it would be read for ever.
        """
        bpy.context.view_layer.update()
        count = self.count
        last_time = self._last_time
        try:
            yield
        finally:
            bpy.context.view_layer.update()
            self.count = count
            self._last_time = last_time

    def have_settled(self, seconds: float) -> bool:
        """Return whether the user has let go for so long, so that reading disturbs nothing."""
        return not is_scene_busy() and time.monotonic() - self._last_time >= seconds


edits = Edits()


def modal_operators() -> set[str]:
    """Return the names of the modal operators that are running in any window."""
    windows = bpy.context.window_manager.windows
    return {each.bl_idname for window in windows for each in window.modal_operators}


def is_scene_busy(beside: str = "") -> bool:
    """Return whether a tool, a render or a texture bake is using the scene.

    Timers go on during all three, and a change to the scene from one would crash Blender. The
    modal operator whose name is `beside` does not count.
    """
    return (
        bpy.context.window_manager.is_interface_locked
        or bpy.app.is_job_running("RENDER")
        or bpy.app.is_job_running("OBJECT_BAKE")
        or any(name.startswith(_TOOLS) for name in modal_operators() - {beside})
    )


class Timer:
    """Calls a function after a delay, and again after as many seconds as it returns, until None.

    Blender knows a timer by the identity of its function. A bound method is a new object each time
    that it is named, so it has to be kept to be found again.
    """

    def __init__(self, function: Callable[[], float | None]) -> None:
        self._function = function

    def start(self, delay: float = 0.0) -> None:
        """Start the timer, unless it is running."""
        if not bpy.app.timers.is_registered(self._function):
            bpy.app.timers.register(self._function, first_interval=delay)

    def stop(self) -> None:
        """Stop the timer, if it is running."""
        if bpy.app.timers.is_registered(self._function):
            bpy.app.timers.unregister(self._function)
