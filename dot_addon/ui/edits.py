"""Notices edits to the scene, and checks after them whether the shown bake is stale."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ..baking import staleness
from ..stored import records
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from . import overlay

_SETTLE = 0.3  # seconds with no edit before the mesh is read
_TOOLS = ("PAINT_OT", "SCULPT_OT", "TRANSFORM_OT", "MESH_OT", "UV_OT", "OBJECT_OT")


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


def modal_operators() -> set[str]:
    windows = bpy.context.window_manager.windows
    return {each.bl_idname for window in windows for each in window.modal_operators}


def is_busy() -> bool:
    """Whether a tool or one of Blender's own jobs is using the scene, so that a change would crash.

    Timers go on during both.
    """
    app: Any = bpy.app
    return (
        bpy.context.window_manager.is_interface_locked
        or any(map(app.is_job_running, ("RENDER", "OBJECT_BAKE")))
        or any(name.startswith(_TOOLS) for name in modal_operators())
    )


def is_calm(seconds: float) -> bool:
    """Whether the user has let go, so that reading the mesh disturbs nothing."""
    return not is_busy() and time.monotonic() - Edits.last >= seconds


def why_stale(transport: Transport, record: Record) -> str | None:
    """Quick enough for a redraw: the mesh is read later, and the panel drawn again."""
    handle = Handle.of(transport)
    (count, token), reason = _checked.get(handle, ((-1, ""), None))
    if (count, token) != (Edits.count, record.token):
        _wanted.add(handle)
        if not bpy.app.timers.is_registered(check):
            bpy.app.timers.register(check, first_interval=_SETTLE)
    return staleness.of_setup(transport, record) or (reason if token == record.token else None)


def check() -> float | None:
    if not is_calm(_SETTLE):
        return _SETTLE
    while _wanted:
        transport: Any = (handle := _wanted.pop()).find()
        record = transport and records.readable(transport)
        # Reading in Edit Mode would mean leaving it, so that waits until the user does.
        if record and not (
            transport.id_data.data.is_editmode or staleness.of_setup(transport, record)
        ):
            with unnoticed():
                _checked[handle] = (
                    (Edits.count, record.token),
                    staleness.of_data(transport, record),
                )
            overlay.redraw("UI")
    return None


def stop() -> None:
    _checked.clear()
    _wanted.clear()
    if bpy.app.timers.is_registered(check):
        bpy.app.timers.unregister(check)
