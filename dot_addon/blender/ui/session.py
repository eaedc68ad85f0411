"""The job that the interface is running, and the worker that waits for the next one."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import bpy
from bpy.types import Context, Header

from ..baking import worker_client
from ..baking.runner import Job, Steps
from ..stored.transports import Handle, Transport
from .overlay import overlay, redraw
from .watching import Timer

TICK = 0.02  # seconds of work between two redraws

T = TypeVar("T")

_SPARE_SECONDS = 600.0  # seconds after the panel last offered Bake, when the memory is given back


class Session:
    """Holds the one job that may run at a time. A modal operator advances it.

    Attributes:
        job: the running job, or None.
        is_solving: whether that is a solve, which the panel and the viewport follow.
        errors: the message of each transport whose last job failed.
    """

    def __init__(self) -> None:
        self.job: Job[Any] | None = None
        self.is_solving = False
        self.errors: dict[Handle, str] = {}
        self._timer: bpy.types.Timer | None = None

    def start(
        self,
        context: Context,
        transport: Transport,
        plan: Callable[[Job[T]], Steps[T]],
        *,
        is_solve: bool = True,
    ) -> Job[T]:
        """Start a job, and a timer event for each tick of it."""
        job = Job(transport, plan)
        self.job = job
        self.is_solving = is_solve
        if is_solve:
            overlay.follow(job, transport)
            self.errors.pop(job.handle, None)
        self._timer = context.window_manager.event_timer_add(TICK, window=context.window)
        return job

    def stop(self) -> None:
        """End the running job, if there is one. An unfinished one takes back what it wrote."""
        job = self.job
        if job is None:
            return
        self.job = None
        self.is_solving = False
        assert self._timer is not None
        bpy.context.window_manager.event_timer_remove(self._timer)
        overlay.hide()
        redraw()
        self.show_progress()
        job.cancel()

    def show_progress(self) -> None:
        """Show in the status bar how far the job has come, or give the bar back if none runs."""
        job = self.job

        def draw(header: Header, _: Context) -> None:
            assert job is not None
            row = header.layout.row()
            row.ui_units_x = 10
            row.progress(factor=job.fraction, type="BAR", text=f"{job.fraction:.0%}")
            header.layout.label(text="Cancel", icon="EVENT_ESC")

        if workspace := bpy.context.workspace:
            workspace.status_text_set(draw if job else None)


session = Session()


class SpareWorker:
    """Starts the worker that the next job will take, and ends it if none comes."""

    def __init__(self) -> None:
        self._last_wanted = 0.0
        self._starter = Timer(worker_client.prepare)  # so that no redraw waits for it
        self._timer = Timer(self.check)

    def want(self) -> None:
        """Have a worker ready. The panel calls this whenever it draws an enabled Bake."""
        self._last_wanted = time.monotonic()
        self._starter.start()
        self._timer.start(_SPARE_SECONDS)

    def check(self) -> float | None:
        """End the worker if it has not been wanted for long. Otherwise return the seconds left."""
        left = self._last_wanted + _SPARE_SECONDS - time.monotonic()
        if left > 0:
            return left
        worker_client.release()
        return None

    def stop(self) -> None:
        """Stop looking after the worker."""
        self._starter.stop()
        self._timer.stop()


spare_worker = SpareWorker()
