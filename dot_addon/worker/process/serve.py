"""The worker's main loop: it answers requests until Blender closes its input."""

import os
import shutil
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from ....core.arrays import Floats
from ....core.errors import Cancelled, TransportError
from .. import messages
from ..tasks.requests import Request
from ..tasks.task import Memory
from .exchange import OUT_OF_MEMORY, Mailbox, Reply, Shelf
from .run import run

_REPORT_INTERVAL = 0.1  # seconds
_PREVIEW_INTERVAL = 0.4  # seconds
_PREVIEW_SHARE = 0.1  # of the solve's time, at most, goes on making previews
# A Live Preview is usually done within this many seconds, and each redraw would only delay it.
_LIVE_PREVIEW_WAIT = 1.0


class _Connection(Shelf):
    """The `Connection` to Blender for one request."""

    def __init__(
        self,
        folder: Path,
        number: int,
        requests: Mailbox[Request],
        replies: Mailbox[Reply],
        first_preview_after: float,
    ) -> None:
        super().__init__(folder, number)
        self._requests = requests
        self._replies = replies
        self._next_report = 0.0
        self._next_preview = time.monotonic() + first_preview_after

    def show(self, density: Floats) -> None:
        self.send({"kind": "PROGRESS", "fraction": 0.0, "preview": density})

    def report(self, fraction: float, preview: Callable[[], Floats | None] | None = None) -> None:
        if self._requests.has_mail():
            raise Cancelled("A newer request is waiting.")
        now = time.monotonic()
        if now < self._next_report:
            return
        density = None
        if preview is not None and now >= self._next_preview:
            density = preview()
            seconds = time.monotonic() - now
            self._next_preview = now + max(_PREVIEW_INTERVAL, seconds / _PREVIEW_SHARE)
        self._next_report = now + _REPORT_INTERVAL
        self.send({"kind": "PROGRESS", "fraction": fraction, "preview": density})

    def send(self, reply: Reply) -> None:
        self._replies.post(self._number, reply)


def serve(folder: Path) -> None:
    """Answer the newest request in the folder, again and again. This never returns."""
    requests = Mailbox[Request](folder, "request")
    replies = Mailbox[Reply](folder, "reply")
    woken = threading.Event()
    # It starts after the imports: on Windows, loading a library hangs while stdin is being read.
    threading.Thread(target=_listen, args=(folder, woken), daemon=True).start()
    memory = Memory()
    while True:
        woken.clear()
        numbered = requests.take()
        if numbered is None:
            woken.wait(1.0)
        elif not requests.has_mail():
            number, request = numbered
            wait = _LIVE_PREVIEW_WAIT if request["kind"] == "PREVIEW" else 0.0
            connection = _Connection(folder, number, requests, replies, first_preview_after=wait)
            connection.send(_answer(request, connection, memory))


def _answer(request: Request, connection: _Connection, memory: Memory) -> Reply:
    """Run a request, and return its result or its failure."""
    details = None
    try:
        return {"kind": "RESULT", "result": run(request, connection, memory)}
    except TransportError as error:
        message: str = messages.of(error)
    except MemoryError:
        message = OUT_OF_MEMORY
    except OSError as error:
        message = f"The solver could not use the temporary folder: {error}."
    except Exception as error:
        message = f"The solver failed: {error!r}."
        details = traceback.format_exc()
    packed = messages.pack(messages.for_panel(message, request["settings"]))
    return {"kind": "ERROR", "message": packed, "traceback": details}


def _listen(folder: Path, woken: threading.Event) -> None:
    """Wake the main loop at each line of input, and end the process when the input ends.

    The input ends when Blender does, even by a crash, and then nothing may be left behind.
    """
    while os.read(sys.stdin.fileno(), 1):
        woken.set()
    for stream in (sys.stdout, sys.stderr):
        os.close(stream.fileno())  # Windows cannot remove the log while it is open
    for _ in range(3):  # the main loop may be adding a file
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)
