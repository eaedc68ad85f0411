"""Enables and disables the add-on, and follows what Blender does to the file while it is on."""

import atexit
import typing
from collections.abc import Callable
from contextlib import suppress

import bpy
from bpy.types import Depsgraph, Scene

from ...core.limits import forbid_threads
from . import properties
from .baking import plans, worker_client
from .data import versions
from .paints import sources
from .stored import attachments, migration, transports
from .ui import operators, panels, window_settings
from .ui.live import live_preview
from .ui.overlay import overlay
from .ui.paint_preview import paint_preview
from .ui.session import session, spare_worker
from .ui.stale import stale_watch
from .ui.watching import edits
from .working_copy import link

CLASSES = (*operators.CLASSES, *panels.CLASSES)
# These give objects the properties that are saved in files. A scripting function attaches them
# too, so they may be there when the interface is not.
_STORED_PROPERTIES = (properties, sources, link)


def _before_undo(*_: object) -> None:
    """Stop the running job, since an undo frees the data that it works on."""
    session.stop()
    edits.note()


def _before_load(*_: object) -> None:
    """Stop all work, and forget all that is known about the file that is open."""
    session.stop()
    session.errors.clear()
    window = window_settings.of(bpy.context)
    if window.surface_transport_live:
        window.surface_transport_live = False
    live_preview.stop()
    stale_watch.forget()
    overlay.hide()
    paint_preview.forget()
    plans.forget_legs()


def _after_load(*_: object) -> None:
    for obj in bpy.data.objects:
        migration.update_object(obj)


def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    edits.note_updates(scene, depsgraph)


def _after_import(*_: object) -> None:
    """Remove the objects that Blender makes for the kept velocities of an appended bake."""
    attachments.remove_appended_objects(
        each for obj in bpy.data.objects for each in transports.in_use(obj)
    )


_HANDLERS: dict[str, Callable[..., None]] = {
    "undo_pre": _before_undo,
    "redo_pre": _before_undo,
    "load_pre": _before_load,
    "load_post": _after_load,
    "depsgraph_update_post": _after_update,
}
if versions.reports_imports():
    _HANDLERS["blend_import_post"] = _after_import


def _is_registered() -> bool:
    return bool(CLASSES[0].is_registered)


def register() -> None:
    """Add the panel and the operators. The scripting functions do not need it."""
    if _is_registered():
        return
    for module in _STORED_PROPERTIES:
        module.attach()
    window_settings.attach()
    paint_preview.start()
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(bpy.app.handlers.persistent(handler))


def unregister() -> None:
    """End any work and remove the interface and the settings. Bakes keep playing."""
    if _is_registered():
        _before_load()
        spare_worker.stop()
        for name, handler in _HANDLERS.items():
            with suppress(ValueError):  # scripts often clear these lists
                getattr(bpy.app.handlers, name).remove(handler)
        for cls in reversed(CLASSES):
            bpy.utils.unregister_class(cls)
        paint_preview.stop()
        window_settings.detach()
    worker_client.close_all()
    for module in reversed(_STORED_PROPERTIES):
        module.detach()


def _let_python_exit() -> None:
    """Let go of all that keeps the `bpy` wheel alive, since Python hangs on exit until it is freed.

    A registered class does. So can `typing`, whose cache of types such as `Job[Record]` outlives
    the modules and leads back to their globals. It has no public way to be emptied.
    """
    unregister()
    for clear_cache in typing._cleanups:  # type: ignore[attr-defined]
        clear_cache()


forbid_threads()  # Blender's API must not be used while another Python thread is alive.

if versions.is_python_module():
    atexit.register(_let_python_exit)
