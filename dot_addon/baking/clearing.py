"""Takes a bake off an object."""

from collections.abc import Sequence

from bpy.types import Object

from ..blender import meshes, versions
from ..materials import slots
from ..materials.names import Names
from ..player import duplicates, node_group, points_object
from ..stored import atlases, ownership, records, transports, velocities
from ..stored.transports import Transport


def clear(baked: Sequence[Transport]) -> None:
    """Remove the bakes of these transports, which are on different objects."""
    for each in baked:  # Whatever would refuse comes before any change.
        records.load(each)
        ownership.check(each.id_data.data)
    for each in baked:
        _clear_one(each)


def _clear_one(transport: Transport) -> None:
    """Remove what this transport made and nothing else uses. Its settings stay."""
    obj = transport.id_data
    record = records.load(transport)
    versions.drop_old_settings(obj)
    with meshes.outside_edit_mode(obj.data):
        node_group.follow_modifier(transport)
        if record is not None:
            duplicates.remove(transport, record)
        transport.record = ""
        points_object.remove(transport)
        velocities.replace(transport, None)
        node_group.discard([transport])
        if record is not None:
            slots.release(transport, Names.of(record))
        elif obj.data.get(records.TAG) is not None:  # a copy of a mesh that another object plays
            slots.release_unneeded(obj)
        if ownership.has_joined_bake(obj.data):
            slots.remove_joined(obj)
        atlases.remove_unused()
        ownership.remove_unplayed(obj.data)


def disown(obj: Object) -> None:
    """Strip every bake from a fresh copy of an object. The original keeps all that they shared."""
    for transport in transports.every(obj):
        transport.collection = None
        clear([transport])
