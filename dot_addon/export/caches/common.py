"""What the USD and Alembic exports share: playing the shots first, and running an exporter."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import bpy
from bpy.types import Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...blender import isolation
from ..files import writing
from ..scene import checks, dependencies, evaluation, playback, temporary
from ..shot import Shot
from ..steps import Steps, part
from . import points

REHEARSAL = 0.4  # about the share of an export's time that `rehearse` takes


def check(shot: Shot) -> None:
    """Raise if either exporter would leave the object out, or get its simulations wrong."""
    obj = shot.obj
    if obj.hide_render:
        raise TransportError(f'"{obj.name}" is disabled in renders. Enable it to export it.')
    checks.check_playable_in_scene(obj)
    checks.check_dynamic_paint(obj, shot.frames)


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


def rehearse(shots: list[Shot], changes: ExitStack, *, as_cloud: bool) -> Steps[list[Object]]:
    """Play the shots, which checks that they show the paint. Return objects for their Points.

    Those last as long as `changes`. They are point clouds if `as_cloud`, and otherwise vertices.
    """
    stand_ins = []
    for index, shot in enumerate(shots):
        share = REHEARSAL / len(shots)
        track = yield from part(_play(shot), index * share, share)
        if track is not None:
            stand_ins.append(changes.enter_context(points.stand_in(shot, track, as_cloud=as_cloud)))
    return stand_ins


def run_exporter(
    export: Callable[[bool], object], objects: list[Object], frames: range, file: Path
) -> None:
    """Call an exporter on only these objects. It is told whether they are the selected ones."""
    with _only(objects, frames) as by_selection, _progress_on_cursor(frames), writing(file):
        export(by_selection)


def lost_paint(file: Path) -> TransportError:
    """Return the error for a written file in which the paint cannot be found."""
    return TransportError(
        f'Blender\'s exporter did not write the paint to "{file.name}". Check that the disk has '
        "room, and that no modifier or node removes the paint in renders only."
    )


def _play(shot: Shot) -> Steps[Floats | None]:
    """Play one shot, and return the track of its Points if it has any."""
    frames = shot.frames
    with evaluation.as_rendered(shot, frames) as evaluated_objects:
        for index, _ in enumerate(evaluated_objects):
            yield 0.7 * index / len(frames)
    return (yield from part(points.follow(shot), 0.7, 0.3))


@contextmanager
def _only(objects: list[Object], frames: range) -> Iterator[bool]:
    """Limit the exporters to these objects, and yield whether that is done by selecting them."""
    if any(map(dependencies.needs_scene, objects)):
        with temporary.without_simplify(objects), temporary.selection(objects):
            # The exporters skip earlier frames and never run simulation nodes: they read caches.
            if any(map(dependencies.reads_scene, objects)):
                playback.fill_caches(frames)
            yield True
        return
    with isolation.scene_of_its_own(objects[0]) as scene:
        for obj in objects[1:]:
            scene.collection.objects.link(obj)
        with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
            yield False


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
