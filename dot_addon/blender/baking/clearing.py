"""Takes a bake off an object."""

from collections.abc import Sequence
from contextlib import ExitStack

from bpy.types import Object

from ..data import meshes, versions
from ..data.tags import has
from ..detail import detail_modifier
from ..materials import slots
from ..materials.usage import Names
from ..player import modifiers, node_group, points_object
from ..stored import attachments, ownership, records, transports
from ..stored.transports import Transport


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
            detail_modifier.refresh(obj)
            points_object.remove(transport)
            # With no record, the mesh may still be a copy of one that is baked, or hold one.
            if record or has(obj.data, records.TAG) or ownership.has_joined_bake(obj.data):
                cleared[obj] = Names.of(record) if record else None
        detail_modifier.remove_unused()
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
