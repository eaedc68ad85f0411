"""Writes Alembic files. USD uses its trial playback, its Points and its call of an exporter."""

import mmap
import re
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import bpy
import numpy as np
from bpy.types import NodeSocket, Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels.declarations import POINTS
from ..baking.runner import Steps
from ..data import attributes, isolation, meshes, nodes, rendering, timeline, versions
from ..data.meshes import MeshObject
from ..player import modifiers, points_object
from .playback import Playback, Surroundings, of_surfaces
from .shot import Export, Format, Shot, check_room
from .take import Take
from .temporary import Changes

_FRAME_BYTES = 2000  # more than the headers and the transform of an object in one frame
_RADIUS = 0.005  # of a point, as a share of the painted object's size


def rehearse(
    export: Export, playback: Playback, takes: Sequence[Take] = (), *, as_cloud: bool
) -> Steps[list[Object]]:
    """Play the shots into any takes, and check that they show paint and that the disk has room.

    That is half the work. Return objects for the Points: point clouds if `as_cloud`, else vertices.
    """
    shots, frames, _, draft, changes = export
    _check_dynamic_paint(playback.surroundings, frames[0])
    meters = [_Meter() for _ in shots]
    for index, objects in enumerate(playback.painted(shots, frames)):
        for meter, obj in zip(meters, objects, strict=True):
            meter.add(obj)
        for take, obj in zip(takes, objects, strict=False):
            take.add(index, obj)
        yield 0.5 / len(frames)
    tracks = yield from _follow_points(shots)
    size = sum(each.size for each in meters) + sum(3 * each.nbytes for each in tracks.values())
    check_room(draft, size)  # Blender aborts if the disk fills up under Alembic.
    return [_points(shot, track, changes, as_cloud=as_cloud) for shot, track in tracks.items()]


def run_exporter(
    call: Callable[[bool], object], export: Export, playback: Playback, others: list[Object]
) -> None:
    """Call an exporter on only the shots' objects and these. It is told whether by selection."""
    objects = [*(shot.obj for shot in export.shots), *others]
    frames = export.frames
    manager = bpy.context.window_manager

    def count_on_cursor(scene: bpy.types.Scene, *_: object) -> None:
        manager.progress_update(scene.frame_current - frames[0])

    with Changes() as changes:
        scene = playback.surroundings.scene
        if by_selection := playback.surroundings.needs_scene:
            # An export of a collection would leave out the brushes of Dynamic Paint.
            changes.new_collection(others, scene)
            changes.select(objects)
        else:
            # An operator writes the frame of its scene to the objects, so that is the present one.
            scene = changes.enter_context(isolation.scene_of_its_own(objects[0], scene))
            layer = scene.view_layers[0]
            changes.enter_context(bpy.context.temp_override(scene=scene, view_layer=layer))
            changes.new_collection(objects, scene)
        if playback.surroundings.reads_scene:
            playback.run_through(frames)  # The exporters skip earlier frames, and read caches.
        manager.progress_begin(0, len(frames))  # Nothing else is drawn while an exporter runs.
        changes.callback(manager.progress_end)
        bpy.app.handlers.frame_change_post.append(count_on_cursor)
        changes.callback(bpy.app.handlers.frame_change_post.remove, count_on_cursor)
        call(by_selection)


def lost_paint(file: Path) -> TransportError:
    """Return the error for a written file in which the paint cannot be found."""
    return TransportError(
        f'Blender\'s exporter did not write the paint to "{file.name}". Check that no modifier or '
        "node removes the paint in renders only."
    )


def _check_dynamic_paint(surroundings: Surroundings, first: int) -> None:
    """Raise unless Blender's exporters, which ignore its cache, would run all of Dynamic Paint."""
    for modifier in (each for obj in surroundings.simulated for each in obj.modifiers):
        canvas = modifier.show_render and getattr(modifier, "canvas_settings", None)
        for surface in canvas.canvas_surfaces if canvas else ():
            start = timeline.scene_frames(surroundings.scene, *[surface.frame_start] * 2)[0]
            if surface.is_active and (surface.point_cache.is_baked or first > start):
                raise TransportError(
                    f'The exporters run the Dynamic Paint of "{modifier.id_data.name}" anew. '
                    f"Start at frame {start} or before, and delete its bake if it has one."
                )


class _Meter:
    """Adds up the most bytes, its `size`, that an object's frames take in either format.

    Both write again only the arrays that have changed. They may spread a colour over the corners,
    with an index for each, and a change of the positions is one of the corners' normals too.
    """

    def __init__(self) -> None:
        self.size = 0
        self._checksums: dict[str, int] = {}

    def add(self, obj: MeshObject) -> None:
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


def _follow_points(shots: list[Shot]) -> Steps[dict[Shot, Floats]]:
    """Return the places in the world (frames, points, 3) of each shot's Points, if they render."""
    with Changes() as changes:
        followers = {}
        for shot in (each for each in shots if POINTS.name in each.record.stacks):
            obj = points_object.find(shot.transport)
            for player in modifiers.generated(obj)[:1] if obj and rendering.is_on(obj) else ():
                shot.check_size(len(obj.data.vertices), 60)
                # The nodes put them on the surface as seen from their object, here the origin.
                followers[shot] = changes.new_object(obj.data, player.node_group)
        tracks: dict[Shot, list[Floats]] = {shot: [] for shot in followers}
        if objects := list(followers.values()):
            surroundings = Surroundings(objects, shots[0].scene)
            for depsgraph in Playback(objects, surroundings, changes).play(shots[0].frames):
                for shot, follower in followers.items():
                    tracks[shot].append(meshes.positions(follower.evaluated_get(depsgraph).data))
                yield None
    return {shot: np.array(track) for shot, track in tracks.items()}


def _points(shot: Shot, track: Floats, changes: Changes, *, as_cloud: bool) -> Object:
    """Return an object that plays a track, with the velocity that each point has in each frame."""
    velocity = np.gradient(track, axis=0) * shot.fps if len(track) > 1 else 0 * track
    count = track.shape[1]
    holder = changes.new_object()
    holder.data.vertices.add(track.size // 3)
    attributes.write(holder.data, "position", track.reshape(-1, 3))
    attributes.create(holder.data, "velocity", "FLOAT_VECTOR", velocity.reshape(-1, 3))

    def pick_present_rows(build: nodes.Builder, _: NodeSocket) -> NodeSocket:
        time = nodes.socket(build.add("GeometryNodeInputSceneTime").outputs, "Frame")
        stretch = timeline.stretch(shot.scene)
        elapsed = build.math("ROUND", build.math("MULTIPLY_ADD", time, stretch, -shot.frames[0]))
        row = build.math(
            "MULTIPLY_ADD", elapsed, count, build.add("GeometryNodeInputIndex").outputs[0]
        )
        info = build.add("GeometryNodeObjectInfo", {"Object": holder})

        def column(name: str) -> NodeSocket:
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
        return moving

    name = f"{shot.obj.name} {shot.transport.name} Particles".replace("  ", " ")
    data = changes.made((bpy.data.pointclouds if as_cloud else bpy.data.meshes).new(name))
    obj = changes.made(bpy.data.objects.new(name, data))
    changes.add_modifier(obj, changes.new_tree(pick_present_rows))
    return obj


def _write_alembic(export: Export) -> Steps[list[Path]]:
    if not bpy.app.build_options.alembic:
        raise TransportError("This Blender was built without Alembic. Use one from blender.org.")
    shots, frames, _, draft, changes = export
    playback = of_surfaces(shots, changes)
    colors = {shot.attribute_name("color") for shot in shots}
    trees = {name: changes.new_tree(partial(_to_corner_bytes, color=name)) for name in colors}
    for shot in shots:
        changes.add_modifier(shot.obj, trees[shot.attribute_name("color")])
    as_cloud = versions.alembic_has_point_clouds()
    points = yield from rehearse(export, playback, as_cloud=as_cloud)

    def call(by_selection: bool) -> None:
        bpy.ops.wm.alembic_export(
            filepath=str(draft),
            selected=by_selection,
            start=frames[0],
            end=frames[-1],
            vcolors=True,
            apply_subdiv=True,
            evaluation_mode="RENDER",
        )

    run_exporter(call, export, playback, points)
    if not all(_mentions(draft, name) for name in colors):
        raise lost_paint(draft)
    return [draft]


def _to_corner_bytes(build: nodes.Builder, geometry: NodeSocket, color: str) -> NodeSocket:
    """Add nodes that store a colour as bytes on face corners, the only kind that Alembic keeps."""
    field = build.attribute(color, "FLOAT_COLOR")
    stored = build.store(geometry, color, "BYTE_COLOR", field)
    stored.node.domain = "CORNER"
    return stored


def _mentions(file: Path, name: str) -> bool:
    """Return whether the file has a property for the attribute of this name.

    Alembic stores that as text after its length, which tells it from a custom property's value.
    """
    forms = {name.encode(), re.sub("[ .:/]", "_", name).encode()}  # Blender 4.2 keeps spaces.
    if not file.is_file() or not file.stat().st_size:
        return False
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return any(data.rfind(bytes([len(each)]) + each) >= 0 for each in forms)


ALEMBIC = Format((".abc",), _write_alembic)
