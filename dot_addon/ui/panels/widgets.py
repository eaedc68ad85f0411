"""Pieces that the panels share."""

import textwrap
from typing import Any

from ...blender import meshes
from ...player import controls
from ...stored import records, transports
from ...stored.transports import Transport

_MARGIN = 62  # pixels, at an interface scale of 1: the tabs, the padding and an icon
_LETTER = 6.1


class Sidebar:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Transport"


class SubPanel(Sidebar):
    bl_parent_id = "DOT_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}
    modes: tuple[str, ...] = ("TRANSPORT", "FLOW", "BLEND")

    @classmethod
    def poll(cls, context: Any) -> bool:
        transport = current(context)
        if transport is None or meshes.why_not_bakeable(context.object):
            return False
        return transport.mode in cls.modes

    def draw(self, context: Any) -> None:
        self.fill(form(self), context, current(context))

    def fill(self, layout: Any, context: Any, transport: Transport) -> None:
        raise NotImplementedError


def current(context: Any) -> Any:
    """The transport that the panel shows, if it can be changed."""
    if meshes.why_not_editable(context.object):
        return None
    transport = transports.shown(context.object)
    return None if records.why_unreadable(transport) else transport


def form(panel: Any) -> Any:
    """The panel's layout, with labels on the left as in Blender's own."""
    layout = panel.layout
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def paragraph(layout: Any, context: Any, text: str, icon: str = "INFO") -> None:
    """Labels do not wrap, so this breaks the text to the sidebar's width."""
    width = context.region.width / (context.preferences.system.ui_scale or 1.0)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for index, line in enumerate(textwrap.wrap(text, max(int((width - _MARGIN) / _LETTER), 12))):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)


def picker(layout: Any, owner: Any, setting: str, text: str | None = None) -> None:
    """A paint's name, and the button that starts painting it."""
    row = layout.row(align=True)
    row.prop(owner, setting, icon="GROUP_VERTEX", **({} if text is None else {"text": text}))
    row.operator("dot.paint", text="", icon="BRUSH_DATA").path = owner.path_from_id(setting)


def slider(layout: Any, transport: Transport, name: str, text: str | None = None) -> None:
    control = controls.CONTROLS[name]
    if transport.tree is not None and transport.tree.get(control.label) is not None:
        column = layout.column(align=True)
        column.use_property_decorate = True
        column.prop(transport.tree, control.path, text=text or control.label, slider=True)
