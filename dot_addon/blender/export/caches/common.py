"""What the USD and Alembic exports share: playing the shots first, and running an exporter."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import bpy
from bpy.types import Object

from .....core.errors import TransportError
from ...data import attributes
from ...data.meshes import MeshObject
from ..files import check_room, writing
from ..scene import checks, evaluation, playback, temporary
from ..shot import Shot
from ..steps import Steps, part
from . import points

REHEARSAL = 0.4  # about the share of an export's time that `rehearse` takes
_FRAME_BYTES = 2000  # more than the headers and the transform of an object in one frame


def check(shots: list[Shot]) -> None:
    """Raise if either exporter would leave an object out, or get its simulations wrong."""
    for shot in shots:
        shot.check_rendered()
    checks.check_playable_in_scene(shots)
    checks.check_dynamic_paint(shots[0])


@contextmanager
def editable(shot: Shot) -> Iterator[None]:
    """Give the shot a local copy of its object if that is linked, and so takes no local nodes."""
    original = shot.obj
    if original.library is None:
        yield
        return
    shot.obj = original.copy()
    try:
        with temporary.in_visible_collection([shot.obj]):
            yield
    finally:
        bpy.data.objects.remove(shot.obj)
        shot.obj = original


def rehearse(
    shots: list[Shot], changes: ExitStack, file: Path, *, as_cloud: bool
) -> Steps[list[Object]]:
    """Play the shots, which checks that they show the paint and that the file's disk has room.

    Return objects for their Points, which last as long as `changes`. They are point clouds if
    `as_cloud`, and otherwise vertices.
    """
    stand_ins = []
    meters = [_Meter() for _ in shots]
    yield from part(evaluation.play(shots, [each.add for each in meters]), 0, 0.7 * REHEARSAL)
    size = sum(each.size for each in meters)
    share = 0.3 * REHEARSAL / len(shots)
    for index, shot in enumerate(shots):
        track = yield from part(points.follow(shot), 0.7 * REHEARSAL + index * share, share)
        if track is not None:
            size += 3 * track.nbytes
            stand_ins.append(changes.enter_context(points.stand_in(shot, track, as_cloud=as_cloud)))
    check_room(file, size)  # Blender aborts if the disk fills up under Alembic.
    return stand_ins


def run_exporter(
    export: Callable[[bool], object], shots: list[Shot], others: list[Object], file: Path
) -> None:
    """Call an exporter on only the shots' objects and these. It is told whether by selection."""
    frames = shots[0].frames
    objects = [*(shot.obj for shot in shots), *others]
    by_selection = shots[0].surroundings.needs_scene
    with ExitStack() as changes:
        if by_selection:
            changes.enter_context(temporary.without_simplify(shots))
            changes.enter_context(temporary.selection(objects))
            # The exporters skip earlier frames and never run simulation nodes: they read caches.
            if shots[0].surroundings.reads_scene:
                playback.fill_caches(frames)
        else:
            scene = changes.enter_context(temporary.own_scene(objects, shots[0].scene))
            layer = scene.view_layers[0]
            changes.enter_context(bpy.context.temp_override(scene=scene, view_layer=layer))
        with _progress_on_cursor(frames), writing(file):
            export(by_selection)


def lost_paint(file: Path) -> TransportError:
    """Return the error for a written file in which the paint cannot be found."""
    return TransportError(
        f'Blender\'s exporter did not write the paint to "{file.name}". Check that no modifier or '
        "node removes the paint in renders only."
    )


class _Meter:
    """Adds up the most bytes, its `size`, that an object's frames take in either format.

    Both write again only the arrays that have changed. They may spread a colour over the corners,
    with an index for each, and a change of the positions is one of the corners' normals too.
    """

    def __init__(self) -> None:
        self.size = 0
        self._checksums: dict[str, int] = {}

    def add(self, _: int, obj: MeshObject) -> None:
        self.size += _FRAME_BYTES
        for each in obj.data.attributes:
            if each.name.startswith(".dot_") or not attributes.is_numeric(each):
                continue
            values = attributes.read(obj.data, each.name)
            checksum = zlib.crc32(values.tobytes())
            if checksum != self._checksums.get(each.name):
                may_spread = each.name == "position" or each.data_type.endswith("COLOR")
                self.size += values.nbytes + may_spread * 20 * len(obj.data.loops)
            self._checksums[each.name] = checksum


@contextmanager
def _progress_on_cursor(frames: range) -> Iterator[None]:
    """Count an exporter's frames on the mouse cursor, since nothing else is drawn while it runs."""
    manager = bpy.context.window_manager

    def count(scene: bpy.types.Scene, *_: object) -> None:
        manager.progress_update(scene.frame_current - frames[0])

    manager.progress_begin(0, len(frames))
    bpy.app.handlers.frame_change_post.append(count)
    try:
        yield
    finally:
        bpy.app.handlers.frame_change_post.remove(count)
        manager.progress_end()
