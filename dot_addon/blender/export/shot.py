"""What every export starts from: a bake, and the frames of it to write."""

import warnings
from typing import cast

import bpy
import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError, TransportWarning
from ....core.limits import check_memory, check_values
from ...worker.settings import LAST_FRAME
from .. import properties
from ..baking import result
from ..data import attributes, meshes, rendering, timeline, versions
from ..player import controls, modifiers
from ..stored import attachments, records, transports
from ..stored.records import Record
from ..working_copy.link import bake_object, bake_objects
from ..working_copy.making import checked_mesh_object

MOST_FRAMES = 100_000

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
