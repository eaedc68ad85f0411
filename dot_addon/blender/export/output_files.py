"""Checks where an export is to be written, and puts its files there all together or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import bpy

from ....core.errors import TransportError

FileName = str | os.PathLike[str]
_SPARE = 1 << 16  # A disk with fewer free bytes counts as full.


def destination(path: FileName, suffixes: tuple[str, ...]) -> Path:
    """Return the absolute path. A leading // is the .blend file's folder."""
    text = os.fspath(path)
    if text.startswith("//") and not bpy.data.filepath:
        raise TransportError(f'"{text}" is relative to the .blend file. Save that first.')
    file = Path(bpy.path.abspath(text)).resolve()
    if file.suffix.lower() not in suffixes:
        raise TransportError(f'The file name "{file.name}" must end in {" or ".join(suffixes)}.')
    return file


def check_room(file: Path, size: float) -> None:
    """Raise unless the disk of a file, whose folder exists, has room for `size` more bytes."""
    free = shutil.disk_usage(file.parent).free
    needed = size + _SPARE
    if free < needed:
        raise TransportError(
            f'The disk is too full for "{file.name}", which needs about {needed / 1e6:,.1f} '
            f"MB where {free / 1e6:,.1f} MB is free. Free some space, or export fewer frames."
        )


@contextmanager
def writing(file: Path) -> Iterator[None]:
    """Turn the block's failure to write `file` into a `TransportError` that names it."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # Blender raises the second
        cause = str(error).strip()
        with suppress(OSError):
            is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            if is_full or shutil.disk_usage(file.parent).free < _SPARE:
                cause = "the disk is full. Free some space, or export fewer frames."
        raise TransportError(f'Could not write "{file.name}": {cause}') from error


@contextmanager
def drafting(file: Path) -> Iterator[Path]:
    """Yield the path at which to write `file`, in a new folder that is hidden beside its own.

    When the block ends well, all that it wrote in that folder moves to the same place beside
    `file`. Otherwise nothing does, and earlier files and folders stay as they were.
    """
    _check_replaceable(file)
    # Not `mkdtemp`, whose files would stay private to this user on Windows.
    scratch = file.with_name(f".export-{uuid.uuid4().hex[:8]}")
    new_folders = [each for each in file.parents if not each.exists()]
    try:
        with writing(file):
            (scratch / "new").mkdir(parents=True)
        check_room(file, 0)
        yield scratch / "new" / file.name
        check_room(file, 0)  # Blender's writers can stop short on a full disk, and say nothing.
        _move_all(scratch / "new", file.parent, aside=scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):  # A folder that holds the export stays.
            for folder in new_folders:
                folder.rmdir()


def _move_all(source: Path, target: Path, aside: Path) -> None:
    """Move a folder's files into another. If one cannot be moved, the others are taken back."""
    drafts = sorted(each for each in source.rglob("*") if each.is_file())
    with ExitStack() as undo:
        for number, draft in enumerate(drafts):
            file = target / draft.relative_to(source)
            _check_replaceable(file)
            with writing(file):
                file.parent.mkdir(parents=True, exist_ok=True)
                if file.exists():
                    earlier = file.rename(aside / str(number))
                    undo.callback(earlier.replace, file)
                draft.rename(file)
                undo.callback(file.unlink)
        undo.pop_all()


def _check_replaceable(file: Path) -> None:
    """Raise if a folder or a protected file has this name."""
    with writing(file):
        if file.exists():
            file.open("r+b").close()
