"""Puts a worker's result into the scene, all or nothing."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

from ...core.errors import TransportError
from ..jobs.exchange import Shelf
from ..scene import attributes, controls, ledger, materials, meshes, player, ramps, record
from ..scene.record import Record
from ..settings.transports import Handle, Transport


def store(handle: Handle, made: Record, shelf: Shelf) -> Generator[None, None, None]:
    """Write the new frames beside the old, a few at a time, then change over in one step."""
    with _unfinished(handle, made):
        mesh = _mesh(handle, made, thorough=True)
        ledger.enter(mesh, made.token, {name: size for name, (_, size) in made.stacks.items()})
        ramp = controls.ramp_node(controls.ensure(handle.get())).color_ramp
        colors = ramps.table(ramp)
        yield
        for channel, (kind, _) in made.stacks.items():
            for index, name in enumerate(made.names(channel)):
                values = shelf.take(channel, index)
                if (channel, kind) == ("frame", "FLOAT_COLOR"):
                    values = ramps.colorize(colors, values, made.top)
                attributes.create(_mesh(handle, made), name, kind, values)
                yield
        _mesh(handle, made, thorough=True)
        _change_over(handle.get(), made)


@contextmanager
def _unfinished(handle: Handle, made: Record) -> Iterator[None]:
    """However the writing ends, only frames that something plays are left."""
    transport = handle.get()
    mesh_uid, had_tree = transport.id_data.data.session_uid, transport.tree is not None
    editing = meshes.leave_edit_mode(transport.id_data.data)
    try:
        with ledger.writing(made.token):
            yield
    finally:
        left = handle.find()
        if left is not None and not had_tree and not left.record:
            controls.discard(left)
        if (mesh := meshes.find(mesh_uid)) is not None:
            with meshes.outside_edit_mode(mesh):
                ledger.sweep(mesh)
        meshes.resume_edit_mode(editing)


def _mesh(handle: Handle, made: Record, thorough: bool = False) -> Any:
    mesh = handle.get().id_data.data
    changed = mesh.is_editmode or len(mesh.vertices) != made.figures["vertices"]
    if changed or (thorough and meshes.topology(mesh) != made.digests["topology"]):
        raise TransportError("The mesh was edited during the bake. Bake again.")
    return mesh


def _change_over(transport: Transport, made: Record) -> None:
    obj, earlier = transport.id_data, record.load(transport)
    made.warnings += player.name_outputs(transport, made)
    tree = controls.ensure(transport)
    try:
        player.build(tree, made)
    except BaseException:
        if earlier is not None:
            player.build(tree, earlier)
        raise
    record.save(transport, made)
    player.attach(transport)
    if made.mode != "BLEND":
        controls.key_progress(tree, made.frames, made.settings.get("loop", False))
    ledger.show(obj.data, made.outputs["color"])
    if earlier is not None:
        materials.retarget(transport, earlier.outputs, made.outputs)
    materials.give_if_bare(obj, made.outputs["color"])
    obj.data.update()
