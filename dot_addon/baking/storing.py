"""Puts a worker's result into the scene, all or nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ...core.errors import TransportError
from ..blender import attributes, meshes, ramps, versions
from ..materials import slots
from ..player import controls, duplicates, graph, points_object
from ..stored import ownership, records, velocities
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from ..worker.exchange import Shelf
from . import result
from .runner import WAITING, Steps


def store(
    handle: Handle, record: Record, shelf: Shelf, solved: bool, release: Callable[[], None]
) -> Steps:
    """Write the new frames beside the old, a few at a time, then change over in one step.

    After a solve the kept motion is replaced too. `release` is called once the shelf is done with.
    """
    with _unfinished(handle, record) as side_meshes:
        mesh = _mesh(handle, record, thorough=True)
        ownership.enter(
            mesh, record.token, {name: size for name, (_, size) in record.stacks.items()}
        )
        colors = ramps.table(controls.ramp_node(controls.ensure(handle.get())).color_ramp)
        yield None
        for channel, (kind, _) in record.stacks.items():
            for index, name in enumerate(record.names(channel)):
                values = shelf.take(channel, index)
                if (channel, kind) == ("frame", "FLOAT_COLOR"):
                    values = ramps.colorize(colors, values, record.top)
                if channel == "points" and index == 0:
                    side_meshes.new("Points").vertices.add(len(values))
                mesh = side_meshes.find("Points") if channel == "points" else _mesh(handle, record)
                attributes.create(mesh, name, kind, values)
                yield None
        if solved and record.motion is not None:
            side_meshes.new("Motion")
            for piece in range(record.motion["pieces"]):
                kept = (shelf.take(name, piece) for name in ("vertices", "velocities"))
                velocities.write(side_meshes.find("Motion"), piece, *kept)
                yield None
        # The last two steps are the longest, so each gets a tick to itself.
        yield WAITING
        release()
        yield WAITING
        _mesh(handle, record, thorough=True)
        _change_over(handle.get(), record, side_meshes.find("Points"))
        if solved:
            velocities.replace(handle.get(), side_meshes.find("Motion"))


class _SideMeshes(dict[str, int]):
    """The meshes that a bake makes beside the user's, by their `session_uid`."""

    def new(self, role: str) -> Any:
        mesh = bpy.data.meshes.new(f".Surface Transport {role}")
        self[role] = mesh.session_uid
        return mesh

    def find(self, role: str) -> Any:
        return meshes.find(self[role]) if role in self else None


@contextmanager
def _unfinished(handle: Handle, record: Record) -> Iterator[_SideMeshes]:
    """However the writing ends, only what something plays is left."""
    mesh_uid, had_tree = handle.get().id_data.data.session_uid, handle.get().tree is not None
    side_meshes = _SideMeshes()
    editing = meshes.leave_edit_mode(handle.get().id_data.data)
    try:
        with ownership.writing(record.token):
            yield side_meshes
    finally:
        for mesh in map(side_meshes.find, side_meshes):
            if mesh is not None and mesh.users == 0:
                bpy.data.meshes.remove(mesh)
        left = handle.find()
        if left is not None and not had_tree and not left.record:
            controls.discard(left)
        if (mesh := meshes.find(mesh_uid)) is not None:
            with meshes.outside_edit_mode(mesh):
                ownership.sweep(mesh)
        meshes.resume_edit_mode(editing)


def _mesh(handle: Handle, record: Record, thorough: bool = False) -> Any:
    obj = handle.get().id_data
    mesh = obj.data
    changed = mesh.is_editmode or obj.use_dynamic_topology_sculpting
    changed = changed or len(mesh.vertices) != record.figures["vertices"]
    if changed or (thorough and meshes.topology(mesh) != record.digests["topology"]):
        raise TransportError("The mesh was edited during the bake. Bake again.")
    return mesh


def _change_over(transport: Transport, record: Record, points: Any) -> None:
    obj, earlier = transport.id_data, records.load(transport)
    versions.drop_old_settings(obj)
    record.warnings = list(
        dict.fromkeys([*record.warnings, *graph.name_outputs(transport, record)])
    )
    tree = controls.ensure(transport)
    try:
        graph.build(tree, record)
    except BaseException:
        if earlier is not None:
            graph.build(tree, earlier)
        raise
    records.save(transport, record)
    notes = duplicates.remove(transport, record)
    graph.attach(transport)
    if record.mode != "BLEND":
        controls.key_progress(tree, record.frames, record.settings.get("loop", False))
    ownership.show(obj.data, record.outputs["color"])
    if earlier is not None:
        notes += slots.retarget(transport, earlier.outputs, record.outputs)
    slots.give_if_bare(obj, record.outputs["color"])
    if points is None:
        points_object.remove(transport)
    else:
        points_object.replace(transport, record, points)
    obj.data.update()
    # These are reported, but not saved: they would outlast their cause.
    record.warnings += [*notes, *result.standing_warnings(transport, record)]
