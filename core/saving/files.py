"""Writing a result's record to a file or a pickle, and reading it back.

The file is a compressed .npz. Each array of the record is an entry, named by the keys that lead to
it. Three more entries hold the version, the rest of the record as JSON, and a checksum.
"""

from __future__ import annotations

import copyreg
import hashlib
import json
import os
import pathlib
import uuid
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from ..errors import TransportError
from . import old_formats
from .schema import KINDS, VERSION, Record, Savable, record_of, result_of

VERSION_ENTRY = "surface_transport_version"
STRUCTURE_ENTRY = "surface_transport_structure"
CHECKSUM_ENTRY = "surface_transport_checksum"

File: TypeAlias = str | os.PathLike[str] | BinaryIO


def save(result: Savable, file: File) -> None:
    """Write any result, or a `Surface`, to a .npz file that holds no pickles.

    Args:
        file: a path, which is used as it is, or an open binary file. An earlier file at the path
            is replaced only when the new one is whole.

    Example:
        >>> core.save(path, "path.npz")
    """
    if not isinstance(result, Savable):
        raise TransportError(
            f"result must be what a solve returned, or a Surface, not a {type(result).__name__}. "
            "The call is save(result, file)."
        )
    arrays: Record = {}
    structure = json.dumps(_encoded(result, "", arrays))
    arrays[STRUCTURE_ENTRY] = np.array(structure.encode())
    arrays[CHECKSUM_ENTRY] = np.array(_checksum(arrays))
    arrays[VERSION_ENTRY] = np.array(VERSION)
    if not isinstance(file, str | os.PathLike):
        np.savez_compressed(file, **arrays)
        return
    path = pathlib.Path(file).resolve()
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("xb") as stream:
            np.savez_compressed(stream, **arrays)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def load(file: File) -> Savable:
    """Return the result that `save` wrote to a path or an open binary file.

    Raises:
        TransportError: if the file is damaged, is of a later version, or is not from `save`.
        OSError: if the path cannot be opened.

    Example:
        >>> core.save(path, "path.npz")
        >>> core.load("path.npz").paint(0.5).shape
        (625,)
    """
    if isinstance(file, str | os.PathLike):
        with pathlib.Path(file).open("rb") as stream:
            return load(stream)
    name = getattr(file, "name", "The file")
    damaged = TransportError(
        f"{name} is damaged, or was not written by core.save. Use another copy, or solve again."
    )
    try:
        with np.load(file, allow_pickle=False) as archive:
            arrays: Record = dict(archive)
        version = int(arrays.pop(VERSION_ENTRY).item())
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and numpy raise a dozen kinds for a damaged file.
        raise damaged from error
    _check_version(name, version)
    try:
        if str(arrays.pop(CHECKSUM_ENTRY)) != _checksum(arrays):
            raise ValueError("The checksum is wrong.")
        decode = old_formats.decoded if version == 1 else _decoded
        result = decode(json.loads(arrays[STRUCTURE_ENTRY].item()), arrays)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged from error
    if not isinstance(result, Savable):
        raise damaged
    return result


def unpickled(version: int, kind: str, record: Record) -> Savable:
    """Return a pickled result. Pickles know this function by its name and its module's."""
    _check_version("The pickle", version)
    return result_of(kind, record)


def _pickled(result: Savable) -> tuple[Any, ...]:
    return unpickled, (VERSION, type(result).__name__, record_of(result))


def _check_version(name: object, version: int) -> None:
    if version > VERSION:
        raise TransportError(
            f"{name} was saved by a later version of Surface Transport, in format {version}. This "
            f"one reads formats up to {VERSION}. Upgrade it."
        )


def _encoded(value: object, name: str, arrays: Record) -> object:
    """Return a `value` for JSON, and add its arrays to `arrays`. `name` is where it was found."""
    if isinstance(value, Savable):
        return {"result": type(value).__name__, "record": _encoded(record_of(value), name, arrays)}
    if isinstance(value, np.ndarray):
        arrays[name.lstrip(".")] = value
        return {"array": name.lstrip(".")}
    if isinstance(value, dict):
        return {key: _encoded(each, f"{name}.{key}", arrays) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(each, f"{name}.{index}", arrays) for index, each in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(encoded: object, arrays: Record) -> Any:
    """Return the value that `_encoded` was given, with lists in place of its tuples."""
    match encoded:
        case {"result": kind, "record": record}:
            return result_of(kind, _decoded(record, arrays))
        case {"array": name}:
            return arrays[name]
        case dict():
            return {key: _decoded(each, arrays) for key, each in encoded.items()}
        case list():
            return [_decoded(each, arrays) for each in encoded]
    return encoded


def _checksum(arrays: Record) -> str:
    """Return a digest of the names, the types, the shapes and the values of `arrays`."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


for _kind in KINDS.values():
    copyreg.pickle(_kind, _pickled)
old_formats.accept_pickles()
