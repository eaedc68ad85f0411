"""Refuses a transport that cannot be solved or stored, before anything large is read."""

from ....core.errors import TransportError
from ....core.limits import check_memory, check_values
from ...worker import messages
from ...worker.channels import storage
from ...worker.channels.look import Look
from ...worker.modes import MODES, AnyMode
from ...worker.modes.mode import Mode, S
from .. import properties
from ..data import meshes
from ..data.meshes import MeshObject
from ..paints import lookup
from ..stored import members, records, transports
from ..stored.transports import Transport
from .reading import has_paint


def check(transport: Transport, mode: Mode[S], settings: S) -> None:
    """Raise for whatever stands in the way of a solve. This is quick enough for a redraw."""
    obj = transport.id_data
    if reason := meshes.why_not_bakeable(obj) or records.why_unreadable(transport):
        raise TransportError(reason)
    objects = members.objects(transport)
    collection = members.collection_of(transport)
    replaced = set(members.baked_in(collection, transport.name)) if collection else set()
    for other in objects[1:]:
        _check_member(other, transport.name, replaced)
    for label, name in mode.paints(settings).items():
        if not name:
            raise TransportError(f"Pick or paint a group for {label}.")
        if not any(has_paint(each, name, settings) for each in objects):
            raise TransportError(lookup.missing(obj, name))
    mode.check(settings)


def _check_member(obj: MeshObject, name: str, replaced: set[Transport]) -> None:
    """Raise if another object of a collection cannot take its share of the bake of this name.

    The new bake may take the place of those that are `replaced`, and of no other.
    """
    if reason := meshes.why_not_bakeable(obj):
        raise TransportError(reason)
    for same_name in (each for each in transports.in_use(obj) if each.name == name):
        if reason := records.why_unreadable(same_name):
            raise TransportError(reason)
        if same_name.record and same_name not in replaced:
            raise TransportError(
                f'"{obj.name}" has a bake of its own, which the collection\'s would replace. '
                "Clear that, or add a transport with another name."
            )


def why_not_solvable(transport: Transport, mode: AnyMode | None = None) -> str | None:
    """Return why the transport cannot be solved in a mode (by default its own), or else None."""
    mode = mode or MODES[transport.mode]
    try:
        check(transport, mode, properties.mode_settings(transport, mode))
    except TransportError as error:
        return messages.of(error)
    return None


def checked_storage(mode: Mode[S], settings: S, look: Look, vertices: int, fine: int = 0) -> str:
    """Return the bake's storage, COLORS or COMPACT, or raise if the bake is sure not to fit.

    Of the solved `vertices`, so many are `fine` ones, which always store a float for each moment.
    Compact storage keeps as many moments as the motion needs, so the worker checks it again.
    """
    size = mode.size(settings, vertices)
    check_values(vertices, size.densities, size.remedy)
    check_memory(size.memory, "This solve", size.remedy)
    # What does not fit even when it is compact must not be told to become so.
    storage.check("COMPACT", size.moments, vertices, look)
    timeline = mode.timeline(settings)
    if timeline is None:
        return "COMPACT"
    chosen = storage.choose(timeline.storage, timeline.frame_count, vertices, fine)
    if chosen == "COLORS":
        storage.check(chosen, timeline.frame_count, vertices, look)
    return chosen
