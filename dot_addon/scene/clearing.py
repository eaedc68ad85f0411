"""Takes a bake off an object."""

from typing import Any

from ..settings import transports
from ..settings.transports import Transport
from . import controls, ledger, materials, meshes, motions, record, riders, strays, versions


def clear(transport: Transport) -> None:
    """Remove what this transport made and nothing else uses. Its settings stay."""
    obj, made = transport.id_data, record.load(transport)
    ledger.check(obj.data)
    versions.drop_old_settings(obj)
    with meshes.outside_edit_mode(obj.data):
        controls.follow_modifier(transport)
        if made is not None:
            strays.remove(transport, made)
        transport.record = ""
        riders.remove(transport)
        motions.replace(transport, None)
        controls.discard(transport)
        if made is not None:
            materials.release(transport, made.outputs)
        ledger.sweep(obj.data)


def disown(obj: Any) -> None:
    """Strip every bake from a fresh copy of an object. The original keeps all that they shared."""
    for transport in transports.every(obj):
        clear(transport)
