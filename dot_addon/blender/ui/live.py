"""Live Preview: a Draft solve after each stroke or changed setting, drawn but never stored."""

from functools import partial
from typing import NamedTuple

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker import messages
from ...worker.modes import MODES
from ...worker.settings import Settings
from .. import properties
from ..baking import plans
from ..baking.runner import Job
from ..baking.worker_client import Worker, take
from ..stored.transports import Handle, Transport
from . import shown
from .overlay import overlay, preview_progress, redraw
from .session import TICK, session
from .watching import Timer, edits

_IDLE_INTERVAL = 0.05  # seconds between two looks at the scene
_SOLVING_INTERVAL = 0.01  # seconds between two looks at the worker
_SETTLE = 0.05  # seconds with no edit before the paint is read


class _Inputs(NamedTuple):
    """What a preview was started from. While these stay the same, it needs no new solve."""

    handle: Handle
    settings: Settings
    edit_count: int


class LivePreview:
    """Keeps a preview of the shown transport up to date.

    Attributes:
        worker: the process that solves every preview, so that each can start from the last.
        job: the solve that is under way, or None.
        solved: the last preview that was finished, or None.
        error: why the present inputs cannot be solved, or None.
    """

    def __init__(self) -> None:
        self.worker: Worker | None = None
        self.job: Job[plans.Preview] | None = None
        self.solved: plans.Preview | None = None
        self.error: str | None = None
        self._inputs: _Inputs | None = None
        self._timer = Timer(self.tick)

    def start(self) -> None:
        """Begin to follow the shown transport."""
        self._timer.start()

    def stop(self) -> None:
        """Stop following it, remove the preview, and end the worker."""
        self._timer.stop()
        self._discard()
        if self.worker is not None:
            self.worker.close()
        self.worker = None

    def tick(self) -> float:
        """Start or advance a solve as needed, and return the seconds until the next call."""
        if session.job is not None:
            return _IDLE_INTERVAL
        transport = shown.find_transport(bpy.context)
        if transport is None or not _can_preview(transport):
            self._discard()
        elif edits.have_settled(_SETTLE):
            try:
                with edits.ignored():
                    self._follow(transport)
            except TransportError as error:
                self._fail(error)
        return _IDLE_INTERVAL if self.job is None else _SOLVING_INTERVAL

    def _follow(self, transport: Transport) -> None:
        handle = Handle.of(transport)
        settings = properties.mode_settings(transport, MODES[transport.mode])
        inputs = _Inputs(handle, settings | {"detail": shown.has_detail(transport)}, edits.count)
        if inputs != self._inputs:
            if self._inputs is not None and self._inputs.handle != handle:
                self._discard()
            self._inputs = inputs
            self.error = None
            self._solve(transport)
        if self.job is not None and self.job.advance(TICK):
            self.solved = self.job.outcome
            self.job = None
            overlay.show(handle, partial(_density_now, self.solved), self.solved.meshes)
            redraw("UI")

    def _solve(self, transport: Transport) -> None:
        if self.job is not None:
            self.job.cancel()
        if self.worker is not None and not self.worker.is_alive:
            self.worker.close()
            self.worker = None
        self.worker = self.worker or take()
        detail = shown.has_detail(transport)
        plan = partial(plans.preview, worker=self.worker, last=self.solved, detail=detail)
        self.job = Job(transport, plan)
        overlay.follow(self.job, transport)

    def _fail(self, error: TransportError) -> None:
        """Show the error in place of the preview, and do not try the same inputs again."""
        inputs = self._inputs
        self._discard()
        self._inputs = inputs
        self.error = messages.of(error)
        redraw("UI")

    def _discard(self) -> None:
        """Cancel the solve and remove the preview. The worker is kept."""
        if self.job is not None:
            self.job.cancel()
        if self._inputs is not None and session.job is None:
            overlay.hide()
        self.job = None
        self.solved = None
        self.error = None
        self._inputs = None


live_preview = LivePreview()


def _can_preview(transport: Transport) -> bool:
    return MODES[transport.mode].has_live_preview and not transport.id_data.data.is_editmode


def _density_now(preview: plans.Preview, transport: Transport) -> Floats:
    """Return the paint at the progress that is previewed, between the two nearest moments."""
    moments = len(preview.times)
    place = float(np.interp(preview_progress(transport), preview.times, range(moments)))
    index = min(int(place), moments - 2)
    before, after = preview.densities[index : index + 2]
    return before + (place - index) * (after - before)
