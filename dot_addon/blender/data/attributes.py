"""Copies a mesh's attributes, and what else its elements hold, to and from arrays."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from bpy.types import Attribute, Mesh
from numpy.typing import ArrayLike, NDArray

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError

Array: TypeAlias = NDArray[Any]  # of floats, integers or booleans, as the data in Blender is

LONGEST_NAME = 63  # bytes


class _Elements(Protocol):
    """One of Blender's collections, such as a mesh's edges, that can be copied in bulk."""

    def __len__(self) -> int: ...
    def foreach_get(self, member: str, values: Array, /) -> None: ...
    def foreach_set(self, member: str, values: Array, /) -> None: ...


def vectors(elements: _Elements, member: str) -> Floats:
    """Return a vector (N, 3) of each element, such as a corner's normal."""
    return _copied(elements, member, np.float32, (3,))


def indices(elements: _Elements, member: str, *shape: int) -> Ints:
    """Return integers (N, *shape) of each element, such as a face's size or an edge's ends."""
    # Only C's `unsigned int` is copied in one block. Any other type is twenty times slower, and on
    # Windows `np.uint32` is another.
    return _copied(elements, member, np.uintc, shape).astype(np.int64)


def _copied(elements: _Elements, member: str, dtype: type, shape: tuple[int, ...]) -> Array:
    values: Array = np.empty((len(elements), *shape), dtype)
    elements.foreach_get(member, values.reshape(-1))
    return values


class _Layout(NamedTuple):
    """How one of Blender's attribute types is copied to and from an array."""

    member: str  # the property of an element that holds its value
    shape: tuple[int, ...]  # of one value
    dtype: type


# Blender copies in one block only to C's own `int`, and on Windows `np.int32` is a `long`.
_LAYOUTS = {
    "FLOAT": _Layout("value", (), np.float32),
    "INT": _Layout("value", (), np.intc),
    "INT8": _Layout("value", (), np.intc),
    "BOOLEAN": _Layout("value", (), np.bool_),
    "FLOAT2": _Layout("vector", (2,), np.float32),
    "FLOAT_VECTOR": _Layout("vector", (3,), np.float32),
    "FLOAT_COLOR": _Layout("color", (4,), np.float32),
    "BYTE_COLOR": _Layout("color", (4,), np.float32),
    "INT32_2D": _Layout("value", (2,), np.intc),
    "QUATERNION": _Layout("value", (4,), np.float32),
    "FLOAT4X4": _Layout("value", (4, 4), np.float32),
}


def is_numeric(attribute: Attribute) -> bool:
    """Return whether the attribute is of a type that can be read and written as an array."""
    return attribute.data_type in _LAYOUTS


def read(mesh: Mesh, name: str) -> Array:
    """Return an attribute's values, a row for each element. Colours are linear RGBA."""
    attribute = mesh.attributes.get(name)
    if attribute is None or not is_numeric(attribute):
        raise TransportError(f'"{mesh.name}" has no numeric attribute "{name}".')
    layout = _LAYOUTS[attribute.data_type]
    elements = _elements(attribute)
    values: Array = np.empty((len(elements), *layout.shape), layout.dtype)
    elements.foreach_get(layout.member, values.reshape(-1))
    return values


def create(mesh: Mesh, name: str, kind: str, values: ArrayLike, domain: str = "POINT") -> None:
    """Add an attribute whose data type is `kind`. An existing one is never replaced."""
    if is_taken(mesh, name):
        raise TransportError(f'"{mesh.name}" already has an attribute "{name}".')
    attribute = mesh.attributes.new(name, kind, domain)  # type: ignore[arg-type]
    if attribute is None:
        raise TransportError(f'Blender could not add the attribute "{name}" to "{mesh.name}".')
    write(mesh, name, values)


def write(mesh: Mesh, name: str, values: ArrayLike) -> None:
    """Overwrite an attribute with a row for each element, or with one value for all."""
    attribute = mesh.attributes[name]
    layout = _LAYOUTS[attribute.data_type]
    elements = _elements(attribute)
    shape = (len(elements), *layout.shape)
    rows: Array = np.broadcast_to(np.asarray(values, layout.dtype), shape)
    elements.foreach_set(layout.member, np.ascontiguousarray(rows).reshape(-1))


def remove(mesh: Mesh, names: Iterable[str]) -> None:
    """Remove those of the attributes that exist."""
    for name in names:
        attribute = mesh.attributes.get(name)
        if attribute is not None:
            mesh.attributes.remove(attribute)


def is_taken(mesh: Mesh, name: str) -> bool:
    """Return whether the mesh has an attribute of this name."""
    return mesh.attributes.get(name) is not None


def free_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted`, cut to the length that Blender keeps and numbered if it is taken."""
    name = _cut(wanted, LONGEST_NAME)
    stem = _cut(wanted, LONGEST_NAME - len(".001"))
    number = 0
    while name in taken:
        number += 1
        name = f"{stem}.{number:03}"
    return name


def _cut(name: str, size: int) -> str:
    """Return the whole characters that fit in `size` bytes."""
    return name.encode()[:size].decode(errors="ignore")


def _elements(attribute: Attribute) -> _Elements:
    """Return the attribute's values, which every subclass of `Attribute` has as `data`."""
    elements: _Elements = attribute.data  # type: ignore[attr-defined]
    return elements
