"""Blender's side of the worker: starts it, talks to it without blocking, and ends it."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from ...core.errors import TransportError
from .exchange import OUT_OF_MEMORY, Mailbox, Message, Shelf

_CREATE_NO_WINDOW = 0x08000000

_alive: list["Worker"] = []
_spares: list["Worker | None"] = []


class Worker:
    """A Python process that runs one job at a time. A new job replaces the one it is on."""

    def __init__(self) -> None:
        try:
            self.folder = Path(tempfile.mkdtemp(prefix="surface_transport_"))
        except OSError as error:
            raise TransportError(f"The temporary folder cannot be used: {error}.") from error
        self._requests = Mailbox(self.folder, "request")
        self._replies = Mailbox(self.folder, "reply")
        self._job = 0
        try:
            self.process = _start(self.folder)
        except OSError as error:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise TransportError(f"The solver could not start: {error}.") from error
        _alive.append(self)

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def begin(self) -> Shelf:
        """Start a job. Put its arrays on the shelf, then `submit`."""
        Shelf(self.folder, self._job).empty()
        self._job += 1
        return Shelf(self.folder, self._job)

    def submit(self, request: Message) -> None:
        self._requests.post({**request, "job": self._job})
        assert self.process.stdin is not None
        with suppress(OSError):  # `replies` reports a worker that has died
            self.process.stdin.write(b"\n")

    def replies(self) -> Iterator[Message]:
        """What has arrived about the present job. Raises if it failed."""
        alive = self.is_alive
        while (reply := self._replies.take()) is not None:
            if reply["job"] != self._job:
                continue
            if "error" in reply:
                error = TransportError(reply["error"])
                if "details" in reply:
                    error.add_note(reply["details"])
                raise error
            yield reply
        if not alive:
            raise TransportError(self._last_words())

    def close(self) -> None:
        if self not in _alive:
            return
        _alive.remove(self)
        self.process.kill()
        assert self.process.stdin is not None
        # On Windows a virtual environment's python is a launcher: this ends its child.
        self.process.stdin.close()
        self.process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _last_words(self) -> str:
        lines: list[str] = []
        with suppress(OSError):
            lines = (self.folder / "log").read_text("utf-8", "replace").strip().splitlines()
        if lines and "memory" in lines[-1].lower():  # too little was left even to say so
            return OUT_OF_MEMORY
        cause = lines[-1] if lines else "It was ended from outside, or ran out of memory"
        return f"The solver stopped unexpectedly (code {self.process.returncode}). {cause}."


@contextmanager
def borrowed() -> Iterator[Worker]:
    """A worker for one job. It is ended afterwards, unless `kept_alive` holds and all went well."""
    worker = _spares[-1] if _spares else None
    if _spares:
        _spares[-1] = None
    if worker is not None and not worker.is_alive:
        worker.close()
        worker = None
    worker = worker or Worker()
    try:
        yield worker
        if _spares and _spares[-1] is None:
            _spares[-1], worker = worker, None
    finally:
        if worker is not None:
            worker.close()


@contextmanager
def kept_alive() -> Iterator[None]:
    """Share one worker between the bakes inside this block, which saves starting one for each."""
    _spares.append(None)
    try:
        yield
    finally:
        if (spare := _spares.pop()) is not None:
            spare.close()


def workers() -> list[Worker]:
    return list(_alive)


@atexit.register
def close_all() -> None:
    for worker in workers():
        worker.close()


def _start(folder: Path) -> "subprocess.Popen[bytes]":
    if not sys.executable:
        raise FileNotFoundError("this Blender has no Python program beside it")
    # -s and -P keep the user's site and this folder off the path. Blender's own -I would also
    # ignore PYTHONPATH, which is how the worker finds the extension's scipy.
    command = [sys.executable, "-s", "-P", str(Path(__file__).with_name("boot.py")), str(folder)]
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
    specs = (find_spec(name) for name in ("numpy", "scipy"))
    homes = {str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin}
    # In Blender's order, in case one of the folders holds a second numpy.
    order = [str(Path(entry)) for entry in sys.path]
    path = sorted(homes, key=lambda home: order.index(home) if home in order else len(order))
    inherited = {name: value for name, value in os.environ.items() if name[:6] != "PYTHON"}
    return {
        "OPENBLAS_NUM_THREADS": "1",  # the products are too small to gain from more
        **inherited,
        "PYTHONPATH": os.pathsep.join(path),
        "PYTHONIOENCODING": "utf-8",
        "PYTHONDONTWRITEBYTECODE": "1" if sys.dont_write_bytecode else "",
    }
