"""Whether a bake still matches its mesh, paint and settings."""

from ...core.errors import TransportError
from ..scene import attributes, controls, meshes
from ..scene.record import Record
from ..settings.transports import Transport
from . import needs, requests

_REASONS = {
    "topology": "The mesh has changed",
    "mesh": "The mesh has changed",
    "paint": "The paint has changed",
    "steering": "The guide or the goal has moved",
}


def of_setup(transport: Transport, made: Record) -> str | None:
    """A reason that can be seen without reading the mesh, or None."""
    obj = transport.id_data
    ends = (made.names("frame")[index] for index in (0, -1))
    if not all(attributes.is_taken(obj.data, name) for name in ends):
        return "The stored frames are gone"
    if not controls.modifiers(obj, transport.tree):
        return "The modifier is gone"
    now = needs.solve_settings(transport)
    # Settings newer than the bake do not count against it.
    if any(now.get(name) != value for name, value in made.settings.items()):
        return "The settings have changed"
    return None


def of_data(transport: Transport, made: Record) -> str | None:
    """A reason found by reading the mesh and its paint, or None. The setup must be unchanged."""
    obj = transport.id_data
    try:
        with meshes.outside_edit_mode(obj.data):
            found = requests.read_shape(obj) | requests.read_paint(transport, made.settings)
    except TransportError:
        return _REASONS["paint"]
    now = requests.digests(found)
    return next((why for part, why in _REASONS.items() if now[part] != made.digests[part]), None)
