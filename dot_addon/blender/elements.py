"""What a mesh holds outside its attributes, as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints


def vectors(elements: Any, member: str) -> Floats:
    """(N, 3), such as corner normals or a shape key's positions."""
    return _read(elements, member, np.float32, (3,))


def indices(elements: Any, member: str, *shape: int) -> Ints:
    """(N, *shape), such as the faces' sizes or the edges' ends."""
    # Only the unsigned type is copied in one block.
    return _read(elements, member, np.uint32, shape).astype(np.int64)


def _read(elements: Any, member: str, dtype: type, shape: tuple[int, ...]) -> NDArray[Any]:
    values: NDArray[Any] = np.empty((len(elements), *shape), dtype)
    elements.foreach_get(member, values.reshape(-1))
    return values
