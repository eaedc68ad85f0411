"""The solved legs of the last bake through keys, so that the next solves only those that differ."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from ..worker.exchange import Shelf

_MOST_BYTES = 512 * 2**20

_legs: dict[str, NDArray[Any]] = {}  # by a digest of all that the leg depends on


def known() -> dict[str, NDArray[Any]]:
    return dict(_legs)


def keep(digests: list[str], shelf: Shelf) -> Iterator[None]:
    if digests:
        forget()
    for index, digest in enumerate(digests):
        if sum(leg.nbytes for leg in _legs.values()) < _MOST_BYTES:
            _legs[digest] = shelf.take("solved", index)
            yield


def forget() -> None:
    _legs.clear()
