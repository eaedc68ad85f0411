"""Reading, styling, changing and removing a bake, with no job."""

from collections.abc import Sized

import bpy

from ....core.errors import TransportError
from ...worker.settings import LAST_FRAME
from .. import properties
from ..baking import result, staleness, storing
from ..baking.result import BakeResult
from ..materials import slots
from ..materials.styles import STYLES, ControlValue, StyleControl
from ..player import controls
from ..stored import members, records, transports
from ..stored.transports import Transport
from ..working_copy import link, making
from .calls import LiveValues, Painted, bake_object, checked_editable, find_bake, find_bakes, warn

_BRIGHTEST = 1e6  # of a colour's channel


def bakes(obj: Painted) -> list[BakeResult]:
    """Return the figures of each bake that the object or the collection has."""
    if isinstance(obj, bpy.types.Collection):
        properties.attach()
        inside = members.in_collection(obj)
        names = dict.fromkeys(each.name for member in inside for each in transports.in_use(member))
        candidates = [each for name in names for each in members.baked_in(obj, name)[:1]]
    else:
        candidates = transports.in_use(bake_object(obj))
    return [result.describe(each, record) for each in candidates if (record := records.load(each))]


def is_stale(obj: Painted, name: str = "") -> bool:
    """Return whether the mesh, the paint or the settings have changed since the bake.

    For the original of a working copy, it is also True if that has changed since the copy was made.
    """
    transport, record = find_bake(obj, name)
    if staleness.reason(transport, record):
        return True
    if isinstance(obj, bpy.types.Collection):
        return any(
            _is_member_stale(transports.named(each, name)) for each in members.objects(transport)
        )
    return transport.id_data != obj and making.is_behind(transport.id_data)


def _is_member_stale(transport: Transport) -> bool:
    """Return whether an object's part of a collection's bake is stale for a reason of its own."""
    record = records.load(transport)
    obj = transport.id_data
    is_behind = link.original_of(obj) is not None and making.is_behind(obj)
    return is_behind or record is None or staleness.of_own_setup(transport, record) is not None


def clear(obj: Painted, name: str = "") -> None:
    """Remove a bake and all that was made for it. A working copy goes with its last bake."""
    if isinstance(obj, bpy.types.Collection):
        properties.attach()
        for member in members.in_collection(obj):
            if any(each.name == name and each.record for each in transports.in_use(member)):
                checked_editable(member)
        storing.clear(members.baked_in(obj, name))
        return
    baked = checked_editable(bake_object(obj))
    storing.clear(members.baked_with(transports.named(baked, name)))
    if link.original_of(baked) and not any(each.record for each in transports.in_use(baked)):
        making.remove_working_copy(baked)


def remove_transport(obj: Painted, name: str) -> None:
    """Clear a named transport, and forget its settings too."""
    if not name:
        raise TransportError("Only a named transport can be removed. Use clear() for the first.")
    transport = transports.named(checked_editable(bake_object(obj, name)), name)
    baked = members.baked_with(transport)
    objects = [each.id_data for each in baked]
    storing.clear(baked)
    for each in objects:
        transports.remove(each, name)


def set_controls(
    obj: Painted, *, name: str = "", frame: float | None = None, **settings: object
) -> None:
    """Set the controls that need no solve. With `frame`, the numbers are keyed there.

    They are `progress`, `weight_a` to `weight_c`, `mask_threshold`, `mask_softness`, `color_start`,
    `color_end` and `colors`.
    """
    names = [*controls.CONTROLS, "colors"]
    properties.check_names(settings, names)
    if frame is not None:
        properties.checked_number("frame", frame, -LAST_FRAME, LAST_FRAME)
    baked = find_bakes(obj, name)
    LiveValues.take_from(settings, names).apply(baked, frame)


def mix_material(
    obj: Painted,
    style: str = "PAINT",
    *,
    name: str = "",
    material: bpy.types.Material | None = None,
    frame: float | None = None,
    **controls: object,
) -> None:
    """Lay the paint over what each material slot already shows.

    `style` is PAINT, GLOW, LIQUID, INK, DISSOLVE or SWAP, which turns into `material`. The other
    keywords set the style's controls, and with `frame` they are keyed there. Calling it again with
    the same style keeps the controls that are left out.
    """
    if not isinstance(style, str) or style.upper() not in STYLES:
        raise TransportError(f"style must be one of {', '.join(STYLES)}, not {style!r}.")
    style = style.upper()
    declared = STYLES[style].controls
    if unknown := sorted(controls.keys() - declared.keys()):
        known = ", ".join(declared) or "it has none"
        raise TransportError(f"{unknown[0]} must be a control of the style {style} ({known}).")
    checked = {key: _checked_control(key, declared[key], value) for key, value in controls.items()}
    if frame is not None:
        properties.checked_number("frame", frame, -LAST_FRAME, LAST_FRAME)
    if not isinstance(material, bpy.types.Material | None):
        raise TransportError(f"material must be a material, not {material!r}.")

    baked = find_bakes(obj, name)
    warnings = slots.mix_over(baked, style, material)
    for group in slots.groups_in_style(baked, style):
        for key, value in checked.items():
            declared[key].set(group, value, frame)
    warn(warnings, stacklevel=3)


def _checked_control(name: str, control: StyleControl, value: object) -> ControlValue:
    """Return a control's value as its node takes it, or raise if it is not one."""
    if not control.is_color:
        return properties.checked_number(name, value, 0, control.most)
    if isinstance(value, str) or not isinstance(value, Sized) or len(value) not in (3, 4):
        raise TransportError(f"{name} must be an RGB or RGBA color, not {value!r}.")
    parts = [properties.checked_number(name, part, 0, _BRIGHTEST) for part in value]  # type: ignore[attr-defined]
    return [*parts, 1.0][:4]
