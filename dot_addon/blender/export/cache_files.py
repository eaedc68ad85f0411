"""What the USD and Alembic exports share: playing the shots first, and running an exporter."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import bpy
import numpy as np
from bpy.types import ID, NodeTree, Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels.declarations import POINTS
from ..data import attributes, meshes, nodes, rendering, timeline
from ..data.meshes import MeshObject
from ..player import modifiers, points_object
from . import playback, temporary
from .output_files import check_room, writing
from .shot import Shot
from .steps import Steps, part

REHEARSAL = 0.4  # about the share of an export's time that `rehearse` takes
_FRAME_BYTES = 2000  # more than the headers and the transform of an object in one frame

_RADIUS = 0.005  # of a point, as a share of the painted object's size


def check(shots: list[Shot]) -> None:
    """Raise if either exporter would leave an object out, or get its simulations wrong."""
    for shot in shots:
        shot.check_rendered()
    playback.check_playable_in_scene(shots)
    playback.check_dynamic_paint(shots[0])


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
    yield from part(playback.play(shots, [each.add for each in meters]), 0, 0.7 * REHEARSAL)
    size = sum(each.size for each in meters)
    share = 0.3 * REHEARSAL / len(shots)
    for index, shot in enumerate(shots):
        track = yield from part(follow(shot), 0.7 * REHEARSAL + index * share, share)
        if track is not None:
            size += 3 * track.nbytes
            stand_ins.append(changes.enter_context(stand_in(shot, track, as_cloud=as_cloud)))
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


def follow(shot: Shot) -> Steps[Floats | None]:
    """Return the Points' places in the world (frames, points, 3), or None if it has none."""
    obj = points_object.find(shot.transport)
    players = modifiers.generated(obj) if obj else []
    if (
        POINTS.name not in shot.record.stacks
        or obj is None
        or not players
        or not rendering.is_on(obj)
    ):
        return None
    tree = players[0].node_group
    assert tree is not None
    shot.check_size(len(obj.data.vertices), 60)
    track = np.empty((len(shot.frames), len(obj.data.vertices), 3), np.float32)
    # Their nodes put them on the surface as seen from their object, which here is at the origin.
    with playback.through_nodes(shot, obj.data, tree, shot.frames) as evaluated_objects:
        for index, evaluated in enumerate(evaluated_objects):
            track[index] = meshes.positions(evaluated.data)
            yield index / len(track)
    return track


@contextmanager
def stand_in(shot: Shot, track: Floats, *, as_cloud: bool) -> Iterator[Object]:
    """Yield a temporary point cloud, or a mesh of loose vertices, that plays the track."""
    name = f"{shot.obj.name} {shot.transport.name} Particles".replace("  ", " ")
    made: list[ID] = []
    try:
        table = bpy.data.meshes.new(".Surface Transport")
        holder = bpy.data.objects.new(".Surface Transport", table)
        data = bpy.data.pointclouds.new(name) if as_cloud else bpy.data.meshes.new(name)
        obj = bpy.data.objects.new(name, data)
        tree = nodes.new_geometry_tree(".Surface Transport")
        made += [table, holder, data, obj, tree]
        velocity = np.gradient(track, axis=0) * shot.fps if len(track) > 1 else 0 * track
        table.vertices.add(track.size // 3)
        attributes.write(table, "position", track.reshape(-1, 3))
        attributes.create(table, "velocity", "FLOAT_VECTOR", velocity.reshape(-1, 3))
        _add_nodes(tree, shot, holder, track.shape[1], as_cloud=as_cloud)
        modifier = obj.modifiers.new("Points", "NODES")
        assert isinstance(modifier, bpy.types.NodesModifier)
        modifier.node_group = tree
        yield obj
    finally:
        bpy.data.batch_remove(made)


def _add_nodes(tree: NodeTree, shot: Shot, holder: Object, count: int, *, as_cloud: bool) -> None:
    """Make the nodes that pick the present frame's `count` rows from the mesh of `holder`."""
    build = nodes.Builder(tree)
    time = nodes.socket(build.add("GeometryNodeInputSceneTime").outputs, "Frame")
    stretch = timeline.stretch(shot.scene)
    elapsed = build.math("ROUND", build.math("MULTIPLY_ADD", time, stretch, -shot.frames[0]))
    row = build.math("MULTIPLY_ADD", elapsed, count, build.add("GeometryNodeInputIndex").outputs[0])
    info = build.add("GeometryNodeObjectInfo", {"Object": holder})

    def column(name: str) -> bpy.types.NodeSocket:
        inputs: nodes.Inputs = {
            "Geometry": nodes.socket(info.outputs, "Geometry"),
            "Value": build.attribute(name, "FLOAT_VECTOR"),
            "Index": row,
        }
        return build.add("GeometryNodeSampleIndex", inputs, data_type="FLOAT_VECTOR").outputs[0]

    radius = _RADIUS * max(shot.obj.dimensions[:])
    cloud = build.add("GeometryNodePoints", {"Count": count, "Radius": radius}).outputs[0]
    inputs: nodes.Inputs = {"Geometry": cloud, "Position": column("position")}
    placed = build.add("GeometryNodeSetPosition", inputs).outputs[0]
    moving = build.store(placed, "velocity", "FLOAT_VECTOR", column("velocity"))
    if not as_cloud:
        moving = build.add("GeometryNodePointsToVertices", {0: moving}).outputs[0]
    build.add("NodeGroupOutput", {0: moving})
