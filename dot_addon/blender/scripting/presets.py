"""The built-in presets, and finding, applying and saving presets for the panel and for scripts.

A preset is applied in two steps. Its `keywords` are stored at once, as if typed. Its style
needs a bake to show, so `give_style` follows the next one.

A preset that the user saves is a Python file of Blender's own kind, which fills a dict:

    preset = bpy.context.window_manager.surface_transport_preset
    preset["spread"] = 0.0
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, cast

import bpy
import numpy as np

from ....core.errors import TransportError
from ...worker.modes import FLOW, MODES, REVEAL, TRANSPORT
from ...worker.settings import Choice, Integer, Number, Setting, Switch
from .. import properties
from ..data import ramps
from ..materials import contrast, default_material, mixer_groups, slots, usage
from ..materials.styles import STYLES
from ..player import controls, node_group
from ..properties import SETTINGS
from ..stored import members, records, transports
from ..stored.transports import Transport
from .baked import mix_material
from .calls import LIVE_KEYWORDS, LiveValues, changed_transport

SUBFOLDER = "surface_transport"  # of Blender's folders of presets
_PROPERTY = "surface_transport_preset"
# These depend on the mesh and the machine, and not on the effect that is wanted.
_SOLVER_SETTINGS = ("quality", "steps", "storage", "proxy")
_FIRST_STYLE = "LIQUID"
_USUAL_COLOR = cast(contrast.Color, STYLES[_FIRST_STYLE].controls["color"].default)
_BARE = (0.8, 0.8, 0.8, 1.0)  # the colour of a surface with no material
# The ramp turns from that to a style's colour just under the default Mask Threshold.
_EDGE = (0.08, 0.2)


@dataclass(frozen=True)
class Preset:
    """A kind of shot. Whatever it leaves out gets its default.

    Attributes:
        values: settings, live controls and `colors`, by the names that scripts give them.
        shown: the few settings that matter for it, in the panel's order.
        style: the one that the next bake gets, or empty for that of any first bake.
        controls: those of the style. A length is a multiple of its default, which suits the object.
        offered: a paint that is filled, if it is empty, with the Source or the only vertex group.
        spot_size: the radius of a spot that a click adds, as a multiple of the usual one.
    """

    description: str
    values: Mapping[str, object]
    shown: tuple[str, ...] = ()
    style: str = ""
    controls: Mapping[str, object] = field(default_factory=dict)
    offered: str = ""
    spot_size: float = 1.0


_DRIP: dict[str, object] = {"mode": FLOW.identifier, "behavior": "DRIP"}

BUILT_IN = {
    "Energy": Preset(
        "A bright pulse runs over the surface, and leaves a trail that fades",
        {
            "mode": TRANSPORT.identifier,
            "spread": 0.1,
            "sharp": True,
            "trail": 0.25,
            "mask_threshold": 0.2,
            "mask_softness": 0.4,
            "colors": [
                (0.0, (0.0, 0.005, 0.03)),
                (0.3, (0.0, 0.04, 0.3)),
                (0.65, (0.0, 0.35, 0.8)),
                (1.0, (0.45, 0.9, 1.0)),
            ],
        },
        shown=("source", "target", "spread", "trail"),
        style="GLOW",
    ),
    "Graffiti": Preset(
        "A moving Emitter sprays a stroke, which drips where it is thick",
        _DRIP
        | {
            "emission": "SPRAY",
            "fit_to_paint": True,
            "emit_rate": 2.8,
            "stick": 3.0,
            "roughness": 1.0,
            "strength": 2.5,
            "diffusion": 0.25,
        },
        shown=("emitter", "emit_rate", "stick"),
        spot_size=0.22,
        style="LIQUID",
        controls={
            "color": (0.8, 0.01, 0.12, 1.0),
            "height": 0.1,
            "depth": 0.1,
            "roughness": 0.3,
            "wetness": 0.0,
        },
    ),
    "Honey": Preset(
        "Clear, thick honey coats the surface from the Emitter down, and hangs in slow drips",
        _DRIP
        | {"emit_rate": 1.3, "stick": 0.6, "roughness": 0.75, "strength": 1.1, "diffusion": 1.0},
        shown=("emitter", "emit_rate", "strength", "stick"),
        style="LIQUID",
        controls={
            "color": (0.93, 0.47, 0.035, 1.0),
            "clarity": 0.6,
            "depth": 0.5,
            "height": 1.1,
            "roughness": 0.05,
            "wetness": 0.1,
        },
    ),
    "Logo Morph": Preset(
        "One shape or picture turns into another, and keeps a clean outline on the way",
        {
            "mode": TRANSPORT.identifier,
            "spread": 0.0,
            "sharp": True,
            "keep_shape": True,
            "color_start": 0.35,
            "color_end": 0.65,
            "mask_threshold": 0.5,
            "mask_softness": 1.0,
        },
        shown=("source", "target", "turns"),
        style="PAINT",
    ),
    "Melt": Preset(
        "A decal or any other Source sags and runs down in drips, which carry its colors",
        _DRIP
        | {
            "sharp": True,
            "fit_to_paint": True,
            "stick": 0.6,
            "roughness": 0.45,
            "strength": 0.8,
            "diffusion": 0.4,
            "slow_start": 1.0,
            "mask_threshold": 0.25,
        },
        shown=("source", "strength", "stick"),
        style="LIQUID",
        controls={"height": 0.2, "depth": 0.1, "roughness": 0.2, "wetness": 0.0},
    ),
    "Pour": Preset(
        "Thick paint runs down from the Emitter, and breaks into rivulets",
        _DRIP | {"roughness": 0.6},
        shown=("emitter", "emit_rate", "strength", "roughness"),
        style="LIQUID",
        offered="emitter",
    ),
    "Rain": Preset(
        "Drops of water fall all over the surface. The large ones run down and leave wet tracks",
        _DRIP
        | {
            "emission": "RAIN",
            "fit_to_paint": True,
            "stick": 0.55,
            "roughness": 0.35,
            "strength": 4.0,
            "diffusion": 0.05,
            "mask_threshold": 0.22,
        },
        shown=("emit_rate", "strength", "seed"),
        style="LIQUID",
        controls={
            "color": (0.6, 0.75, 0.9, 1.0),
            "clarity": 1.0,
            "height": 0.45,
            "roughness": 0.03,
            "wetness": 0.1,
        },
    ),
    "Reveal": Preset(
        "Paint spreads from the Origin behind a ragged front, until it covers the mesh",
        {"mode": REVEAL.identifier, "roughness": 0.6, "mask_softness": 0.05},
        shown=("origin", "roughness"),
        style="LIQUID",
        offered="origin",
    ),
}


def _suits_any_scene(name: str, setting: Setting) -> bool:
    """Return whether a setting means the same on any object. No name, frame or length does."""
    match setting:
        case Number():
            return setting.subtype != "DISTANCE"
        case Integer():
            return name not in _SOLVER_SETTINGS and setting.min >= 0  # only a frame may be negative
        case Switch() | Choice():
            return name not in _SOLVER_SETTINGS and name != "key_timing"
    return False


_SETTING_DEFAULTS = {
    name: setting.default for name, setting in SETTINGS.items() if _suits_any_scene(name, setting)
} | {"detail": True}
_CONTROL_DEFAULTS = {
    name: control.default
    for name, control in controls.CONTROLS.items()
    if not any(name in mode.controls for mode in MODES.values())
}


def saved_files() -> dict[str, Path]:
    """Return the file of each preset that the user has saved, by its name."""
    folders = map(Path, bpy.utils.preset_paths(SUBFOLDER))
    files = sorted(file for folder in folders for file in folder.glob("*.py"))
    return {bpy.path.display_name(file.name, title_case=False): file for file in files}


def names() -> list[str]:
    """Return the name of every preset, by the alphabet."""
    return sorted({*BUILT_IN, *saved_files()}, key=str.casefold)


def find(name: object) -> tuple[str, Preset]:
    """Return a preset and the proper spelling of its name. The user's own hides a built-in one."""
    wanted = name.replace("_", " ").casefold() if isinstance(name, str) else None
    found = next((each for each in names() if each.casefold() == wanted), None)
    if found is None:
        raise TransportError(f"preset must be one of {', '.join(names())}, not {name!r}.")
    file = saved_files().get(found)
    return found, _read(file) if file else BUILT_IN[found]


def keywords(
    name: object, obj: bpy.types.Object, transport_name: str, given: Mapping[str, object]
) -> dict[str, object]:
    """Return all that a preset stores on the named transport, with the `given` keywords over it."""
    spelling, preset = find(name)
    found = {**_SETTING_DEFAULTS, **_CONTROL_DEFAULTS, "preset": spelling, "needs_style": True}
    if preset.style == _FIRST_STYLE:
        found["colors"] = _ramp_in(preset.controls.get("color", _USUAL_COLOR))
    found |= {**preset.values, **given}
    if preset.offered and preset.offered not in given:
        transport = transports.find(obj, transport_name)
        stored = properties.read(transport, [preset.offered, "source"]) if transport else {}
        groups = obj.vertex_groups.keys()
        only_group = groups[0] if len(groups) == 1 else ""
        source = given.get("source", stored.get("source"))
        found[preset.offered] = stored.get(preset.offered) or source or only_group
    return found


def choose(transport: Transport, name: str) -> None:
    """Store a preset on a transport. After an error, nothing has changed."""
    settings = keywords(name, transport.id_data, transport.name, {})
    live = LiveValues.take_from(settings, LIVE_KEYWORDS)
    with changed_transport(transport.id_data, transport.name, settings, live):
        pass


def give_style(transport: Transport) -> None:
    """Lay a new bake over the object's materials, in the style of its preset if that has one.

    Without one, paint whose colours the user has chosen keeps them, as plain Paint, and any other
    becomes a Liquid.
    """
    obj = transport.id_data
    baked = members.baked_with(transport)
    record = records.load(transport)
    assert record is not None
    is_styled = bool(slots.mixer_groups_of(obj, record))
    is_due = transport.needs_style or not is_styled
    preset = find(transport.preset)[1] if is_due and transport.preset in names() else None
    for each in baked:
        each.preset = transport.preset
        each.needs_style = False
    if preset and preset.style:
        wanted: dict[str, Any] = slots.default_controls(baked, preset.style)
        if preset.style == _FIRST_STYLE and "color" not in preset.controls and not is_styled:
            wanted["color"] = _use_contrasting_color(baked)
        for name, value in preset.controls.items():
            is_length = STYLES[preset.style].controls[name].share_of
            wanted[name] = wanted[name] * value if is_length else value
        mix_material(obj, preset.style, name=transport.name, **wanted)
    elif is_styled:
        return
    elif not record.has_colors and ramps.is_default(controls.ramp_of(node_group.ensure(transport))):
        mix_material(obj, _FIRST_STYLE, name=transport.name, color=_use_contrasting_color(baked))
    elif has_own_material(transport):
        mix_material(obj, name=transport.name)


def has_own_material(transport: Transport) -> bool:
    """Return whether any object of a bake has a material that the user has made or edited."""
    materials = (usage.materials(each.id_data) for each in members.baked_with(transport))
    return not all(map(default_material.is_untouched, set(chain(*materials))))


def save(transport: Transport, file: Path) -> None:
    """Write a transport's settings, live controls, ramp and style as a preset."""
    tree = node_group.ensure(transport)
    saved = properties.read(transport, _SETTING_DEFAULTS)
    saved |= {name: controls.get_value(tree, name) for name in _CONTROL_DEFAULTS}
    saved["colors"] = ramps.describe(controls.ramp_of(tree))["stops"]
    saved |= _style_of(transport)
    lines = ["import bpy", f"preset = bpy.context.window_manager.{_PROPERTY}", ""]
    lines += [f"preset[{name!r}] = {value!r}" for name, value in saved.items()]
    file.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _style_of(transport: Transport) -> dict[str, object]:
    """Return a bake's `style` and its `controls` as a `Preset` holds them, or nothing."""
    record = records.load(transport)
    groups = slots.mixer_groups_of(transport.id_data, record) if record else []
    style = next(map(mixer_groups.style_of, groups), None)
    if style not in STYLES or STYLES[style].needs_material:  # which is of this file
        return {}
    defaults: dict[str, Any] = slots.default_controls(members.baked_with(transport), style)
    found = {}
    for name, control in STYLES[style].controls.items():
        if (socket := control.socket_in(groups[0])) and name != "use_paint_color":
            value = socket.default_value  # type: ignore[attr-defined]
            unit = defaults[name] if control.share_of else 1
            found[name] = tuple(value) if control.is_color else value / unit
    return {"style": style, "controls": found}


def _read(file: Path) -> Preset:
    """Run a saved preset's file, and return what it has set."""
    found: dict[str, Any] = {}
    setattr(bpy.types.WindowManager, _PROPERTY, found)
    try:
        bpy.utils.execfile(str(file))
        style = found.pop("style", "")
        style_controls = dict(found.pop("controls", {}))
        properties.check_names(style_controls, STYLES[style].controls if style else ())
        properties.check_names(found, (*_SETTING_DEFAULTS, *LIVE_KEYWORDS))
    except Exception as error:  # The file may hold any code.
        raise TransportError(
            f'The preset "{file}" must be corrected or deleted, since it cannot be read: {error}'
        ) from error
    finally:
        delattr(bpy.types.WindowManager, _PROPERTY)
    return Preset("", found, style=style, controls=style_controls)


def _use_contrasting_color(baked: list[Transport]) -> contrast.Color:
    """Return a colour that stands out from the objects, and give it to an unedited ramp."""
    color = contrast.color_against((each.id_data for each in baked), _USUAL_COLOR)
    ramp = controls.ramp_of(node_group.ensure(baked[0]))
    if ramps.is_default(ramp) or np.allclose(ramp.evaluate(1.0)[:], _USUAL_COLOR):
        LiveValues.take_from({"colors": _ramp_in(color)}, ["colors"]).apply(baked)
    return color


def _ramp_in(color: object) -> list[tuple[float, object]]:
    """Return a ramp in the colour of a Liquid, for Solid view and for exported images."""
    return list(zip(_EDGE, (_BARE, color), strict=True))
