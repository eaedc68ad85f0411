"""Laying a bake's paint over the object's own materials."""

from collections.abc import Sized

import bpy

from ....core.errors import TransportError
from ...worker.settings.shared import LAST_FRAME
from ..materials import slots
from ..materials.style_controls import ControlValue, StyleControl
from ..materials.styles import STYLES
from ..properties import values
from .arguments import Painted, find_bakes, warn

_BRIGHTEST = 1e6  # of a colour's channel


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
    checked = {key: _checked(key, declared[key], value) for key, value in controls.items()}
    if frame is not None:
        values.checked_number("frame", frame, -LAST_FRAME, LAST_FRAME)
    if not isinstance(material, bpy.types.Material | None):
        raise TransportError(f"material must be a material, not {material!r}.")

    baked = find_bakes(obj, name)
    warnings = slots.mix_over(baked, style, material)
    for group in slots.groups_in_style(baked, style):
        for key, value in checked.items():
            declared[key].set(group, value, frame)
    warn(warnings, stacklevel=3)


def _checked(name: str, control: StyleControl, value: object) -> ControlValue:
    """Return a control's value as its node takes it, or raise if it is not one."""
    if not control.is_color:
        return values.checked_number(name, value, 0, control.most)
    if isinstance(value, str) or not isinstance(value, Sized) or len(value) not in (3, 4):
        raise TransportError(f"{name} must be an RGB or RGBA color, not {value!r}.")
    parts = [values.checked_number(name, part, 0, _BRIGHTEST) for part in value]  # type: ignore[attr-defined]
    return [*parts, 1.0][:4]
