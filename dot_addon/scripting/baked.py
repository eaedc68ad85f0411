"""Reading, changing and removing a bake, with no job."""

from typing import Any

import bpy

from ...core.errors import TransportError
from ..baking import clearing, result, staleness
from ..baking.result import BakeResult
from ..detail import copies, link
from ..materials import slots
from ..player import controls
from ..stored import records, transports, values
from ..stored.properties import LAST_FRAME
from .arguments import checked_live, editable, holder, set_live, warn, with_bake


def bakes(obj: bpy.types.Object) -> list[BakeResult]:
    """The figures of each bake that the object has."""
    record = ((each, records.load(each)) for each in transports.in_use(holder(obj)))
    return [result.describe(each, stored) for each, stored in record if stored]


def is_stale(obj: bpy.types.Object, name: str = "") -> bool:
    """Whether the mesh, the paint or the settings have changed since the bake.

    For the original of a working copy, also whether it has changed since the copy was made.
    """
    transport, record = with_bake(obj, name)
    if staleness.of_setup(transport, record) or staleness.of_data(transport, record):
        return True
    return transport.id_data != obj and copies.is_behind(transport.id_data)


def clear(obj: bpy.types.Object, name: str = "") -> None:
    """Remove a bake and all that was made for it; with its last bake, a working copy too."""
    player = editable(holder(obj))
    clearing.clear(transports.named(player, name))
    if link.original_of(player) and not any(each.record for each in transports.in_use(player)):
        copies.remove_working_copy(player)


def remove_transport(obj: bpy.types.Object, name: str) -> None:
    """Clear a named transport, and forget its settings too."""
    if not name:
        raise TransportError("Only a named transport can be removed. Use clear() for the first.")
    clearing.clear(transports.named(editable(holder(obj)), name))
    transports.remove(holder(obj), name)


def set_controls(
    obj: bpy.types.Object, *, name: str = "", frame: float | None = None, **settings: Any
) -> None:
    """Set what needs no solve: `progress`, `weight_a` to `weight_c`, `mask_threshold`,
    `mask_softness` and `colors`. With `frame`, the numbers are keyed there."""
    values.check_names(settings, [*controls.CONTROLS, "colors"])
    if frame is not None:
        values.number("frame", frame, -LAST_FRAME, LAST_FRAME)
    set_live(with_bake(obj, name)[0], checked_live(settings), frame)


def mix_material(obj: bpy.types.Object, style: str = "PAINT", *, name: str = "") -> None:
    """Lay the paint over what each material slot already shows. `style` is PAINT or GLOW."""
    if not isinstance(style, str) or style.upper() not in slots.STYLES:
        raise TransportError(f"style must be one of {', '.join(slots.STYLES)}, not {style!r}.")
    transport, record = with_bake(obj, name)
    warn(slots.mix_over(transport.id_data, record.outputs, style.upper()), 3)
