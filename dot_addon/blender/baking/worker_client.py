"""Blender's side of the worker: starts it, talks to it without blocking, and ends it."""

import atexit
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import bpy

from ....core.errors import TransportError
from ...worker import messages
from ...worker.process import boot
from ...worker.process.exchange import (
    OUT_OF_MEMORY,
    ArrayStore,
    Mailbox,
    ProgressReply,
    Reply,
    ResultReply,
)
from ...worker.tasks.requests import Request

_CREATE_NO_WINDOW = 0x08000000  # the flag that keeps Windows from opening a console
# How Python, the system and OpenBLAS say that they were refused memory.
_NO_MEMORY = re.compile("MemoryError|allocate memory|memory allocation", re.IGNORECASE)
_MARK = "in-use"  # an empty file in a worker's folder, which shows that nothing has emptied that
_EMPTIED = (
    "The temporary folder was emptied during the solve, perhaps by a cleaning program. Bake again, "
    "or choose another folder under Preferences > File Paths > Temporary Files."
)
_open_workers: list["Worker"] = []
_spare: list["Worker"] = []  # the one that waits for the next job, if any does
# A worker that has solved for longer may hold on to much memory, so a fresh one takes its place.
_LONGEST_REUSED = 10.0  # seconds


class Worker:
    """A Python process that works on one request at a time. A new one replaces the one it is on.

    Attributes:
        has_refused: whether it answered the last request by saying what is wrong with that.
    """

    def __init__(self) -> None:
        self.has_refused = False
        try:
            self.folder = Path(tempfile.mkdtemp(prefix="surface_transport_", dir=_temporary()))
            (self.folder / _MARK).touch()
        except OSError as error:
            raise TransportError(f"The temporary folder cannot be used: {error}.") from error
        self._requests = Mailbox[Request](self.folder, "request")
        self._replies = Mailbox[Reply](self.folder, "reply")
        self._request_number = 0
        try:
            self.process = _start(self.folder)
        except OSError as error:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise TransportError(f"The solver could not start: {error}.") from error
        _open_workers.append(self)

    @property
    def is_alive(self) -> bool:
        """Whether the process is still running."""
        return self.process.poll() is None

    @property
    def has_its_folder(self) -> bool:
        """Whether the folder is as the two processes left it."""
        return (self.folder / _MARK).exists()

    def begin(self) -> ArrayStore:
        """Begin a new request, and return the store in which to put its arrays before `submit`."""
        self._check_folder()
        self.tidy()
        self.has_refused = False
        self._request_number += 1
        return ArrayStore(self.folder, self._request_number)

    def tidy(self) -> None:
        """Remove the arrays of the last request that were not taken."""
        ArrayStore(self.folder, self._request_number).empty()

    def submit(self, request: Request) -> None:
        """Post the request, and wake the worker with a line on its input."""
        self._requests.post(self._request_number, request)
        assert self.process.stdin is not None
        with suppress(OSError):  # `replies` reports a worker that has died
            self.process.stdin.write(b"\n")

    def replies(self) -> Iterator[ProgressReply | ResultReply]:
        """Yield the replies that have arrived to the present request. Raise if it has failed."""
        self._check_folder()  # or a reply that was deleted would be waited for without end
        was_alive = self.is_alive  # asked first, so that no reply sent before its end is missed
        while (numbered := self._replies.take()) is not None:
            number, reply = numbered
            if number != self._request_number:
                continue
            if reply["kind"] == "ERROR":
                is_exhausted = reply["message"]["cause"] == OUT_OF_MEMORY.cause
                self.has_refused = reply["traceback"] is None and not is_exhausted
                raise _failure(messages.unpack(reply["message"]), reply["traceback"])
            yield reply
        if not was_alive:
            self._check_folder()
            raise TransportError(self._why_stopped())

    def close(self) -> None:
        """End the process at once and remove its folder. A second call does nothing."""
        if self not in _open_workers:
            return
        _open_workers.remove(self)
        self.process.kill()
        assert self.process.stdin is not None
        # On Windows a virtual environment's python is a launcher: this ends its child.
        self.process.stdin.close()
        self.process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _check_folder(self) -> None:
        if not self.has_its_folder:
            raise TransportError(_EMPTIED)

    def _why_stopped(self) -> str:
        """Return the message for a process that has died, from the last line of its log."""
        lines: list[str] = []
        with suppress(OSError):
            lines = (self.folder / "log").read_text("utf-8", "replace").strip().splitlines()
        if lines and _NO_MEMORY.search(lines[-1]):  # too little was left even to send a reply
            return messages.for_panel(OUT_OF_MEMORY, {})
        if lines and self.process.returncode == boot.CANNOT_IMPORT:
            return (
                f"The solver could not load its code. {lines[-1]}. Install Surface Transport "
                "again, or disable the extension that this file belongs to and restart Blender."
            )
        cause = lines[-1] if lines else "It was ended from outside, or ran out of memory"
        return f"The solver stopped unexpectedly (code {self.process.returncode}). {cause}."


def prepare() -> None:
    """Start a worker for the next job, so that its imports are over before the user asks for one.

    It sleeps until then, and like any other it ends when Blender does.
    """
    if not _spare:
        with suppress(TransportError):  # the job will try again, and report it
            _spare.append(Worker())


def take() -> Worker:
    """Return the waiting worker if it is still usable, or else a new one."""
    if _spare:
        worker = _spare.pop()
        if worker.is_alive and worker.has_its_folder and worker.folder.parent == _temporary():
            return worker
        worker.close()
    return Worker()


def release() -> None:
    """End the waiting worker, if there is one."""
    if _spare:
        _spare.pop().close()


@contextmanager
def started() -> Iterator[Worker]:
    """Take a worker for the length of a `with` block. One then waits, unless work was cut off."""
    worker = take()
    began = time.monotonic()
    is_done = False
    try:
        yield worker
        is_done = True
    finally:
        if not (is_done or worker.has_refused):
            worker.close()
        elif _spare or time.monotonic() - began > _LONGEST_REUSED:
            worker.close()
            prepare()
        else:
            worker.tidy()
            _spare.append(worker)


def workers() -> list[Worker]:
    """Return the workers that have been taken or made for a job, and not yet closed."""
    return [each for each in _open_workers if each not in _spare]


@atexit.register
def close_all() -> None:
    """End every worker."""
    release()
    for worker in workers():
        worker.close()


def _temporary() -> Path:
    """Return Blender's folder under the Temporary Files preference, or else the system's."""
    if not bpy.context.preferences.filepaths.temporary_directory:
        return Path(tempfile.gettempdir())
    Path(bpy.app.tempdir).mkdir(parents=True, exist_ok=True)
    return Path(bpy.app.tempdir)


def _start(folder: Path) -> "subprocess.Popen[bytes]":
    if not sys.executable:
        raise FileNotFoundError("this Blender has no Python program beside it")
    # -s and -P keep the user's site and this folder off the path. Blender's own -I would also
    # ignore PYTHONPATH, which is how the worker finds the extension's scipy.
    command = [sys.executable, "-s", "-P", boot.__file__, str(folder)]
    with (folder / "log").open("wb") as log:
        return subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=_environment(),
            creationflags=_CREATE_NO_WINDOW if sys.platform == "win32" else 0,
            start_new_session=sys.platform != "win32",  # Ctrl+C is for Blender to handle
        )


def _environment() -> dict[str, str]:
    """Return the worker's environment variables, by which it finds Blender's numpy and scipy."""
    specs = (find_spec(name) for name in ("numpy", "scipy"))
    folders = {str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin}
    # They keep Blender's order, in case one of the folders holds a second numpy.
    order = [str(Path(entry)) for entry in sys.path]
    path = sorted(
        folders, key=lambda folder: order.index(folder) if folder in order else len(order)
    )
    # As in Blender the standard library comes first, so that no extension's backport hides it.
    path.insert(0, sysconfig.get_path("stdlib"))
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return {
        "OPENBLAS_NUM_THREADS": "1",  # the products are too small to gain from more
        **inherited,
        "PYTHONPATH": os.pathsep.join(path),
        "PYTHONIOENCODING": "utf-8",
        "PYTHONDONTWRITEBYTECODE": "1" if sys.dont_write_bytecode else "",
    }


def _failure(message: str, traceback: str | None) -> TransportError:
    """Return the error for a request that failed.

    An error that the raising function kept in a variable would be a reference cycle, and keep the
    arrays of the whole job alive.
    """
    error = TransportError(message)
    if traceback is not None:
        error.add_note(traceback)
    return error
