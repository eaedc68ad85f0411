"""Reads a binary glTF file, adds arrays to it, and writes it again."""

import json
import struct
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ....core.errors import TransportError
from ..data.attributes import Array

Json: TypeAlias = dict[str, Any]  # an object of the file, as the glTF specification describes it

_COMPONENT_TYPES = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4"}
_TARGETS = {"vertices": 34962, "indices": 34963}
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
        # The sampler that animates each property of a node, by the node and the property.
        self.samplers: dict[tuple[int, str], Json] = {
            (each["target"]["node"], each["target"]["path"]): clip["samplers"][each["sampler"]]
            for clip in self.root.get("animations", ())
            for each in clip["channels"]
        }

    def append(self, kind: str, item: Json) -> int:
        """Add to one of the file's lists, such as its materials, and return the item's index."""
        self.root.setdefault(kind, []).append(item)
        return len(self.root[kind]) - 1

    def read(self, index: int) -> Array:
        """Return the numbers (N, C) of a dense accessor."""
        accessor = self.root["accessors"][index]
        codes = {number: code for code, number in _COMPONENT_TYPES.items()}
        numbers = np.frombuffer(
            self._views[accessor["bufferView"]], codes[accessor["componentType"]]
        )
        width = next(width for width, name in _TYPES.items() if name == accessor["type"])
        return numbers[: width * accessor["count"]].reshape(-1, width)

    def read_fractions(self, index: int) -> Array:
        """Return the colours (N, C) of a dense accessor, from 0 to 1."""
        numbers = self.read(index)
        return numbers if numbers.dtype.kind == "f" else numbers / np.iinfo(numbers.dtype).max

    def replace(self, index: int, values: Array, *, has_bounds: bool = False) -> None:
        """Give an accessor these values, in place of its own."""
        view = self.root["accessors"][index]["bufferView"]
        self._views[view] = values.tobytes()
        self.root["accessors"][index] = _accessor(values, has_bounds) | {"bufferView": view}

    def add(self, values: Array, use: str = "", *, has_bounds: bool = False) -> int:
        """Add (N,) or (N, C) values, which may be `vertices` or `indices`.

        The integers of vertices stand for fractions of their type's range.
        """
        accessor = _accessor(values, has_bounds)
        accessor["bufferView"] = self._add_view(values.tobytes(), use)
        if use == "vertices" and values.dtype.kind != "f":
            accessor["normalized"] = True
        return self.append("accessors", accessor)

    def add_indices(self, triangles: Array) -> int:
        """Add the vertices of triangles."""
        return self.add(triangles.ravel().astype(_index_type(triangles.max() + 1)), "indices")

    def rows(self, index: int, rows: Array) -> int:
        """Return an accessor of some rows of one of vertices, which is the same one for all."""
        old = self.root["accessors"][index]
        if len(rows) == old["count"]:
            return index
        values = self.read(index)[rows]
        view = self._add_view(values.tobytes(), "vertices")
        return self.append(
            "accessors", old | _accessor(values, "min" in old) | {"bufferView": view}
        )

    def add_sparse(self, values: Array) -> int:
        """Add (N, C) floats of vertices, storing only the rows that are not zero.

        Old versions of three.js misread sparse integers, and fail on an accessor with no rows.
        """
        rows = np.flatnonzero(values.any(axis=1))
        rows = (rows if len(rows) else np.zeros(1)).astype(_index_type(len(values)))
        if rows.nbytes + values[rows].nbytes >= values.nbytes:
            return self.add(values, "vertices", has_bounds=True)
        indices = {"bufferView": self._add_view(rows.tobytes()), "componentType": _component(rows)}
        stored = {"bufferView": self._add_view(values[rows].tobytes())}
        sparse = {"count": len(rows), "indices": indices, "values": stored}
        return self.append(
            "accessors", _accessor(values, values.shape[1] == 3) | {"sparse": sparse}
        )

    def add_texture(self, png: bytes, sampler: Json) -> int:
        """Add a texture of a PNG file."""
        image = self.append("images", {"bufferView": self._add_view(png), "mimeType": "image/png"})
        return self.append(
            "textures", {"source": image, "sampler": self.append("samplers", sampler)}
        )

    def texture(self, index: int) -> tuple[bytes, Json]:
        """Return the file of a texture's image, and its sampler."""
        texture = self.root["textures"][index]
        file = self._views[self.root["images"][texture["source"]]["bufferView"]]
        return file, self.root["samplers"][texture["sampler"]]

    def extend(self, material: Json, name: str, **members: float) -> None:
        """Give a material one of Khronos' extensions."""
        name = f"KHR_materials_{name}"
        material.setdefault("extensions", {})[name] = members
        self.root["extensionsUsed"] = sorted({name, *self.root.get("extensionsUsed", ())})

    def animate(
        self, node: int, path: str, seconds: Array, values: Array, kind: str = "LINEAR"
    ) -> None:
        """Key a property of a node in the file's one animation, in place of any keys it has."""
        sampler = self.samplers.get((node, path))
        if sampler is None:
            first = {"name": "Paint", "channels": [], "samplers": []}
            clip = self.root.setdefault("animations", [first])[0]
            target = {"node": node, "path": path}
            clip["channels"].append({"target": target, "sampler": len(clip["samplers"])})
            sampler = self.samplers[node, path] = {}
            clip["samplers"].append(sampler)
        sampler["input"] = self.add(seconds.astype(np.float32), has_bounds=True)
        sampler["output"] = self.add(values.astype(np.float32))
        sampler["interpolation"] = kind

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

    def _add_view(self, data: bytes, use: str = "") -> int:
        self._views.append(data)
        return self.append("bufferViews", {"target": _TARGETS[use]} if use else {})


def _component(values: Array) -> int:
    return _COMPONENT_TYPES[values.dtype.str[1:]]


def _index_type(count: int) -> str:
    return "u2" if count < 2**16 else "u4"


def _accessor(values: Array, has_bounds: bool) -> Json:
    rows = values.reshape(len(values), -1)
    accessor = {
        "componentType": _component(rows),
        "type": _TYPES[rows.shape[1]],
        "count": len(rows),
    }
    bounds = {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
    return accessor | bounds if has_bounds else accessor
