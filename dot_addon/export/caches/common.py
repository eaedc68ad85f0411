"""What the USD and Alembic exports share: playing the shots first, and running an exporter."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import bpy
from bpy.types import Object

from ....core.errors import TransportError
from ...blender import attributes, isolation
from ..files import check_room, writing
from ..scene import checks, dependencies, evaluation, playback, temporary
from ..shot import Shot
from ..steps import Steps, part
from . import points

REHEARSAL = 0.4  # about the share of an export's time that `rehearse` takes
_FRAME_BYTES = 2000  # more than the headers and the transform of an object in one frame


def check(shot: Shot) -> None:
    """Raise if either exporter would leave the object out, or get its simulations wrong."""
    shot.check_rendered()
    checks.check_playable_in_scene(shot)
    checks.check_dynamic_paint(shot)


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
    size = 0
    share = REHEARSAL / len(shots)
    for index, shot in enumerate(shots):
        size += yield from part(_play(shot), index * share, 0.7 * share)
        track = yield from part(points.follow(shot), (index + 0.7) * share, 0.3 * share)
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
    by_selection = any(dependencies.needs_scene(shot.blocks) for shot in shots)
    with ExitStack() as changes:
        if by_selection:
            changes.enter_context(temporary.without_simplify(shots))
            changes.enter_context(temporary.selection(objects))
            # The exporters skip earlier frames and never run simulation nodes: they read caches.
            if any(dependencies.reads_scene(shot.blocks) for shot in shots):
                playback.fill_caches(frames)
        else:
            scene = changes.enter_context(isolation.scene_of_its_own(objects[0], shots[0].scene))
            for obj in objects[1:]:
                scene.collection.objects.link(obj)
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


def _play(shot: Shot) -> Steps[int]:
    """Play one shot, and return the most bytes that it takes in either format.

    Both write again only the arrays that have changed. They may spread a colour over the corners,
    with an index for each, and a change of the positions is one of the corners' normals too.
    """
    size = 0
    earlier: dict[str, int] = {}
    with evaluation.as_rendered(shot, shot.frames) as evaluated_objects:
        for index, obj in enumerate(evaluated_objects):
            size += _FRAME_BYTES
            for each in obj.data.attributes:
                if each.name.startswith(".dot_") or not attributes.is_numeric(each):
                    continue
                values = attributes.read(obj.data, each.name)
                checksum = zlib.crc32(values.tobytes())
                if checksum != earlier.get(each.name):
                    may_spread = each.name == "position" or each.data_type.endswith("COLOR")
                    size += values.nbytes + may_spread * 20 * len(obj.data.loops)
                earlier[each.name] = checksum
            yield index / len(shot.frames)
    return size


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
