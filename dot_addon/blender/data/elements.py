"""Reads what a mesh holds outside its attributes, as arrays."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Floats, Ints

Array: TypeAlias = NDArray[Any]  # of floats, integers or booleans, as the data in Blender is


class Elements(Protocol):
    """One of Blender's collections, such as a mesh's edges, that can be copied in bulk."""

    def __len__(self) -> int: ...
    def foreach_get(self, member: str, values: Array, /) -> None: ...
    def foreach_set(self, member: str, values: Array, /) -> None: ...


def vectors(elements: Elements, member: str) -> Floats:
    """Return a vector (N, 3) of each element, such as a corner's normal."""
    return _read(elements, member, np.float32, (3,))


def indices(elements: Elements, member: str, *shape: int) -> Ints:
    """Return integers (N, *shape) of each element, such as a face's size or an edge's ends."""
    # Only C's `unsigned int` is copied in one block. Any other type is twenty times slower, and on
    # Windows `np.uint32` is another.
    return _read(elements, member, np.uintc, shape).astype(np.int64)


def _read(elements: Elements, member: str, dtype: type, shape: tuple[int, ...]) -> Array:
    values: Array = np.empty((len(elements), *shape), dtype)
    elements.foreach_get(member, values.reshape(-1))
    return values
