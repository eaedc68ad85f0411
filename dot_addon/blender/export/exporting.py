"""What every export does round its writer.

It checks where the files are to go, puts them there all together or not at all, and leaves the
scene as it was.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import bpy

from ....core.errors import TransportError
from ..baking.runner import WAITING, Job, Steps
from ..data import meshes
from .shot import Shot, warn
from .temporary import Changes

FileName = str | os.PathLike[str]
_SPARE = 1 << 16  # A disk with fewer free bytes counts as full.


class Export(NamedTuple):
    """What a writer is given. It writes `draft`, or other files in that folder, for `file`."""

    shots: list[Shot]
    frames: range
    file: Path
    draft: Path
    changes: Changes


class Format(NamedTuple):
    """The suffixes of a kind of file, with the default first, and its writer.

    The writer yields shares of the work that add up to less than 1, and returns its drafts.
    """

    suffixes: tuple[str, ...]
    write: Callable[[Export], Steps[list[Path]]]


def plan(
    job: Job[list[Path]], kind: Format, shots: list[Shot], path: FileName
) -> Steps[list[Path]]:
    """Export the shots, and return the files."""
    file = _destination(path, kind.suffixes)
    job.is_writing = True
    yield WAITING  # so that the progress shows from the start
    with _drafting(file) as draft, _writing(file), Changes() as present:
        for shot in shots:
            present.enter_context(meshes.outside_edit_mode(shot.obj.data))
        present.keep_present()
        name = shots[0].obj.name
        with Changes() as changes:
            export = Export(shots, shots[0].frames, file, draft, changes)
            drafts = yield from kind.write(export)
        yield (1 - job.fraction) / 2  # the last chance to cancel
    if all(shot.has_paint is False for shot in shots):
        warn(
            f'"{name}" shows no paint in the exported frames. '
            "Check their range, and whether a modifier removes the painted faces."
        )
    return [file.with_name(each.name) for each in drafts]


def check_room(file: Path, size: float) -> None:
    """Raise unless the disk of a file, whose folder exists, has room for `size` more bytes."""
    free = shutil.disk_usage(file.parent).free
    needed = size + _SPARE
    if free < needed:
        raise TransportError(
            f'The disk is too full for "{file.name}", which needs about {needed / 1e6:,.1f} '
            f"MB where {free / 1e6:,.1f} MB is free. Free some space, or export fewer frames."
        )


def _destination(path: FileName, suffixes: tuple[str, ...]) -> Path:
    """Return the absolute path. A leading // is the .blend file's folder."""
    text = os.fspath(path)
    if text.startswith("//") and not bpy.data.filepath:
        raise TransportError(f'"{text}" is relative to the .blend file. Save that first.')
    file = Path(bpy.path.abspath(text)).resolve()
    if file.suffix.lower() not in suffixes:
        raise TransportError(f'The file name "{file.name}" must end in {" or ".join(suffixes)}.')
    return file


@contextmanager
def _writing(file: Path) -> Iterator[None]:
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
def _drafting(file: Path) -> Iterator[Path]:
    """Yield the path at which to write `file`, in a new folder that is hidden beside its own.

    When the block ends well, all that it wrote in that folder moves to the same place beside
    `file`. Otherwise nothing does, and earlier files and folders stay as they were.
    """
    _check_replaceable(file)
    # Not `mkdtemp`, whose files would stay private to this user on Windows.
    scratch = file.with_name(f".export-{uuid.uuid4().hex[:8]}")
    new_folders = [each for each in file.parents if not each.exists()]
    try:
        with _writing(file):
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
            with _writing(file):
                file.parent.mkdir(parents=True, exist_ok=True)
                if file.exists():
                    earlier = file.rename(aside / str(number))
                    undo.callback(earlier.replace, file)
                draft.rename(file)
                undo.callback(file.unlink)
        undo.pop_all()


def _check_replaceable(file: Path) -> None:
    """Raise if a folder or a protected file has this name."""
    with _writing(file):
        if file.exists():
            file.open("r+b").close()
