"""Takes a bake off an object."""

from typing import Any

from ..blender import meshes, versions
from ..materials import slots
from ..player import controls, duplicates, points_object
from ..stored import ownership, records, transports, velocities
from ..stored.transports import Transport


def clear(transport: Transport) -> None:
    """Remove what this transport made and nothing else uses. Its settings stay."""
    obj, record = transport.id_data, records.load(transport)
    ownership.check(obj.data)
    versions.drop_old_settings(obj)
    with meshes.outside_edit_mode(obj.data):
        controls.follow_modifier(transport)
        if record is not None:
            duplicates.remove(transport, record)
        transport.record = ""
        points_object.remove(transport)
        velocities.replace(transport, None)
        controls.discard(transport)
        if record is not None:
            slots.release(transport, record.outputs)
        ownership.sweep(obj.data)


def disown(obj: Any) -> None:
    """Strip every bake from a fresh copy of an object. The original keeps all that they shared."""
    for transport in transports.every(obj):
        clear(transport)
