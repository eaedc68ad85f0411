"""What every export starts from: a bake, its frames, and a file to write."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError, TransportWarning
from ..blender import attributes, isolation, meshes
from ..detail.link import copies_of
from ..properties import groups
from ..stored import records, transports
from . import dependencies, playback, unkeyed

FileName = str | os.PathLike[str]


def is_whole(number: object) -> bool:
    return isinstance(number, int | np.integer)


def warn(message: str) -> None:
    warnings.warn(message, TransportWarning, stacklevel=2)


class Shot:
    """One transport's bake over a range of frames. An original stands for its working copy."""

    def __init__(
        self, obj: Any, name: str, frame_start: int | None = None, frame_end: int | None = None
    ) -> None:
        if getattr(obj, "type", None) != "MESH" or obj.is_evaluated:
            raise TransportError(meshes.why_not_editable(obj))
        groups.attach()
        self.obj = next(iter(copies_of(obj)), obj)
        self.transport = transports.named(self.obj, name)
        record = records.load(self.transport)
        if record is None:
            raise TransportError(f'"{self.obj.name}" has no bake to export. Bake first.')
        self.record = record
        first, last = playback.scene_frames(*record.frames)
        first = first if frame_start is None else frame_start
        last = last if frame_end is None else frame_end
        if not (is_whole(first) and is_whole(last) and first <= last):
            raise TransportError("The frames must be whole numbers, and End not before Start.")
        self.frames: range = range(int(first), int(last) + 1)
        if not any(modifier.show_render for modifier in self.players(self.obj)):
            raise TransportError(
                f'The modifier that plays the bake on "{self.obj.name}" is missing or disabled in '
                "renders. Enable it, or bake again."
            )
        if not set(record.names("frame")) <= set(self.obj.data.attributes.keys()):
            raise TransportError(
                f'The mesh of "{self.obj.name}" lacks the stored frames of this bake. '
                "Give it back the mesh that was baked, or bake again."
            )

    def players(self, obj: Any) -> list[Any]:
        """The modifiers that play this bake, on the object or on a copy of it."""
        found = (each for each in obj.modifiers if each.type == "NODES")
        return [each for each in found if each.node_group == self.transport.tree]

    def output(self, role: str) -> str:
        """The attribute that carries one of the bake's outputs."""
        if role not in self.record.outputs:
            raise TransportError(
                f'This bake has no "{role}" output, only {", ".join(self.record.outputs)}. '
                "Turn it on in the look's settings and bake again."
            )
        return self.record.outputs[role]

    def read(self, mesh: Any, role: str) -> Floats:
        """An output on an evaluated mesh, for each vertex."""
        attribute = mesh.attributes.get(self.output(role))
        if attribute is None or attribute.domain != "POINT":
            raise TransportError(
                f'A modifier of "{self.obj.name}" drops "{self.output(role)}". Disable it.'
            )
        return attributes.read(mesh, attribute.name)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Every export runs inside this, which puts back the mode, the frame and unkeyed values."""
        with meshes.outside_edit_mode(self.obj.data), unkeyed.kept(), playback.rewinding():
            yield

    @contextmanager
    def stand_in(self) -> Iterator[tuple[Any, Any]]:
        """A throwaway copy, as rendered, and a scene of its own."""
        scratch = self.obj.copy()
        try:
            isolation.show_as_rendered(scratch)
            with isolation.scene_of_its_own(scratch) as scene:
                yield scratch, scene
        finally:
            bpy.data.objects.remove(scratch)

    @contextmanager
    def rendered(self) -> Iterator[Iterator[Any]]:
        """The evaluated object at each frame in turn."""
        if dependencies.need_the_scene(self.obj):
            playback.check(self.obj)
            for modifier in self.obj.modifiers:
                playback.check_shown(modifier)
            yield (playback.shown(self.obj) for _ in playback.play(self.frames))
        else:
            with self.stand_in() as (scratch, scene):
                yield (isolation.evaluated(scratch, scene, frame) for frame in self.frames)

    @contextmanager
    def bare(self) -> Iterator[Iterator[Any]]:
        """As `rendered`, for the base mesh with no modifier but the player."""
        scratch: Any = bpy.data.objects.new(".Surface Transport", self.obj.data)
        try:
            scratch.modifiers.new("Player", "NODES").node_group = self.transport.tree
            if dependencies.need_the_scene(self.transport.tree):
                with playback.collected(scratch):
                    yield (playback.shown(scratch) for _ in playback.play(self.frames))
            else:
                with isolation.scene_of_its_own(scratch) as scene:
                    yield (isolation.evaluated(scratch, scene, frame) for frame in self.frames)
        finally:
            bpy.data.objects.remove(scratch)


def destination(path: FileName, suffixes: tuple[str, ...]) -> Path:
    """The path made absolute, where // is the .blend's folder, and with its folder made."""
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
    """Blender reports a file that it cannot write as a RuntimeError."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise TransportError(f'Could not write "{file}": {str(error).strip()}') from error
