"""Whether a transport can be solved, as far as that shows without reading its mesh."""

from ...core.errors import TransportError
from ..blender import meshes
from ..modes import MODES, AnyMode
from ..modes.mode import Mode, S
from ..paints import lookup
from ..properties import values
from ..stored import records
from ..stored.transports import Transport


def check(transport: Transport, mode: Mode[S], settings: S) -> None:
    """Raise for whatever stands in the way of a solve. This is quick enough for a redraw."""
    obj = transport.id_data
    if reason := meshes.why_not_bakeable(obj) or records.why_unreadable(transport):
        raise TransportError(reason)
    for label, name in mode.paints(settings).items():
        if not name:
            raise TransportError(f"Pick or paint a group for {label}.")
        if not lookup.exists(obj, name):
            raise TransportError(lookup.missing(obj, name))
    mode.check(settings)


def why_not_solvable(transport: Transport, mode: AnyMode | None = None) -> str | None:
    """Return why the transport cannot be solved in a mode (by default its own), or else None."""
    mode = mode or MODES[transport.mode]
    try:
        check(transport, mode, values.settings(transport, mode))
    except TransportError as error:
        return str(error)
    return None
