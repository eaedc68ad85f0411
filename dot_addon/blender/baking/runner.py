"""The one job runner. A script runs a job to its end; the interface runs it a little at a time.

A job's plan is a generator that yields between its short steps. It holds no Blender data over a
yield unless it `is_writing`, since an undo or a file load may free that data before the next step.
"""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import Generic, NamedTuple, TypeVar

from ....core.arrays import Floats
from ....core.errors import Cancelled, TransportError
from ...worker.process.exchange import ArrayStore
from ...worker.tasks.requests import Request, Result
from ...worker.tasks.task import Array
from ..stored.transports import Handle, Transport
from .solved import SolvedMesh
from .worker_client import Worker

# A plan yields this to end the tick. To go on if there is time, it yields None, or the share of the
# whole work that the step was.
WAITING = True
_SCRIPT_TICK = 0.1  # seconds of work between two calls of a script's progress function
_POLL_INTERVAL = 0.002  # seconds that a script sleeps while it waits for the worker

T = TypeVar("T")
Steps = Generator[float | None, None, T]  # a plan, or a part of one, that returns a T
ProgressFunction = Callable[[float], bool | None]


class Parcel(NamedTuple):
    """An array that goes to the worker beside a request, and its place in the array store."""

    name: str
    number: int
    array: Array


class Job(Generic[T]):
    """Work on one transport, whose plan returns a T.

    Attributes:
        fraction: the share of the work that is done.
        is_writing: whether the plan has begun to change the scene.
        outcome: what the plan returned. It is set only once the job is done.
        preview_at: the progress at which the unfinished solve is to be shown, or None.
        on_preview: receives that unfinished paint, as shares of the peak weight.
        meshes: those on which that paint lies, one for each object.
    """

    outcome: T

    def __init__(self, transport: Transport, plan: Callable[["Job[T]"], Steps[T]]) -> None:
        self.handle = Handle.of(transport)
        self.fraction = 0.0
        self.is_writing = False
        self.preview_at: float | None = None
        self.on_preview: Callable[[Floats], None] | None = None
        self.meshes: Sequence[SolvedMesh] = ()
        self._steps = plan(self)

    def advance(self, seconds: float) -> bool:
        """Work for about that long at most, and return whether the job is done."""
        deadline = time.perf_counter() + seconds
        try:
            while (share := next(self._steps)) is not WAITING:
                self.fraction += share or 0.0
                if time.perf_counter() >= deadline:
                    break
        except StopIteration as end:
            self.outcome = end.value
            self.fraction = 1.0
            return True
        except OSError as error:
            raise TransportError(f"The temporary folder cannot be used: {error}.") from error
        return False

    def finish(self, progress: ProgressFunction | None = None) -> T:
        """Run to the end and return the outcome. `progress` may return False to cancel."""
        if progress is not None and not callable(progress):
            raise TransportError(f"progress must be a function or None, not {progress!r}.")
        reported = None
        with closing(self._steps):
            while not self.advance(0 if self.is_writing else _SCRIPT_TICK):
                if progress is not None and self.fraction != reported:
                    reported = self.fraction
                    if progress(self.fraction) is False:
                        raise Cancelled("The progress function cancelled the job.")
                time.sleep(0 if self.is_writing else _POLL_INTERVAL)
        if progress is not None:
            progress(1.0)
        return self.outcome

    def cancel(self) -> None:
        """End the worker and take back whatever was written."""
        self._steps.close()

    def ask(
        self, worker: Worker, request: Request, arrays: Iterable[Parcel] = (), until: float = 0.99
    ) -> Steps[tuple[Result, ArrayStore]]:
        """Have the worker run a request. Return its result, and the store that holds its arrays.

        The job's `fraction` rises to `until`. The last hundredth is left for the storing.
        """
        began = self.fraction
        store = worker.begin()
        for parcel in arrays:
            store.put(*parcel)
            yield None
        worker.submit(request)
        request["stops"] = []  # Their pictures can be large, and the worker has its own.
        while True:
            yield WAITING
            self.handle.get()  # which cancels the job if its object has been deleted
            for reply in worker.replies():
                if reply["kind"] == "RESULT":
                    return reply["result"], store
                self.fraction = max(self.fraction, began + (until - began) * reply["fraction"])
                if reply["preview"] is not None and self.on_preview is not None:
                    self.on_preview(reply["preview"] / request["peak_weight"])
