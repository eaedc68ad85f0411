"""The job that the interface is running, and how the last one failed."""

from collections.abc import Callable
from typing import Any, TypeVar

import bpy
from bpy.types import Context

from ..baking.runner import Job, Steps
from ..stored.transports import Handle, Transport
from .overlay import overlay, redraw

TICK = 0.02  # seconds of work between two redraws

T = TypeVar("T")


class Session:
    """Holds the one job that may run at a time. A modal operator advances it.

    Attributes:
        job: the running job, or None.
        errors: the message of each transport whose last job failed.
    """

    def __init__(self) -> None:
        self.job: Job[Any] | None = None
        self.errors: dict[Handle, str] = {}
        self._timer: bpy.types.Timer | None = None

    def start(
        self, context: Context, transport: Transport, plan: Callable[[Job[T]], Steps[T]]
    ) -> Job[T]:
        """Start a job whose solve shows in the viewport, and a timer event for each tick of it."""
        job = Job(transport, plan)
        overlay.follow(job, transport)
        self.job = job
        self.errors.pop(job.handle, None)
        self._timer = context.window_manager.event_timer_add(TICK, window=context.window)
        return job

    def stop(self) -> None:
        """End the running job, if there is one. An unfinished one takes back what it wrote."""
        job = self.job
        if job is None:
            return
        self.job = None
        assert self._timer is not None
        bpy.context.window_manager.event_timer_remove(self._timer)
        overlay.hide()
        redraw()
        job.cancel()


session = Session()
