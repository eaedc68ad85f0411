"""Messages and arrays, passed between Blender and the worker through a folder.

Files can be polled without a thread on every platform, which pipes cannot on Windows. Only
built-in types and arrays may be sent, since the package has a different name at each end.
"""

import pickle
import time
from contextlib import suppress
from pathlib import Path
from typing import Generic, Literal, TypedDict, TypeVar

import numpy as np

from ....core import errors
from ....core.arrays import Floats
from ..messages import Packed
from ..tasks.requests import Request, Result
from ..tasks.task import Array

OUT_OF_MEMORY = errors.Message(
    "The solver ran out of memory.", errors.Remedy.FEWER_STEPS, "use a coarser mesh"
)


class ProgressReply(TypedDict):
    """How far the worker is, with the unfinished (V,) paint if it is time to draw that again."""

    kind: Literal["PROGRESS"]
    fraction: float
    preview: Floats | None


class ResultReply(TypedDict):
    """The last reply to a request that succeeded."""

    kind: Literal["RESULT"]
    result: Result


class ErrorReply(TypedDict):
    """The last reply to a request that failed. An unforeseen failure has a traceback."""

    kind: Literal["ERROR"]
    message: Packed
    traceback: str | None


Reply = ProgressReply | ResultReply | ErrorReply
Message = TypeVar("Message", Request, Reply)


class Mailbox(Generic[Message]):
    """A queue with one writer and one reader. Each message goes with the number of its request."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._name = name
        self._count = 0

    def post(self, number: int, message: Message) -> None:
        """Add a message. It is written under another name first, so the reader sees it whole."""
        draft = self._folder / f"{self._name}-draft"
        with draft.open("wb") as file:
            pickle.dump((number, message), file, pickle.HIGHEST_PROTOCOL)
        _rename(draft, self._next_path())
        self._count += 1

    def has_mail(self) -> bool:
        """Return whether a message is waiting."""
        return self._next_path().exists()

    def take(self) -> tuple[int, Message] | None:
        """Remove and return the oldest message with its number, or return None if there is none."""
        try:
            with self._next_path().open("rb") as file:
                numbered: tuple[int, Message] = pickle.load(file)
        except (FileNotFoundError, PermissionError):  # on Windows, a virus scanner has it open
            return None
        _discard(self._next_path())
        self._count += 1
        return numbered

    def _next_path(self) -> Path:
        return self._folder / f"{self._name}-{self._count}"


class ArrayStore:
    """The arrays of one request and its result, passed one at a time so that no step takes long."""

    def __init__(self, folder: Path, number: int) -> None:
        self._folder = folder
        self._number = number

    def put(self, name: str, index: int, array: Array) -> None:
        """Leave an array for the other process."""
        np.save(self._path(name, index), array)

    def take(self, name: str, index: int) -> Array:
        """Remove and return an array that the other process has left."""
        array: Array = np.load(self._path(name, index))
        _discard(self._path(name, index))
        return array

    def empty(self) -> None:
        """Remove whatever was not taken."""
        for path in self._folder.glob(f"{self._number}-*.npy"):
            _discard(path)

    def _path(self, name: str, index: int) -> Path:
        return self._folder / f"{self._number}-{name}-{index}.npy"


def _rename(path: Path, target: Path) -> None:
    """Rename a file, trying for two seconds: on Windows a virus scanner may hold a new one."""
    for _ in range(200):
        with suppress(PermissionError):
            path.replace(target)
            return
        time.sleep(0.01)
    path.replace(target)


def _discard(path: Path) -> None:
    with suppress(OSError):  # it goes with the folder at the latest
        path.unlink()
