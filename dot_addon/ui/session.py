"""The job that the interface is running, and how the last one failed."""

from collections.abc import Callable
from typing import Any

import bpy

from ...core.arrays import Floats
from ..baking.runner import Job, Steps
from ..blender import attributes
from ..stored import records
from ..stored.transports import Handle, Transport
from . import overlay

TICK = 0.02  # seconds of work between two redraws


class Running:
    job: Job[Any] | None = None
    timer: Any = None


errors: dict[Handle, str] = {}


def start(context: Any, transport: Transport, plan: Callable[[Job[Any]], Steps[Any]]) -> Job[Any]:
    job = Running.job = Job(transport, plan)
    errors.pop(job.handle, None)
    job.preview_at = overlay.moment(transport)

    def preview(density: Floats) -> None:
        overlay.show(job.handle, lambda _: density)

    job.on_preview = preview
    Running.timer = context.window_manager.event_timer_add(TICK, window=context.window)
    return job


def stop() -> None:
    """End the running job, if there is one, and leave the scene as it was before it."""
    job, Running.job = Running.job, None
    if job is None:
        return
    bpy.context.window_manager.event_timer_remove(Running.timer)
    overlay.hide()
    overlay.redraw()
    job.cancel()


def reveal(context: Any, transport: Transport) -> None:
    """Make a new bake visible in the viewport."""
    areas = (area for window in context.window_manager.windows for area in window.screen.areas)
    for area in areas:
        if area.type == "VIEW_3D" and area.spaces.active.shading.type == "SOLID":
            area.spaces.active.shading.color_type = "VERTEX"
    if transport.id_data.mode == "WEIGHT_PAINT":
        overlay.show(Handle.of(transport), _played_under_weights)


def _played_under_weights(transport: Transport) -> Floats | None:
    """Weight Paint hides colours, so the bake is drawn over it until the mode changes."""
    obj, record = transport.id_data, records.readable(transport)
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    if obj.mode != "WEIGHT_PAINT" or not record or record.outputs["density"] not in mesh.attributes:
        return None
    density: Floats = attributes.read(mesh, record.outputs["density"])
    return density[: len(obj.data.vertices)] / record.peak_weight
