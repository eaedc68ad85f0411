"""The worker's side: takes requests until Blender closes its input."""

import os
import shutil
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import Cancelled, TransportError
from .exchange import OUT_OF_MEMORY, Mailbox, Message, Shelf
from .run import run

_REPORT_EVERY = 0.1  # seconds
_PREVIEW_EVERY = 0.4
_PREVIEW_SHARE = 0.1  # of the time, at most
_LIVE_WAIT = 1.0  # a Live Preview is usually done by then, and each redraw would only delay it


class _Link:
    """What a task sees of Blender."""

    def __init__(self, folder: Path, request: Message, inbox: Mailbox, outbox: Mailbox) -> None:
        self._job, self._inbox, self._outbox = request["job"], inbox, outbox
        self._shelf = Shelf(folder, self._job)
        self._next_report = 0.0
        self._next_preview = time.monotonic() + _LIVE_WAIT if request.get("live") else 0.0

    def put(self, name: str, index: int, array: NDArray[Any]) -> None:
        self._shelf.put(name, index, array)

    def take(self, name: str, index: int) -> NDArray[Any]:
        return self._shelf.take(name, index)

    def show(self, density: Floats) -> None:
        self.send({"fraction": 0.0, "preview": density})

    def report(self, fraction: float, preview: Callable[[], Floats | None] | None = None) -> None:
        if self._inbox.has_mail():
            raise Cancelled("A newer request is waiting.")
        now = time.monotonic()
        if now < self._next_report:
            return
        message: Message = {"fraction": fraction}
        if preview is not None and now >= self._next_preview:
            message["preview"] = preview()
            cost = time.monotonic() - now
            self._next_preview = now + max(_PREVIEW_EVERY, cost / _PREVIEW_SHARE)
        self._next_report = now + _REPORT_EVERY
        self.send(message)

    def send(self, message: Message) -> None:
        self._outbox.post({"job": self._job, **message})


def serve(folder: Path) -> None:
    inbox, outbox, bell = Mailbox(folder, "request"), Mailbox(folder, "reply"), threading.Event()
    # Started after the imports: on Windows, loading a library hangs while stdin is being read.
    threading.Thread(target=_listen, args=(folder, bell), daemon=True).start()
    memory: dict[str, Any] = {}
    while True:
        bell.clear()
        request = inbox.take()
        if request is None:
            bell.wait(1.0)
        elif not inbox.has_mail():
            link = _Link(folder, request, inbox, outbox)
            link.send(_answer(request, link, memory))


def _answer(request: Message, link: _Link, memory: dict[str, Any]) -> Message:
    try:
        return {"result": run(request, link, memory)}
    except TransportError as error:
        return {"error": str(error)}
    except MemoryError:
        return {"error": OUT_OF_MEMORY}
    except OSError as error:
        return {"error": f"The solver could not use the temporary folder: {error}."}
    except Exception as error:
        return {"error": f"The solver failed: {error!r}.", "details": traceback.format_exc()}


def _listen(folder: Path, bell: threading.Event) -> None:
    """Input ends when Blender does, even by a crash: then nothing may be left behind."""
    while os.read(sys.stdin.fileno(), 1):
        bell.set()
    for stream in (1, 2):
        os.close(stream)  # Windows cannot remove the log while it is open
    for _ in range(3):  # the task may be adding a file
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)
