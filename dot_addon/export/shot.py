"""What every export starts from: a bake, and the frames of it to write."""

import warnings

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError, TransportWarning
from ..blender import attributes
from ..detail.copies import checked_mesh_object
from ..detail.link import bake_object
from ..player import modifiers
from ..properties import groups
from ..stored import records, transports
from . import playback


def is_whole(number: object) -> bool:
    """Return whether a script's argument is an integer."""
    return isinstance(number, int | np.integer)


def warn(message: str) -> None:
    """Issue a `TransportWarning`."""
    warnings.warn(message, TransportWarning, stacklevel=2)


class Shot:
    """One transport's bake over a range of frames, checked to be playable.

    `obj` is the object that holds the bake, which is the working copy if the given one has one.
    `frames` are scene frames, and by default those that the bake covers.
    """

    def __init__(
        self,
        obj: bpy.types.Object,
        name: str,
        frame_start: int | None = None,
        frame_end: int | None = None,
    ) -> None:
        groups.attach()
        self.obj = bake_object(checked_mesh_object(obj))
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
        self._check_playable()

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
            raise TransportError(f'A modifier of "{self.obj.name}" drops "{name}". Disable it.')
        return attributes.read(mesh, name)

    def _check_playable(self) -> None:
        players = modifiers.using(self.obj, self.transport.tree)
        if not any(modifier.show_render for modifier in players):
            raise TransportError(
                f'The modifier that plays the bake on "{self.obj.name}" is missing or disabled in '
                "renders. Enable it, or bake again."
            )
        if not set(self.record.names("frame")) <= set(self.obj.data.attributes.keys()):
            raise TransportError(
                f'The mesh of "{self.obj.name}" lacks the stored frames of this bake. '
                "Give it back the mesh that was baked, or bake again."
            )
