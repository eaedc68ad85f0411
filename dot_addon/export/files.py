"""Checks where an export is to be written, and reports a failure to write it."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...core.errors import TransportError

FileName = str | os.PathLike[str]


def destination(path: FileName, suffixes: tuple[str, ...]) -> Path:
    """Return the absolute path, and make its folder. A leading // is the .blend file's folder."""
    text = os.fspath(path)
    if text.startswith("//") and not bpy.data.filepath:
        raise TransportError(f'"{text}" is relative to the .blend file. Save that first.')
    file = Path(bpy.path.abspath(text)).resolve()
    if file.suffix.lower() not in suffixes:
        raise TransportError(f'The file name "{file.name}" must end in {" or ".join(suffixes)}.')
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
    return file


@contextmanager
def writing(file: Path) -> Iterator[None]:
    """Turn the block's failure to write `file` into a `TransportError` that names it."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # Blender raises the second
        raise TransportError(f'Could not write "{file}": {str(error).strip()}') from error


@contextmanager
def replacing(file: Path) -> Iterator[None]:
    """Raise unless the block writes `file`, and then restore any earlier file of that name.

    Blender's exporters can fail in silence, so the earlier file is renamed while they run.
    """
    earlier = file.with_name(f".{uuid.uuid4().hex[:8]}{file.suffix}")
    with writing(file):
        if file.exists():
            file.open("r+b").close()  # fails for a folder or a protected file, which must not move
            file.rename(earlier)
        try:
            yield
            if not file.is_file():
                raise OSError("the exporter left it unchanged.")
        except BaseException:
            if earlier.exists():
                earlier.replace(file)
            raise
        earlier.unlink(missing_ok=True)
