"""Enables and disables the add-on."""

import atexit
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import bpy

from ..core.limits import forbid_threads
from .baking import leg_cache
from .blender import versions
from .detail import link
from .paints import sources
from .properties import groups
from .stored import transports, velocities
from .ui import edits as watch
from .ui import live, overlay, session
from .ui.operators import detail as detail_panel
from .ui.operators import export as export_panel
from .ui.operators import jobs
from .ui.operators import paint_sources as paints_panel
from .ui.operators import transports as actions
from .ui.panels import main, subpanels
from .worker import process

_bpy: Any = bpy  # its stubs know nothing of properties added at run time

CLASSES: tuple[Any, ...] = (
    *jobs.CLASSES,
    *actions.CLASSES,
    *main.CLASSES,
    *subpanels.CLASSES,
    *paints_panel.CLASSES,
    *detail_panel.CLASSES,
    *export_panel.CLASSES,
)
_PROPERTIES = (groups, sources, link, detail_panel)


def _before_undo(*_: Any) -> None:
    session.stop()
    watch.note_edit()


def _before_load(*_: Any) -> None:
    session.stop()
    session.errors.clear()
    if live.is_on():
        bpy.context.window_manager.surface_transport_live = False
    live.stop()
    watch.stop()
    overlay.hide()
    leg_cache.forget()


def _after_update(scene: Any, depsgraph: Any) -> None:
    watch.on_update(scene, depsgraph)


def _after_import(*_: Any) -> None:
    velocities.remove_appended_objects(
        each for obj in bpy.data.objects for each in transports.in_use(obj)
    )


_HANDLERS: dict[str, Callable[..., None]] = {
    "undo_pre": _before_undo,
    "redo_pre": _before_undo,
    "load_pre": _before_load,
    "depsgraph_update_post": _after_update,
}
if versions.reports_imports():
    _HANDLERS["blend_import_post"] = _after_import


def register() -> None:
    """Add the panel and the operators. The scripting functions do not need it."""
    if CLASSES[0].is_registered:
        return
    for part in _PROPERTIES:
        part.attach()
    _bpy.types.WindowManager.surface_transport_live = _bpy.props.BoolProperty(
        name="Live Preview",
        description="Solve a draft after each stroke or change and draw it, without storing it",
        options={"SKIP_SAVE"},
        update=live.toggled,
    )
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(_bpy.app.handlers.persistent(handler))


def unregister() -> None:
    """End any work and remove the interface and the settings. Bakes keep playing."""
    if CLASSES[0].is_registered:
        _before_load()
        for name, handler in _HANDLERS.items():
            with suppress(ValueError):  # scripts often clear these lists
                getattr(bpy.app.handlers, name).remove(handler)
        for cls in reversed(CLASSES):
            bpy.utils.unregister_class(cls)
        del _bpy.types.WindowManager.surface_transport_live
    process.close_all()
    for owner in reversed(_PROPERTIES):
        owner.detach()


forbid_threads()  # Blender's API must not be used while another Python thread is alive.

if versions.is_python_module():
    # Python hangs on exit there if a class is still registered.
    atexit.register(unregister)
