"""Reads a binary glTF file, adds arrays to it, and writes it again."""

import json
import struct
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ....core.errors import TransportError
from ...blender.elements import Array

Json: TypeAlias = dict[str, Any]  # an object of the file, as the glTF specification describes it

_COMPONENT_TYPES = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4"}
_VERTEX_BUFFER = 34962
_HEADER = struct.Struct("<4sII")
_CHUNK = struct.Struct("<I4s")


class Glb:
    """A .glb file in memory. `root` is its JSON, in which an array is the index of its accessor."""

    def __init__(self, file: Path) -> None:
        data = file.read_bytes()
        length, _ = _CHUNK.unpack_from(data, _HEADER.size)
        start = _HEADER.size + _CHUNK.size
        self.root: Json = json.loads(data[start : start + length])
        binary = memoryview(data)[start + length + _CHUNK.size :]
        self._views = [
            bytes(binary[view.get("byteOffset", 0) :][: view["byteLength"]])
            for view in self.root.setdefault("bufferViews", [])
        ]

    def append(self, kind: str, item: Json) -> int:
        """Add to one of the file's lists, such as its materials, and return the item's index."""
        self.root.setdefault(kind, []).append(item)
        return len(self.root[kind]) - 1

    def read(self, index: int) -> Array:
        """Return the numbers of a dense accessor, in one row."""
        accessor = self.root["accessors"][index]
        codes = {number: code for code, number in _COMPONENT_TYPES.items()}
        return np.frombuffer(self._views[accessor["bufferView"]], codes[accessor["componentType"]])

    def replace(self, index: int, values: Array) -> None:
        """Give an accessor of vertices these values, in place of its own."""
        view = self.root["accessors"][index]["bufferView"]
        self._views[view] = values.tobytes()
        self.root["accessors"][index] = _accessor(values) | {"bufferView": view}

    def add(self, values: Array, *, is_of_vertices: bool = False) -> int:
        """Add (N,) or (N, 2 to 4) values. Integers stand for fractions of their type's range."""
        view = self._add_view(values, {"target": _VERTEX_BUFFER} if is_of_vertices else {})
        return self.append("accessors", _accessor(values) | {"bufferView": view})

    def add_times(self, seconds: Array) -> int:
        """Add the times of an animation's keys."""
        times = seconds.astype(np.float32)
        index = self.add(times)
        self.root["accessors"][index] |= {"min": [float(times[0])], "max": [float(times[-1])]}
        return index

    def add_sparse(self, values: Array) -> int:
        """Add (N, 2 to 4) values of vertices, storing only the rows that are not zero."""
        rows = np.flatnonzero(values.any(axis=1)).astype("u2" if len(values) < 2**16 else "u4")
        if rows.nbytes + values[rows].nbytes >= values.nbytes:
            return self.add(values, is_of_vertices=True)
        accessor = _accessor(values)
        if len(rows):
            indices = {"bufferView": self._add_view(rows, {}), "componentType": _component(rows)}
            stored = {"bufferView": self._add_view(values[rows], {})}
            accessor["sparse"] = {"count": len(rows), "indices": indices, "values": stored}
        return self.append("accessors", accessor)

    def add_no_motion(self, vertices: int) -> int:
        """Add the positions of a morph target that moves nothing. They take no room."""
        accessor = _accessor(np.empty((vertices, 3), np.float32))
        return self.append("accessors", accessor | {"min": [0, 0, 0], "max": [0, 0, 0]})

    def save(self, file: Path) -> None:
        """Write the file."""
        binary = bytearray()
        for view, data in zip(self.root["bufferViews"], self._views, strict=True):
            view |= {"buffer": 0, "byteOffset": len(binary), "byteLength": len(data)}
            binary += data + bytes(-len(data) % 4)
        self.root["buffers"] = [{"byteLength": len(binary)}]
        text = json.dumps(self.root, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        size = _HEADER.size + 2 * _CHUNK.size + len(text) + len(binary)
        if size >= 2**32:
            raise TransportError("A .glb file must stay under 4 GB. Export fewer frames or faces.")
        with file.open("wb") as stream:
            stream.write(_HEADER.pack(b"glTF", 2, size) + _CHUNK.pack(len(text), b"JSON") + text)
            stream.write(_CHUNK.pack(len(binary), b"BIN\0"))
            stream.write(binary)

    def _add_view(self, values: Array, members: Json) -> int:
        self._views.append(values.tobytes())
        return self.append("bufferViews", members)


def _component(values: Array) -> int:
    return _COMPONENT_TYPES[values.dtype.str[1:]]


def _accessor(values: Array) -> Json:
    width = values.shape[1] if values.ndim > 1 else 1
    accessor = {"componentType": _component(values), "type": _TYPES[width], "count": len(values)}
    return accessor if values.dtype.kind == "f" else accessor | {"normalized": True}
