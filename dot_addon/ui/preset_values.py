"""What a preset holds, and how its file reads and sets that on the shown transport.

A preset is a Python file of Blender's own kind, in `presets/surface_transport` here or in the
user's scripts folder. Such a file can only reach the add-on through `bpy`:

    preset = bpy.context.window_manager.surface_transport_preset
    preset["spread"] = 0.0
"""

from pathlib import Path

import bpy

from ..blender import ramps, versions
from ..modes import MODES
from ..player import colors, controls, node_group
from ..properties import values
from ..properties.groups import SETTINGS
from ..scripting.arguments import LiveValues
from ..settings import kinds
from ..stored import members
from ..stored.transports import Transport
from . import shown

SUBFOLDER = "surface_transport"
PROPERTY = "surface_transport_preset"
_HOME = str(Path(__file__).parent)  # the folder that has `presets` in it
# These depend on the mesh and the machine, and not on the effect that is wanted.
_SOLVER_SETTINGS = ("quality", "steps", "storage", "proxy", "detail")


def _suits_any_scene(name: str, setting: kinds.Setting) -> bool:
    """Return whether a setting means the same on any object. No name, frame or length does."""
    match setting:
        case kinds.Number():
            return setting.subtype != "DISTANCE"
        case kinds.Integer():
            return name not in _SOLVER_SETTINGS and setting.min >= 0  # only a frame may be negative
        case kinds.Switch() | kinds.Choice():
            return name not in _SOLVER_SETTINGS and name != "key_timing"
    return False


_SETTING_DEFAULTS = {
    name: setting.default for name, setting in SETTINGS.items() if _suits_any_scene(name, setting)
}
_CONTROL_DEFAULTS = {
    name: control.default
    for name, control in controls.CONTROLS.items()
    if not any(name in mode.controls for mode in MODES.values())
}
NAMES = (*_SETTING_DEFAULTS, *_CONTROL_DEFAULTS, "colors")


class PresetValues:
    """A transport's settings, live controls and ramp, by the names that scripts give them."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def __getitem__(self, name: str) -> object:
        if name in _SETTING_DEFAULTS:
            return getattr(self._transport, name)
        tree = node_group.ensure(self._transport)
        if name == "colors":
            return ramps.describe(colors.ramp_of(tree))["stops"]
        return controls.get_value(tree, name)

    def __setitem__(self, name: str, value: object) -> None:
        values.check_names([name], NAMES)
        if name in _SETTING_DEFAULTS:
            values.assign(self._transport, {name: value})
        else:
            LiveValues.take_from({name: value}, [name]).apply(members.baked_with(self._transport))

    def reset(self) -> None:
        """Give all but the ramp their defaults, so that nothing is left of an earlier preset."""
        for name, default in (_SETTING_DEFAULTS | _CONTROL_DEFAULTS).items():
            self[name] = default

    def offer_paint(self, name: str) -> None:
        """Fill a paint's field, if it is empty, with the Source or the object's only group."""
        present = values.read(self._transport, [name, "source"])
        groups = self._transport.id_data.vertex_groups.keys()
        only_group = groups[0] if len(groups) == 1 else ""
        values.assign(self._transport, {name: present[name] or present["source"] or only_group})


def folders() -> list[str]:
    """Return the folders of the user's presets and the add-on's, even if it is not registered."""
    own = str(Path(_HOME, "presets", SUBFOLDER))
    return sorted({*bpy.utils.preset_paths(SUBFOLDER), own})


def attach() -> None:
    """Let Blender find the add-on's own presets, and let any preset find the shown transport."""
    if versions.registers_preset_paths():
        bpy.utils.register_preset_path(_HOME)
    of_shown = property(lambda _: PresetValues(shown.transport(bpy.context)))
    setattr(bpy.types.WindowManager, PROPERTY, of_shown)


def detach() -> None:
    """Undo `attach`."""
    if versions.registers_preset_paths():
        bpy.utils.unregister_preset_path(_HOME)
    delattr(bpy.types.WindowManager, PROPERTY)
