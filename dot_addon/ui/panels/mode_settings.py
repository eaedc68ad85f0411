"""Each mode's own settings, at the top of the main panel.

A mode has one function here, which the type of its first argument selects. The sub-panels draw the
settings that modes share, for any mode that declares them.
"""

from functools import singledispatch

from bpy.types import UILayout

from ...modes import AnyMode
from ...modes.blend import BlendMode
from ...modes.flow import FlowMode
from ...modes.reveal import RevealMode
from ...modes.transport import TransportMode
from ...properties import values
from ...settings.shared import RoughSettings
from ...solving import emitter, keys
from ...stored.transports import Transport
from . import widgets


@singledispatch
def draw(mode: AnyMode, layout: UILayout, transport: Transport) -> None:
    """Draw the settings that a first bake in this mode needs."""
    raise NotImplementedError(f"The mode {mode.identifier} has no panel function.")


@draw.register
def _transport(mode: TransportMode, layout: UILayout, transport: Transport) -> None:
    settings = values.settings(transport, mode)
    if settings["key_list"]:
        layout.label(text=f"Through {len(settings['key_list'])} keys", icon="KEYFRAME")
    else:
        widgets.settings(layout, transport, "source", "target")
        row = widgets.labeled_row(layout, "Add Decal")
        widgets.button(row, "dot.add_decal", "Source", role="SOURCE")
        widgets.button(row, "dot.add_decal", "Target", role="TARGET")
    is_even = keys.given_frames(settings) is None
    widgets.frame_range(layout, transport, start=is_even, end=is_even or settings["loop"])
    widgets.settings(layout, transport, "spread")


@draw.register
def _flow(mode: FlowMode, layout: UILayout, transport: Transport) -> None:
    settings = values.settings(transport, mode)
    widgets.settings(layout, transport, "source")
    if settings["emitter_object"]:
        widgets.settings(layout, transport, "emitter_object", "emit_radius")
    else:
        widgets.settings(layout, transport, "emitter")
    widgets.frame_range(layout, transport)
    if emitter.has_emitter(settings):
        widgets.settings(layout, transport, "emit_start", "emit_end", "emit_rate")
    amount = "pile_height" if settings["behavior"] == "CROWD" else "diffusion"
    widgets.settings(layout, transport, "behavior", amount, "potential")
    for_each_pull = {
        "NONE": (),
        "GRAVITY": ("strength",),
        "GOAL": ("goal", "strength"),
        "OBJECT": ("goal_object", "strength"),
        "FIELD": ("field", "strength"),
    }
    widgets.settings(layout, transport, *for_each_pull[settings["potential"]])
    _roughness(layout, transport, settings)


@draw.register
def _blend(mode: BlendMode, layout: UILayout, transport: Transport) -> None:
    widgets.settings(layout, transport, "corner_a", "corner_b", "corner_c", "resolution")


@draw.register
def _reveal(mode: RevealMode, layout: UILayout, transport: Transport) -> None:
    settings = values.settings(transport, mode)
    origin = "origin_object" if settings["origin_object"] else "origin"
    widgets.settings(layout, transport, origin, "target")
    widgets.frame_range(layout, transport)
    widgets.settings(layout, transport, "pace", "front_width")
    _roughness(layout, transport, settings)


def _roughness(layout: UILayout, transport: Transport, settings: RoughSettings) -> None:
    widgets.settings(layout, transport, "roughness")
    if settings["roughness"]:
        widgets.settings(layout, transport, "seed")
