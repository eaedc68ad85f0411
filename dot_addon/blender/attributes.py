"""The one place where mesh attributes are read, written and removed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import TransportError

LONGEST_NAME = 63  # bytes

# Blender's type -> the member that holds a value, the shape of a value, numpy's type.
_LAYOUTS: dict[str, tuple[str, tuple[int, ...], type]] = {
    "FLOAT": ("value", (), np.float32),
    "INT": ("value", (), np.int32),
    "INT8": ("value", (), np.int32),
    "BOOLEAN": ("value", (), np.bool_),
    "FLOAT2": ("vector", (2,), np.float32),
    "FLOAT_VECTOR": ("vector", (3,), np.float32),
    "FLOAT_COLOR": ("color", (4,), np.float32),
    "BYTE_COLOR": ("color", (4,), np.float32),
}


def read(mesh: Any, name: str) -> NDArray[Any]:
    """An attribute's values, a row for each element of its domain. Colours are linear RGBA."""
    attribute = mesh.attributes.get(name)
    if attribute is None or attribute.data_type not in _LAYOUTS:
        raise TransportError(f'"{mesh.name}" has no numeric attribute "{name}".')
    member, shape, dtype = _LAYOUTS[attribute.data_type]
    values: NDArray[Any] = np.empty((len(attribute.data), *shape), dtype)
    attribute.data.foreach_get(member, values.reshape(-1))
    return values


def create(mesh: Any, name: str, kind: str, values: ArrayLike, domain: str = "POINT") -> None:
    """Add an attribute. It never replaces one."""
    if is_taken(mesh, name):
        raise TransportError(f'"{mesh.name}" already has an attribute "{name}".')
    attribute = mesh.attributes.new(name, kind, domain)
    if attribute is None:
        raise TransportError(f'Blender could not add the attribute "{name}" to "{mesh.name}".')
    write(mesh, name, values)


def write(mesh: Any, name: str, values: ArrayLike) -> None:
    """Overwrite the values of an attribute."""
    attribute = mesh.attributes[name]
    member, shape, dtype = _LAYOUTS[attribute.data_type]
    rows: NDArray[Any] = np.broadcast_to(np.asarray(values, dtype), (len(attribute.data), *shape))
    attribute.data.foreach_set(member, np.ascontiguousarray(rows).reshape(-1))


def remove(mesh: Any, names: Iterable[str]) -> None:
    """Remove those of the attributes that exist."""
    for name in names:
        attribute = mesh.attributes.get(name)
        if attribute is not None:
            mesh.attributes.remove(attribute)


def is_taken(mesh: Any, name: str) -> bool:
    return mesh.attributes.get(name) is not None


def free_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, cut to the length that Blender keeps and numbered if it is taken."""
    name, number = _cut(wanted, LONGEST_NAME), 0
    while name in taken:
        number += 1
        name = f"{_cut(wanted, LONGEST_NAME - 4)}.{number:03}"
    return name


def _cut(name: str, size: int) -> str:
    return name.encode()[:size].decode(errors="ignore")
