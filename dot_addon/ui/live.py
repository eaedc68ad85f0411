"""Live Preview: a Draft solve after each stroke or changed setting, drawn but never stored."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..baking import plans
from ..baking.runner import Job
from ..modes import MODES
from ..properties import values
from ..stored.transports import Handle, Transport
from ..worker.process import Worker
from . import edits as watch
from . import overlay, session
from .panels import widgets

_POLL = 0.05  # seconds
_SETTLE = 0.05


class Live:
    worker: Worker | None = None
    job: Job[plans.Preview] | None = None
    seen: Any = None  # the transport, its settings and the count of edits, when last looked at
    solved: plans.Preview | None = (
        None  # what the worker last finished, so that it is not solved twice
    )
    error: str | None = None


def is_on() -> bool:
    return bool(getattr(bpy.context.window_manager, "surface_transport_live", False))


def toggled(self: Any, context: Any) -> None:
    stop()
    if is_on():
        bpy.app.timers.register(tick)


def stop() -> None:
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
    _rest()
    if Live.worker is not None:
        Live.worker.close()
    Live.worker = None


def tick() -> float:
    transport = widgets.current(bpy.context)
    if session.Running.job is not None:
        return _POLL
    if (
        transport is None
        or not MODES[transport.mode].has_live_preview
        or transport.id_data.data.is_editmode
    ):
        _rest()
    elif watch.is_calm(_SETTLE):
        try:
            with watch.unnoticed():
                _follow(transport)
        except TransportError as error:
            seen = Live.seen
            _rest()
            Live.seen, Live.error = seen, str(error)
            overlay.redraw("UI")
    return _POLL if Live.job is None else 0.01


def _rest() -> None:
    if Live.job is not None:
        Live.job.cancel()
    if Live.seen is not None and session.Running.job is None:
        overlay.hide()
    Live.job, Live.seen, Live.solved, Live.error = None, None, None, None


def _follow(transport: Transport) -> None:
    handle = Handle.of(transport)
    now = (handle, values.settings(transport, MODES[transport.mode]), watch.Edits.count)
    if now != Live.seen:
        if Live.seen is not None and Live.seen[0] != handle:
            _rest()
        Live.seen, Live.error = now, None
        _start(transport)
    if Live.job is not None and Live.job.advance(session.TICK):
        Live.solved, Live.job = Live.job.outcome, None
        overlay.show(handle, partial(_at_moment, Live.solved.times, Live.solved.densities))
        overlay.redraw("UI")


def _start(transport: Transport) -> None:
    if Live.job is not None:
        Live.job.cancel()
    if Live.worker is not None and not Live.worker.is_alive:
        Live.worker.close()
        Live.worker = None
    Live.worker = Live.worker or Worker()
    job = Live.job = Job(transport, partial(plans.preview, worker=Live.worker, last=Live.solved))
    job.preview_at = overlay.moment(transport)
    job.on_preview = lambda density: overlay.show(job.handle, lambda _: density)


def _at_moment(times: Floats, frames: list[Floats], transport: Transport) -> Floats:
    place = float(np.interp(overlay.moment(transport), times, range(len(times))))
    before = min(int(place), len(times) - 2)
    return frames[before] + (place - before) * (frames[before + 1] - frames[before])
