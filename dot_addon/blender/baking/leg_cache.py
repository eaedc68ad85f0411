"""The solved legs of the last bake through keys, so that the next solves only those that differ."""

from collections.abc import Iterator

from ...worker.process.exchange import Shelf
from ...worker.tasks.legs import CACHED_LEG, SOLVED_LEG
from ...worker.tasks.task import Array
from .runner import Shelved

_MOST_BYTES = 512 * 2**20
_pickled_legs: dict[str, Array] = {}  # by a digest of all that the leg depends on


def offer() -> dict[str, Shelved]:
    """Return each cached leg as it goes on the shelf, by its digest."""
    return {
        inputs: Shelved(CACHED_LEG, index, leg)
        for index, (inputs, leg) in enumerate(_pickled_legs.items())
    }


def keep(digests: list[str], shelf: Shelf) -> Iterator[None]:
    """Replace the cache with the legs on the shelf, one to a step, unless there are none."""
    if digests:
        forget()
    for index, inputs in enumerate(digests):
        if sum(leg.nbytes for leg in _pickled_legs.values()) < _MOST_BYTES:
            _pickled_legs[inputs] = shelf.take(SOLVED_LEG, index)
            yield


def forget() -> None:
    """Empty the cache."""
    _pickled_legs.clear()
