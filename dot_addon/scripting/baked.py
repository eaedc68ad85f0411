"""Reading, changing and removing a bake, with no job."""

import bpy

from ...core.errors import TransportError
from ..baking import clearing, result, staleness
from ..baking.result import BakeResult
from ..detail import copies, link
from ..player import controls
from ..properties import values
from ..settings.shared import LAST_FRAME
from ..stored import records, transports
from .arguments import LiveValues, bake_object, checked_editable, find_bake


def bakes(obj: bpy.types.Object) -> list[BakeResult]:
    """Return the figures of each bake that the object has."""
    return [
        result.describe(transport, record)
        for transport in transports.in_use(bake_object(obj))
        if (record := records.load(transport))
    ]


def is_stale(obj: bpy.types.Object, name: str = "") -> bool:
    """Return whether the mesh, the paint or the settings have changed since the bake.

    For the original of a working copy, it is also True if that has changed since the copy was made.
    """
    transport, record = find_bake(obj, name)
    if staleness.of_setup(transport, record) or staleness.of_data(transport, record):
        return True
    return transport.id_data != obj and copies.is_behind(transport.id_data)


def clear(obj: bpy.types.Object, name: str = "") -> None:
    """Remove a bake and all that was made for it. A working copy goes with its last bake."""
    baked = checked_editable(bake_object(obj))
    clearing.clear(transports.named(baked, name))
    if link.original_of(baked) and not any(each.record for each in transports.in_use(baked)):
        copies.remove_working_copy(baked)


def remove_transport(obj: bpy.types.Object, name: str) -> None:
    """Clear a named transport, and forget its settings too."""
    if not name:
        raise TransportError("Only a named transport can be removed. Use clear() for the first.")
    baked = checked_editable(bake_object(obj))
    clearing.clear(transports.named(baked, name))
    transports.remove(baked, name)


def set_controls(
    obj: bpy.types.Object, *, name: str = "", frame: float | None = None, **settings: object
) -> None:
    """Set the controls that need no solve. With `frame`, the numbers are keyed there.

    They are `progress`, `weight_a` to `weight_c`, `mask_threshold`, `mask_softness`, `color_start`,
    `color_end` and `colors`.
    """
    names = [*controls.CONTROLS, "colors"]
    values.check_names(settings, names)
    if frame is not None:
        values.checked_number("frame", frame, -LAST_FRAME, LAST_FRAME)
    transport, _ = find_bake(obj, name)
    LiveValues.take_from(settings, names).apply(transport, frame)
