"""An export runs as a generator that yields the share of its work that is done.

A script runs it to its end, and the interface a little at a time. Closing it cancels the export.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeVar

from ....core.errors import Cancelled, TransportError

T = TypeVar("T")
Steps = Generator[float, None, T]
ProgressFunction = Callable[[float], bool | None]


def finish(steps: Steps[T], progress: ProgressFunction | None) -> T:
    """Run an export and return what it wrote. `progress` may return False to cancel it."""
    if progress is not None and not callable(progress):
        raise TransportError(f"progress must be a function or None, not {progress!r}.")
    with closing(steps):
        while True:
            try:
                fraction = next(steps)
            except StopIteration as end:
                written: T = end.value
                break
            if progress is not None and progress(fraction) is False:
                raise Cancelled("The export was cancelled.")
    if progress is not None:
        progress(1.0)
    return written


def part(steps: Steps[T], start: float, share: float) -> Steps[T]:
    """Run steps that are `share` of the whole work, and begin when `start` of it is done."""
    with closing(steps):
        while True:
            try:
                fraction = next(steps)
            except StopIteration as end:
                result: T = end.value
                return result
            yield start + share * fraction
