"""Messages and arrays passed through a folder.

Files can be polled without a thread on every platform; pipes cannot on Windows. Only built-in
types and arrays may be sent, since the package has a different name at each end.
"""

import pickle
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Message = dict[str, Any]
OUT_OF_MEMORY = "The solver ran out of memory. Lower Time Steps, or use a coarser mesh."


class Mailbox:
    """A queue with one writer and one reader."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name, self._count = folder, name, 0

    def _next(self) -> Path:
        return self._folder / f"{self._name}-{self._count}"

    def post(self, message: Message) -> None:
        draft = self._folder / f"{self._name}-draft"
        draft.write_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        _rename(draft, self._next())  # so that the reader never sees half a message
        self._count += 1

    def has_mail(self) -> bool:
        return self._next().exists()

    def take(self) -> Message | None:
        try:
            message: Message = pickle.loads(self._next().read_bytes())
        except (FileNotFoundError, PermissionError):  # Windows: a virus scanner has it open
            return None
        _discard(self._next())
        self._count += 1
        return message


class Shelf:
    """The arrays of one job, handed over one at a time so that no step takes long."""

    def __init__(self, folder: Path, job: int) -> None:
        self._folder, self._job = folder, job

    def _path(self, name: str, index: int) -> Path:
        return self._folder / f"{self._job}-{name}-{index}.npy"

    def put(self, name: str, index: int, array: NDArray[Any]) -> None:
        np.save(self._path(name, index), array)

    def take(self, name: str, index: int) -> NDArray[Any]:
        array: NDArray[Any] = np.load(self._path(name, index))
        _discard(self._path(name, index))
        return array

    def empty(self) -> None:
        for path in self._folder.glob(f"{self._job}-*.npy"):
            _discard(path)


def _rename(path: Path, target: Path) -> None:
    """On Windows, a virus scanner may hold a new file for a moment."""
    for _ in range(200):
        with suppress(PermissionError):
            path.replace(target)
            return
        time.sleep(0.01)
    path.replace(target)


def _discard(path: Path) -> None:
    with suppress(OSError):  # it goes with the folder at the latest
        path.unlink()
