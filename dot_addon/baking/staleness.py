"""Whether a bake still matches its mesh, paint and settings."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes
from ..player import controls, duplicates
from ..stored.records import Record
from ..stored.transports import Transport
from . import requests, validation

_REASONS = {
    "topology": "The mesh has changed",
    "mesh": "The mesh has changed",
    "paint": "The paint has changed",
    "steering": "The guide, the goal or gravity has changed",
    "colors": "The source or target color has changed",
}


def of_setup(transport: Transport, record: Record) -> str | None:
    """A reason that can be seen without reading the mesh, or None."""
    obj = transport.id_data
    ends = (record.names("frame")[index] for index in (0, -1))
    if not all(attributes.is_taken(obj.data, name) for name in ends):
        return "The stored frames are gone"
    if not controls.modifiers(obj, transport.tree):
        return "The modifier is gone"
    if any(each.show_viewport or each.show_render for each in duplicates.find(transport, record)):
        return "A copied modifier overwrites the paint"
    now = validation.solve_settings(transport)
    # Settings newer than the bake do not count against it.
    if any(now.get(name) != value for name, value in record.settings.items()):
        return "The settings have changed"
    if _stands_still(obj):
        then, since = np.array(record.matrix), meshes.world_matrix(obj)
        placings = (_placing(transport, record.settings, matrix) for matrix in (then, since))
        if not all(map(_is_same, *placings)):
            return "The object's transform has changed"
        if _lead_has_moved(transport, record):
            return _REASONS["steering"]
    return None


def of_data(transport: Transport, record: Record) -> str | None:
    """A reason found by reading the mesh and its paint, or None. The setup must be unchanged."""
    obj = transport.id_data
    try:
        with meshes.outside_edit_mode(obj.data):
            found = requests.read_shape(obj) | requests.read_paint(transport, record.settings)
            found |= requests.read_look(obj, record.look)
    except TransportError:
        return _REASONS["paint"]
    now = requests.digests(found)
    then = now | record.digests  # digests newer than the bake do not count against it
    return next((why for part, why in _REASONS.items() if now[part] != then[part]), None)


def _lead_has_moved(transport: Transport, record: Record) -> bool:
    """Against the painted object, whichever of them or of their parents was moved."""
    lead, then = requests.lead(transport, record.settings), record.figures.get("lead")
    if lead is None or then is None or not _stands_still(lead):
        return False
    return not _is_same(np.array(then), np.array(requests.lead_place(transport, record.settings)))


def _stands_still(obj: Any) -> bool:
    """An animated transform differs from frame to frame, which is no edit."""
    if obj.animation_data or obj.constraints or obj.rigid_body:
        return False
    return obj.parent is None or (obj.parent_type == "OBJECT" and _stands_still(obj.parent))


def _placing(transport: Transport, settings: validation.Settings, matrix: Floats) -> list[Floats]:
    """The parts of an object's transform that change its motion, under these settings."""
    axes = matrix[:3, :3] / (np.linalg.norm(matrix[:3, :3]) or 1)
    parts: list[Floats] = [np.asarray(axes.T @ axes, float)]
    if settings.get("bridge") or settings.get("growth_length"):
        parts.append(matrix[:3, :3].T @ matrix[:3, :3])
    if settings.get("potential") == "GRAVITY":
        parts.append(axes.T @ requests.down(transport.id_data))
    lead = requests.lead(transport, settings)
    if lead is not None and lead.parent is None:  # with a parent, it may have moved along
        parts.append(matrix[:3])
    return parts


def _is_same(first: Floats, second: Floats) -> bool:
    return bool(abs(first - second).max() <= 1e-4 * abs(first).max())
