"""The sub-panels that edit a list of paints: the keys, and the groups of a barycentre."""

from bpy.types import Context, UILayout

from ....worker.modes import BARYCENTER, AnyMode
from ...baking import validation
from ...stored.transports import Transport
from . import widgets
from .base import SubPanel
from .widgets import Icon, button, paint_picker


class DOT_PT_keys(SubPanel):
    bl_label = "Keys"
    settings = ("key_list",)

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        keys = transport.path_resolve("key_list")
        for index, key in enumerate(keys):
            column = _draw_row(layout, transport, "key_list", index, can_move=True)
            if transport.path_resolve("key_timing") == "FRAMES":
                column.prop(key, "frame")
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
