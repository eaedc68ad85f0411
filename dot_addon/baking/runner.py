"""The one job runner. A script runs a job to its end; the interface runs it a little at a time."""

import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import Any

from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import Cancelled, TransportError
from ..stored.transports import Handle, Transport
from ..worker.exchange import Message, Shelf
from ..worker.process import Worker

WAITING = True  # what a plan yields to end the tick; None lets it go on if there is time
_NAP = 0.005  # seconds

Steps = Generator[bool | None, None, Any]
Arrays = Iterable[tuple[str, int, NDArray[Any]]]


class Job:
    """Work on one transport. Its plan is a generator, which holds no Blender data over a yield."""

    def __init__(self, transport: Transport, plan: Callable[["Job"], Steps]) -> None:
        self.handle = Handle.of(transport)
        self.fraction = 0.0
        self.is_writing = False
        self.outcome: Any = None
        self.preview_at: float | None = None  # the progress at which to show the approximation
        self.on_preview: Callable[[Floats], None] | None = None
        self._steps = plan(self)

    def advance(self, seconds: float) -> bool:
        """Work for about that long at most. True when the job is done."""
        deadline = time.perf_counter() + seconds
        try:
            while next(self._steps) is not WAITING and time.perf_counter() < deadline:
                pass
        except StopIteration as end:
            self.outcome, self.fraction = end.value, 1.0
            return True
        except OSError as error:
            raise TransportError(f"The temporary folder cannot be used: {error}.") from error
        return False

    def finish(self, progress: Callable[[float], bool | None] | None = None) -> Any:
        """Run to the end. `progress` may return False to cancel."""
        if progress is not None and not callable(progress):
            raise TransportError(f"progress must be a function or None, not {progress!r}.")
        reported = None
        with closing(self._steps):
            while not self.advance(0.1):
                if progress is not None and self.fraction != reported:
                    reported = self.fraction
                    if progress(self.fraction) is False:
                        raise Cancelled("The bake was cancelled.")
                time.sleep(0 if self.is_writing else _NAP)
        if progress is not None:
            progress(1.0)
        return self.outcome

    def cancel(self) -> None:
        """End the worker and take back whatever was written."""
        self._steps.close()

    def ask(
        self, worker: Worker, request: Message, arrays: Arrays = ()
    ) -> Generator[bool | None, None, tuple[Message, Shelf]]:
        """Have the worker run a request. Gives its result, and the shelf that holds its arrays."""
        shelf = worker.begin()
        for name, index, array in arrays:
            shelf.put(name, index, array)
            yield None
        worker.submit({**request, "preview_at": self.preview_at})
        while True:
            yield WAITING
            self.handle.get()
            for reply in worker.replies():
                if "result" in reply:
                    return reply["result"], shelf
                self.fraction = max(self.fraction, 0.99 * reply["fraction"])
                if reply.get("preview") is not None and self.on_preview is not None:
                    self.on_preview(reply["preview"] / request["top"])
