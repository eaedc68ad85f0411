"""Puts a worker's result into the scene, all or nothing, and takes a bake out of it again."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import bpy
from bpy.types import Mesh, Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels.declarations import CHANNELS, DENSITY, POSE
from ...worker.channels.motion import CHUNK_ARRAYS, Chunk
from ...worker.modes import MODES
from ...worker.process.exchange import ArrayStore
from ...worker.tasks.requests import ATLAS_IMAGE
from .. import properties
from ..data import attributes, meshes, ramps, versions
from ..data.tags import has
from ..detail import bindings, detail_modifier
from ..detail.bindings import Unheld
from ..materials import slots
from ..materials.usage import Names
from ..player import controls, modifiers, node_group, outputs, points_object
from ..properties import SETTINGS
from ..stored import attachments, members, ownership, records, transports
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from . import result
from .runner import WAITING, Steps
from .solved import SolvedMesh


class Share(NamedTuple):
    """What one object stores of a result. An object that was solved alone stores all of it.

    Attributes:
        mesh: that on which it was solved.
        rows: where its vertices are among those that were solved.
        to_object: (3, 3), which turns rows of directions into the object's own space.
    """

    handle: Handle
    record: Record
    mesh: SolvedMesh
    rows: slice
    to_object: Floats | None


class _ExtraMesh:
    """A mesh that a bake may make beside the user's. It is found again after each yield."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._uid: int | None = None

    def ensure(self) -> Mesh:
        """Return the mesh, which is made at the first call."""
        mesh = self.find() or bpy.data.meshes.new(f".Surface Transport {self._title}")
        self._uid = mesh.session_uid
        return mesh

    def find(self) -> Mesh | None:
        """Return the mesh, or None if it was not made."""
        return None if self._uid is None else meshes.find(self._uid)


def store(
    shares: list[Share], arrays: ArrayStore, *, is_new: bool, end_work: Callable[[], None]
) -> Steps[None]:
    """Write the new moments beside the old, a few at a time, and then change over in one step.

    The first share is that of the transport whose settings were baked. A new solve also replaces
    the kept velocities. `end_work` is called once all has been taken from the array store, and from
    the job's temporary meshes.
    """
    record = shares[0].record
    points = _ExtraMesh("Points")
    motion = _ExtraMesh("Motion")
    with ExitStack() as undoing:
        for share in shares:
            undoing.enter_context(_adding_transport(share.handle))
        undoing.enter_context(_removing_what_is_unplayed(shares, points, motion))
        for share in shares:
            ownership.enter(
                _unedited_mesh(share.handle, share.record, check_faces=True), share.record
            )
        unheld: dict[Handle, Unheld] = {}
        for share in shares:
            if (fine := share.mesh.detail) is not None:
                unheld[share.handle] = bindings.new_meshes(share.mesh.object(), fine, undoing)
                yield None
        yield from _write_channels(shares, unheld, arrays, points)
        if is_new and record.motion is not None:
            for index in range(record.motion["pieces"]):
                chunk = Chunk(*(arrays.take(name, index) for name in CHUNK_ARRAYS))
                attachments.write_velocities(motion.ensure(), index, chunk)
                yield None
        images = {
            role: arrays.take(ATLAS_IMAGE, index)
            for index, role in enumerate(attachments.image_roles(record))
        }
        # The last two steps are the longest, so each gets a tick to itself.
        yield WAITING
        end_work()
        yield WAITING
        for share in shares:
            _unedited_mesh(share.handle, share.record, check_faces=True)
        for role, png in images.items():
            attachments.add_image(record, role, png.tobytes())
        baked = [share.handle.get() for share in shares]
        earlier = list(map(records.load, baked))
        _share_settings(baked)
        played = [(each, share.record) for each, share in zip(baked, shares, strict=True)]
        _play(played, earlier)
        for share, (transport, own) in zip(shares, played, strict=True):
            _change_over(transport, own, unheld.get(share.handle))
        detail_modifier.refresh([each.id_data for each in baked])
        if (mesh := points.find()) is not None:
            points_object.play(played, mesh)
        for transport, own in played:
            if mesh is None:
                points_object.remove(transport)
            own.warnings += result.standing_warnings(transport, own)
        if is_new:
            attachments.replace_velocities(baked, motion.find())
        slots.show_bake(baked, earlier)


def _write_channels(
    shares: list[Share], unheld: dict[Handle, Unheld], arrays: ArrayStore, points: _ExtraMesh
) -> Steps[None]:
    """Move each moment of each channel from the array store into attributes, one to a step.

    An object with a fine mesh stores each moment there, and at its own vertices too.
    """
    record = shares[0].record
    ramp_table = ramps.table(controls.ramp_of(node_group.ensure(shares[0].handle.get())))
    own_rows = []
    for share in shares:
        own_rows.append(share.mesh.own_rows())
        if POSE.name in share.record.stacks:
            mesh = _unedited_mesh(share.handle, share.record)
            (name,) = share.record.names(POSE.name)
            attributes.create(mesh, name, POSE.attribute_type, share.mesh.pose.vertices)
        yield None
    for channel_name, stack in record.stacks.items():
        channel = CHANNELS[channel_name]
        for moment in range(0 if channel is POSE else stack.length):
            solved = arrays.take(channel_name, moment)
            if channel.is_on_points:
                mesh = points.ensure()
                mesh.vertices.add(len(solved) - len(mesh.vertices))
                name = records.moment_name(record.shared_token, channel_name, moment)
                attributes.create(mesh, name, stack.attribute_type, solved)
                yield None
                continue
            for share, rows in zip(shares, own_rows, strict=True):
                name = records.moment_name(share.record.token, channel_name, moment)
                values = solved[share.rows]
                if channel.is_direction and share.to_object is not None:
                    values = (values @ share.to_object).astype(values.dtype)
                if share.handle in unheld:
                    fine = meshes.get(unheld[share.handle].fine)
                    attributes.create(fine, name, channel.attribute_type, values)
                own = values[rows]
                if channel is DENSITY and record.storage == "COLORS":
                    own = ramps.colorize(ramp_table, own, record.peak_weight)
                mesh = _unedited_mesh(share.handle, share.record)
                attributes.create(mesh, name, stack.attribute_type, own)
                yield None


def _share_settings(baked: list[Transport]) -> None:
    """Give all the transports the settings of the first."""
    first, *others = baked
    first.collection = members.collection_of(first)
    settings = properties.read(first, (*SETTINGS, "collection"))
    for other in others:
        properties.assign(other, settings)


@contextmanager
def _adding_transport(handle: Handle) -> Iterator[None]:
    """Add the transport if its object has none of that name, and remove it if the block fails."""
    is_new = handle.find() is None
    if is_new:
        transports.add(Handle(handle.uid, "").get().id_data, handle.name)
    try:
        yield
    except BaseException:
        if is_new and (transport := handle.find()) is not None:
            transports.remove(transport.id_data, handle.name)
        raise


@contextmanager
def _removing_what_is_unplayed(shares: list[Share], *extra_meshes: _ExtraMesh) -> Iterator[None]:
    """Leave only what something plays, however the block ends: the new bake or the old one."""
    mesh_uids = {share.handle.get().id_data.data.session_uid for share in shares}
    without_tree = [share.handle for share in shares if share.handle.get().tree is None]
    with ExitStack() as edit_mode:
        for mesh in map(meshes.get, mesh_uids):
            edit_mode.enter_context(meshes.outside_edit_mode(mesh))
        try:
            with ownership.writing(*(share.record.token for share in shares)):
                yield
        finally:
            extras = filter(None, (each.find() for each in extra_meshes))
            bpy.data.batch_remove([each for each in extras if each.users == 0])
            added = filter(None, (handle.find() for handle in without_tree))
            node_group.discard([each for each in added if not each.record])
            attachments.remove_unused_images()
            left = list(filter(None, map(meshes.find, mesh_uids)))
            for mesh in left:  # The user may have entered it again since.
                edit_mode.enter_context(meshes.outside_edit_mode(mesh))
            ownership.remove_unplayed(*left)


def _unedited_mesh(handle: Handle, record: Record, *, check_faces: bool = False) -> Mesh:
    """Return the painted mesh, or raise if it no longer fits the bake.

    Checking the faces is slow, so the steps between the first and the last only count vertices.
    """
    obj = handle.get().id_data
    mesh = obj.data
    if (
        mesh.is_editmode
        or obj.use_dynamic_topology_sculpting
        or len(mesh.vertices) != record.figures["vertices"]
        or (check_faces and meshes.topology(mesh) != record.digests["topology"])
    ):
        raise TransportError("The mesh was edited during the bake. Bake again.")
    return mesh


def _play(played: list[tuple[Transport, Record]], earlier: list[Record | None]) -> None:
    """Name the new outputs and build their players. A failure restores the `earlier` players."""
    for transport, record in played:
        renamed = outputs.choose_names(transport, record)
        record.warnings = list(dict.fromkeys([*record.warnings, *renamed]))
        record.shading = outputs.choose_shading(record)
    try:
        node_group.play(played)
    except BaseException:
        for (transport, _), old in zip(played, earlier, strict=True):
            if old is not None:
                outputs.build(node_group.ensure(transport), old)
        raise


def _change_over(transport: Transport, record: Record, fine: Unheld | None) -> None:
    """Save the new bake's record, and make the object's modifiers show it."""
    obj = transport.id_data
    versions.drop_old_settings(obj)
    records.save(transport, record)
    members.note_original(transport)

    # The warnings from here on are reported but not saved, since they would outlast their cause.
    record.warnings += modifiers.remove_duplicates(transport, record)
    modifiers.attach(transport)
    if (timeline := MODES[record.mode].timeline(record.settings)) is not None:
        controls.key_progress(node_group.ensure(transport), record.frames, loops=timeline.loops)
    ownership.show(obj, record.outputs["color"])
    transport.fine = fine and fine.hold()
    obj.data.update()


def clear(baked: Sequence[Transport]) -> None:
    """Remove what these transports made and nothing else uses. Their settings stay.

    Each is on another object.
    """
    found = list(map(records.load, baked))  # Whatever would refuse comes before any change.
    baked_meshes = {each.id_data.data for each in baked}
    for mesh in baked_meshes:
        ownership.check(mesh)
    with ExitStack() as edit_mode:
        for mesh in baked_meshes:
            edit_mode.enter_context(meshes.outside_edit_mode(mesh))
        cleared = {}
        for transport, record in zip(baked, found, strict=True):
            obj = transport.id_data
            versions.drop_old_settings(obj)
            node_group.follow_modifier(transport)
            if record is not None:
                modifiers.remove_duplicates(transport, record)
            transport.record = ""
            transport.fine = None
            points_object.remove(transport)
            # With no record, the mesh may still be a copy of one that is baked, or hold one.
            if record or has(obj.data, records.TAG) or ownership.has_joined_bake(obj.data):
                cleared[obj] = Names.of(record) if record else None
        detail_modifier.refresh([each.id_data for each in baked])
        attachments.replace_velocities(baked, None)
        node_group.discard(baked)
        if cleared:
            slots.release(cleared)
        attachments.remove_unused_images()
        ownership.remove_unplayed(*baked_meshes)


def disown(obj: Object) -> None:
    """Strip every bake from a fresh copy of an object. The original keeps all that they shared."""
    for transport in transports.every(obj):
        transport.collection = None
        clear([transport])
