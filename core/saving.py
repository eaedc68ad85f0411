"""The file that a result is saved in.

It is a compressed .npz. Beside the result's arrays it has three entries: the format's version, the
JSON that `encoding` describes, and a checksum of that and the arrays.
"""

from __future__ import annotations

import hashlib
import json
import os
import pathlib
import uuid
from typing import BinaryIO, TypeAlias

import numpy as np

from .encoding import Arrays, Encoder, Result, decode
from .errors import TransportError

VERSION = 1  # Raise this in any release that adds, renames or changes a field of a saved class.
VERSION_ENTRY = "surface_transport_version"
STRUCTURE_ENTRY = "surface_transport_structure"
CHECKSUM_ENTRY = "surface_transport_checksum"

File: TypeAlias = str | os.PathLike[str] | BinaryIO


def save(result: Result, file: File) -> None:
    """Write any result, or a `Surface`, to a .npz file that holds no pickles.

    Args:
        file: a path, which is used as it is, or an open binary file. An earlier file at the path
            is replaced only when the new one is whole.

    Example:
        >>> core.save(path, "path.npz")
    """
    if not isinstance(result, Result):
        raise TransportError(
            f"result must be what a solve returned, or a Surface, not a {type(result).__name__}. "
            "The call is save(result, file)."
        )
    encoder = Encoder()
    structure = json.dumps(encoder.encode(result))
    arrays = encoder.arrays | {STRUCTURE_ENTRY: np.array(structure.encode())}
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


def load(file: File) -> Result:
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
            arrays: Arrays = dict(archive)
        version = int(arrays.pop(VERSION_ENTRY).item())
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and numpy raise a dozen kinds for a damaged file.
        raise damaged from error
    if version > VERSION:
        raise TransportError(
            f"{name} was saved by a later version of Surface Transport, in format {version}. This "
            f"one reads formats up to {VERSION}. Upgrade it."
        )
    try:
        if str(arrays.pop(CHECKSUM_ENTRY)) != _checksum(arrays):
            raise ValueError("The checksum is wrong.")
        result = decode(json.loads(arrays[STRUCTURE_ENTRY].item()), arrays)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged from error
    if not isinstance(result, Result):
        raise damaged
    return result


def _checksum(arrays: Arrays) -> str:
    """Return a digest of the names, the types, the shapes and the values of `arrays`."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
