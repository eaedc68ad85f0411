"""Notices edits to the scene, and checks after them whether the shown bake is stale."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ..baking import staleness
from ..scene import record
from ..scene.record import Record
from ..settings.transports import Handle, Transport
from . import overlay

_SETTLE = 0.3  # seconds with no edit before the mesh is read
_STROKES = ("PAINT_OT", "SCULPT_OT", "TRANSFORM_OT", "MESH_OT")


class Edits:
    count = 0
    last = 0.0


_checked: dict[Handle, tuple[tuple[int, str], str | None]] = {}
_wanted: set[Handle] = set()


def on_update(scene: Any, depsgraph: Any) -> None:
    if scene.name.startswith("."):  # the scene that weights are read in
        return
    kinds = (bpy.types.Object, bpy.types.Image)
    changes = (each for each in depsgraph.updates if isinstance(each.id, kinds))
    if any(each.is_updated_geometry or each.is_updated_transform for each in changes):
        note_edit()


def note_edit() -> None:
    Edits.count += 1
    Edits.last = time.monotonic()


@contextmanager
def unnoticed() -> Iterator[None]:
    """Reading paint makes Blender update the scene. Taken for an edit, that would never end."""
    bpy.context.view_layer.update()
    before = Edits.count, Edits.last
    try:
        yield
    finally:
        bpy.context.view_layer.update()
        Edits.count, Edits.last = before


def is_rendering() -> bool:
    """A render reads the scene from another thread, so nothing may change it meanwhile."""
    app: Any = bpy.app
    return bool(app.is_job_running("RENDER"))


def is_calm(seconds: float) -> bool:
    """Whether the user has let go, so that reading the mesh disturbs nothing."""
    windows = bpy.context.window_manager.windows
    running = (each.bl_idname for window in windows for each in window.modal_operators)
    if is_rendering() or any(name.startswith(_STROKES) for name in running):
        return False
    return time.monotonic() - Edits.last >= seconds


def why_stale(transport: Transport, made: Record) -> str | None:
    """Quick enough for a redraw: the mesh is read later, and the panel drawn again."""
    handle = Handle.of(transport)
    (count, token), reason = _checked.get(handle, ((-1, ""), None))
    if (count, token) != (Edits.count, made.token):
        _wanted.add(handle)
        if not bpy.app.timers.is_registered(check):
            bpy.app.timers.register(check, first_interval=_SETTLE)
    return staleness.of_setup(transport, made) or (reason if token == made.token else None)


def check() -> float | None:
    if not is_calm(_SETTLE):
        return _SETTLE
    while _wanted:
        transport = (handle := _wanted.pop()).find()
        made = transport and record.readable(transport)
        # Reading in Edit Mode would mean leaving it, so that waits until the user does.
        if made and not (transport.id_data.data.is_editmode or staleness.of_setup(transport, made)):
            with unnoticed():
                _checked[handle] = ((Edits.count, made.token), staleness.of_data(transport, made))
            overlay.redraw("UI")
    return None


def stop() -> None:
    _checked.clear()
    _wanted.clear()
    if bpy.app.timers.is_registered(check):
        bpy.app.timers.unregister(check)
