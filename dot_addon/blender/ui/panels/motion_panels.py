"""The settings of the motion: the few above Bake, and the sub-panels that hold the rest.

A mode has one function here, which the type of its first argument selects. The other sub-panels
draw the settings that modes share, for any mode that declares them.
"""

from collections.abc import Sequence
from functools import singledispatch
from typing import NamedTuple

from bpy.types import Context, UILayout

from ....worker.modes import BARYCENTER, MODES, AnyMode
from ....worker.modes.blend import BlendMode
from ....worker.modes.flow import FlowMode
from ....worker.modes.reveal import RevealMode
from ....worker.modes.transport import TransportMode
from ....worker.settings import RoughSettings
from ....worker.tasks import emitter, keys
from ... import properties
from ...baking import validation
from ...scripting.presets import BUILT_IN, Preset
from ...stored.transports import Transport
from . import widgets
from .widgets import Icon, SubPanel, button, paint_picker

_FRAMES = ("frame_start", "frame_end")
# An object that is picked for one of these paints takes its place.
_OBJECTS = {"emitter_object": "emitter", "origin_object": "origin"}
# These say what moves. One that is set shows above Bake, since a preset clears none of them.
_SUBJECTS = ("key_list", "source", "target", "emitter", "origin", "goal", "goal_object", "field")


class OwnSettings(NamedTuple):
    """Those of a mode's own settings that have an effect now, in the panel's order.

    Attributes:
        first: those that show above Bake if no preset is chosen.
        others: the rest.
    """

    first: list[str]
    others: list[str]


@singledispatch
def names(mode: AnyMode, transport: Transport) -> OwnSettings:
    """Return the mode's own settings."""
    raise NotImplementedError(f"The mode {mode.identifier} has no panel function.")


@names.register
def _transport(mode: TransportMode, transport: Transport) -> OwnSettings:
    settings = properties.mode_settings(transport, mode)
    paints = ["key_list"] if settings["key_list"] else ["source", "target"]
    is_even = keys.given_frames(settings) is None
    frames = _FRAMES if is_even else _FRAMES[1:] if settings["loop"] else ()
    if settings["keep_shape"]:
        return OwnSettings([*paints, "keep_shape", "turns", *frames], ["spread"])
    return OwnSettings([*paints, "spread", *frames], ["keep_shape"])


@names.register
def _flow(mode: FlowMode, transport: Transport) -> OwnSettings:
    settings = properties.mode_settings(transport, mode)
    pulled_by = {"GOAL": ["goal"], "OBJECT": ["goal_object"], "FIELD": ["field"]}
    first = ["source", "emitter_object" if settings["emitter_object"] else "emitter"]
    first += ["behavior", "potential", *pulled_by.get(settings["potential"], []), *_FRAMES]
    others = ["emission"]
    if settings["emitter_object"]:
        others.append("emit_radius")
    if emitter.has_emitter(settings) or not settings["source"]:
        others += ["emit_rate", "emit_start", "emit_end"]
    else:
        others.append("slow_start")
    if settings["potential"] != "NONE":
        others.append("strength")
    others += ["pile_height" if settings["behavior"] == "CROWD" else "diffusion", "stick"]
    return OwnSettings(first, [*others, *_roughness(settings), "fit_to_paint"])


@names.register
def _blend(mode: BlendMode, transport: Transport) -> OwnSettings:
    return OwnSettings(["corner_a", "corner_b", "corner_c"], ["resolution"])


@names.register
def _reveal(mode: RevealMode, transport: Transport) -> OwnSettings:
    settings = properties.mode_settings(transport, mode)
    origin = "origin_object" if settings["origin_object"] else "origin"
    return OwnSettings([origin, *_FRAMES], ["target", "pace", "front_width", *_roughness(settings)])


def _roughness(settings: RoughSettings) -> list[str]:
    is_random = settings["roughness"] or settings.get("emission") == "RAIN"
    return ["roughness", "seed"] if is_random else ["roughness"]


def chosen_preset(transport: Transport) -> Preset | None:
    """Return the built-in preset that was chosen, unless the mode has been changed since."""
    preset = BUILT_IN.get(transport.preset)
    return preset if preset and preset.values["mode"] == transport.mode else None


def above_bake(transport: Transport) -> list[str]:
    """Return the settings that the main panel shows: the few that matter for the shot."""
    mode = MODES[transport.mode]
    own = names(mode, transport)
    preset = chosen_preset(transport)
    wanted = own.first if preset is None else [*preset.shown, *_FRAMES]
    present = properties.mode_settings(transport, mode)
    found = [
        name
        for name in (*own.first, *own.others)
        if _OBJECTS.get(name, name) in wanted
        or name in wanted
        or (_OBJECTS.get(name, name) in _SUBJECTS and present.get(name))
    ]
    found += [name for name in wanted if name in mode.look_names]
    return sorted(found, key=lambda name: name in _FRAMES)


def draw(layout: UILayout, transport: Transport, shown: list[str]) -> None:
    """Draw these settings, with the buttons that give an empty paint its content."""
    for name in shown:
        if name == "key_list":
            count = len(transport.path_resolve(name))
            layout.label(text=f"Through {count} keys", icon="KEYFRAME")
            _draw_decal_buttons(layout, ["key"])
        elif name not in _FRAMES:
            widgets.settings(layout, transport, name)
            _draw_first_step(layout, transport, name, shown)
    if frames := [name for name in _FRAMES if name in shown]:
        row = widgets.labeled_row(layout, "Frames" if len(frames) > 1 else "Last Frame")
        for name in frames:
            row.prop(transport, name, text="")


def _draw_first_step(layout: UILayout, transport: Transport, name: str, shown: list[str]) -> None:
    """Draw the buttons that belong under one setting, if it has any."""
    if name in ("emitter", "origin") and not getattr(transport, name):
        path = transport.path_from_id(name)
        widgets.button(layout, "dot.add_spot", f"Place {name.title()}", "EYEDROPPER", path=path)
    ends = [each for each in ("source", "target") if each in shown]
    if "source" in ends and name == ends[-1]:
        _draw_decal_buttons(layout, ends)


def _draw_decal_buttons(layout: UILayout, roles: Sequence[str]) -> None:
    """Draw Add Decal for each role, and beside each the button of Add Text."""
    row = widgets.labeled_row(layout, "Add Decal")
    for role in roles:
        widgets.button(row, "dot.add_decal", role.title(), role=role.upper())
        widgets.button(row, "dot.add_text", "", "FONT_DATA", role=role.upper())


class DOT_PT_motion(SubPanel):
    bl_label = "Motion"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        mode = MODES[transport.mode]
        if chosen_preset(transport):
            layout.prop(transport, "mode")
        own = names(mode, transport)
        shown = above_bake(transport)
        widgets.settings(
            layout, transport, *(n for n in (*own.first, *own.others) if n not in shown)
        )
        if mode.has_live_preview:
            layout.prop(context.window_manager, "surface_transport_live")


class DOT_PT_keys(SubPanel):
    bl_label = "Keys"
    settings = ("key_list",)

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        keys = transport.path_resolve("key_list")
        for index, key in enumerate(keys):
            column = _draw_row(layout, transport, "key_list", index, can_move=True)
            if transport.path_resolve("key_timing") == "FRAMES":
                column.prop(key, "frame")
            column.prop(key, "color", text="", icon="GROUP_VCOL", placeholder="Color")
            pause = column.row(align=True)
            pause.prop(key, "hold")
            pause.prop(key, "ease")
        text = "Add Key" if keys else "Use Keys"
        button(layout, "dot.edit_list", text, "ADD", setting="key_list", action="ADD")
        if keys:
            widgets.settings(layout, transport, "key_timing")
        widgets.settings(layout, transport, "loop")


class DOT_PT_barycenter(SubPanel):
    bl_label = "Barycenter"

    @classmethod
    def serves(cls, mode: AnyMode) -> bool:
        """Return whether the mode mixes paints by weights, as a barycentre does."""
        return "weight_a" in mode.controls

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        for index, ingredient in enumerate(transport.path_resolve("ingredients")):
            column = _draw_row(layout, transport, "ingredients", index, can_move=False)
            column.prop(ingredient, "weight", slider=True)
        button(layout, "dot.edit_list", "Add Group", "ADD", setting="ingredients", action="ADD")
        row = layout.row()
        row.enabled = validation.why_not_solvable(transport, BARYCENTER) is None
        button(row, "dot.barycenter", icon="GROUP_VERTEX")


def _draw_row(
    layout: UILayout, transport: Transport, setting: str, index: int, *, can_move: bool
) -> UILayout:
    """Draw one row's paint and buttons, and return the column in which its other settings go."""
    column = layout.column(align=True)
    column.use_property_split = False
    row = column.row(align=True)
    paint_picker(row, getattr(transport, setting)[index], "paint", text="")
    actions: dict[str, Icon] = {"UP": "TRIA_UP", "REMOVE": "X"} if can_move else {"REMOVE": "X"}
    for action, icon in actions.items():
        button(row, "dot.edit_list", "", icon, setting=setting, action=action, index=index)
    return column


class DOT_PT_steering(SubPanel):
    bl_label = "Steering"
    settings = (
        "obstacle",
        "speed",
        "guide",
        "guide_width",
        "slow_speed",
        "cap",
        "growth_length",
        "bridge",
    )

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        present = properties.mode_settings(transport, MODES[transport.mode])
        has_effect = {
            "guide_width": present.get("guide"),
            "slow_speed": present.get("guide") or present.get("speed"),
        }
        names = [name for name in self.settings if has_effect.get(name, True)]
        widgets.settings(layout, transport, *names)


class DOT_PT_solver(SubPanel):
    bl_label = "Solver"
    settings = ("quality", "steps", "storage", "proxy")

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        widgets.settings(layout, transport, *self.settings)
