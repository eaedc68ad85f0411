"""The sub-panels for the settings of a solve that a first bake can do without."""

from bpy.types import Context, UILayout

from ....worker.modes import MODES
from ...properties import values
from ...stored.transports import Transport
from . import widgets
from .base import SubPanel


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
        present = values.settings(transport, MODES[transport.mode])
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
