"""The steps that all exports share, before and after their own writer runs.

A shot is a bake with the frames of it to write. `export_plan` checks where the files are to go,
puts them there all together or not at all, and leaves the scene as it was.
"""

import errno
import os
import shutil
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, cast

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError, TransportWarning
from ....core.limits import check_memory, check_values
from ...worker.settings import LAST_FRAME
from .. import properties
from ..baking import result
from ..baking.runner import WAITING, Job, Steps
from ..data import attributes, meshes, rendering, timeline, versions
from ..player import controls, modifiers
from ..stored import attachments, records, transports
from ..stored.records import Record
from ..working_copy.link import bake_object, bake_objects
from ..working_copy.making import checked_mesh_object
from .temporary import Changes

FileName = str | os.PathLike[str]
MOST_FRAMES = 100_000
_SPARE = 1 << 16  # A disk with fewer free bytes counts as full.

_warned: set[str] = set()  # since `shots_of` began the present export


def is_whole(number: object) -> bool:
    """Return whether a script's argument is an integer."""
    return isinstance(number, int | np.integer)


def warn(message: str) -> None:
    """Issue a `TransportWarning`, unless this export has given the same one."""
    if message not in _warned:
        _warned.add(message)
        warnings.warn(message, TransportWarning, stacklevel=2)


class Shot:
    """One transport's bake over a range of frames, checked to be playable.

    Attributes:
        obj: the object that holds the bake, which may be a working copy.
        solved: the mesh that the bake was solved on, which is the fine one under Detail.
        tree: the node group that plays it.
        frames: scene frames, and by default those that the bake covers.
        records: of all the object's bakes that render, and `softness` the Mask Softness of each.
        has_paint: whether a frame showed paint, or None if that has not been looked for.
    """

    def __init__(
        self, obj: meshes.MeshObject, name: str, frame_start: int | None, frame_end: int | None
    ) -> None:
        self.obj = obj
        self.transport = transports.named(self.obj, name)
        record = records.load(self.transport)
        if record is None:
            raise TransportError(f'"{self.obj.name}" has no bake to export. Bake first.')
        self.record = record
        self.solved = attachments.solved_mesh(self.transport)
        self.scene = meshes.scene_of(self.obj)
        self.fps = timeline.frame_rate(self.scene)
        baked = timeline.scene_frames(self.scene, *record.frames)
        first = baked[0] if frame_start is None else frame_start
        last = baked[-1] if frame_end is None else frame_end
        if not (is_whole(first) and is_whole(last) and first <= last):
            raise TransportError("The frames must be whole numbers, and End not before Start.")
        if max(-first, last) > LAST_FRAME or last - first >= MOST_FRAMES:
            raise TransportError(
                f"An export takes at most {MOST_FRAMES:,} frames, within Blender's last frame "
                f"{LAST_FRAME:,}. Export fewer frames."
            )
        self.frames: range = range(int(first), int(last) + 1)
        self.records: list[Record] = []
        self.softness = {}
        for each in transports.in_use(self.obj):
            is_on = any(player.show_render for player in modifiers.using(self.obj, each.tree))
            if is_on and each.tree and (found := records.readable(each)):
                self.records.append(found)
                self.softness[found.token] = controls.get_value(each.tree, "mask_softness")
        self._check_playable()
        self.tree = cast(bpy.types.NodeTree, self.transport.tree)
        self.has_paint: bool | None = None
        self._hiding = [
            each
            for each in versions.fcurves(self.obj)
            if each.data_path == "hide_render" and not each.mute
        ]

    @property
    def hidden(self) -> list[int]:
        """The frames in which keys turn the object off in renders."""
        stretch = timeline.stretch(self.scene)
        return [at for curve in self._hiding for at in self.frames if curve.evaluate(at / stretch)]

    def attribute_name(self, output: str) -> str:
        """Return the name of the attribute that carries an output. Raise if the bake lacks it."""
        if output not in self.record.outputs:
            raise TransportError(
                f'This bake has no "{output}" output, only {", ".join(self.record.outputs)}. '
                "Turn it on in the look's settings and bake again."
            )
        return self.record.outputs[output]

    def read(self, mesh: bpy.types.Mesh, output: str) -> Floats:
        """Return an output's values on an evaluated mesh, with a row for each vertex."""
        name = self.attribute_name(output)
        attribute = mesh.attributes.get(name)
        if attribute is None or attribute.domain != "POINT":
            raise self.dropped(output)
        return attributes.read(mesh, name)

    def dropped(self, output: str) -> TransportError:
        """Return the error for an output that is not on the mesh as it renders."""
        name = self.attribute_name(output)
        return TransportError(
            result.why_dropped(self.transport, self.record)
            or f'A modifier of "{self.obj.name}" drops "{name}", or turns the mesh into instances. '
            "Disable it, or end its nodes with Realize Instances."
        )

    def check_size(self, vertices: int, bytes_each: int) -> None:
        """Raise unless so many bytes for each of so many vertices can be kept for every frame."""
        check_values(vertices, len(self.frames), "export fewer frames")
        work = f"An export of {vertices:,} vertices × {len(self.frames):,} frames"
        check_memory(vertices * bytes_each * len(self.frames), work, "export fewer frames")

    def _check_playable(self) -> None:
        if self.record not in self.records:
            raise TransportError(
                f'The modifier that plays the bake on "{self.obj.name}" is missing or disabled in '
                "renders. Enable it, or bake again."
            )
        if not set(self.record.names("frame")) <= set(self.obj.data.attributes.keys()):
            raise TransportError(
                f'The mesh of "{self.obj.name}" lacks the stored frames of this bake. '
                "Give it back the mesh that was baked, or bake again."
            )


def shots_of(
    subject: bpy.types.Object | bpy.types.Collection,
    name: str,
    frame_start: int | None,
    frame_end: int | None,
) -> list[Shot]:
    """Return the shot of an object, or one for each baked object that a collection renders.

    What is asked for by name counts even if it is hidden. The shots all have the same frames,
    which by default cover every one of the bakes.
    """
    _warned.clear()
    properties.attach()
    if not isinstance(subject, bpy.types.Collection):
        return [Shot(bake_object(checked_mesh_object(subject)), name, frame_start, frame_end)]
    members = dict.fromkeys(
        bake_objects(filter(meshes.is_mesh_object, rendering.objects_in(subject)))
    )
    shots = [
        Shot(obj, name, frame_start, frame_end)
        for obj in members
        if any(each.name == name and each.record for each in transports.in_use(obj))
    ]
    if not shots:
        raise TransportError(f'"{subject.name}" has no bake that renders. Bake first.')
    frames = range(min(each.frames[0] for each in shots), max(each.frames.stop for each in shots))
    for shot in shots:
        shot.frames = frames
    return shots


def file_names(shots: list[Shot], name: str) -> list[str]:
    """Return a file name for each shot. Several begin with their objects' names.

    They differ even where a file system ignores their case.
    """
    if len(shots) == 1:
        return [name]
    labels = [bpy.path.clean_name(shot.obj.name) for shot in shots]
    if len({each.lower() for each in labels}) < len(labels):
        labels = [f"{label}_{number}" for number, label in enumerate(labels, 1)]
    return [f"{label}.{name}" for label in labels]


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


def export_plan(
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
