"""The base classes of the panels, and the pieces that they share."""

import textwrap
from typing import TYPE_CHECKING, ClassVar

import bpy
from bpy.types import Context, Panel, PropertyGroup, UILayout

from ....worker.modes import MODES, AnyMode
from ....worker.settings import ColorAttribute, Integer, Number, Paint
from ...data import meshes
from ...player import controls, node_group
from ...properties import SETTINGS
from ...stored import members
from ...stored.transports import Transport
from .. import shown

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import IconItems

    Icon = IconItems
else:
    Icon = str

# Both are in pixels at an interface scale of 1, and were read from screenshots.
_MARGIN = 62  # what the tabs, the padding and an icon take of the sidebar's width
_LETTER_WIDTH = 6.1
_SHORTEST_LINE = 12  # letters
_LABEL_SHARE = 0.4  # of a form's width, as Blender lays it out


class Sidebar(Panel):
    """A panel in the Transport tab of the 3D Viewport's sidebar."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Transport"

    def form(self) -> UILayout:
        """Return the panel's layout, with labels on the left as in Blender's own panels."""
        layout = self.layout
        assert layout is not None
        layout.use_property_split = True
        layout.use_property_decorate = False
        return layout


class SubPanel(Sidebar):
    """A panel under the main one, which starts closed.

    Attributes:
        settings: the names of the settings that it is for. If there are any, it shows only in a
            mode that has one of them.
    """

    bl_parent_id = "DOT_PT_main"
    bl_options = {"DEFAULT_CLOSED"}
    settings: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def serves(cls, mode: AnyMode) -> bool:
        """Return whether the panel has anything to show in this mode."""
        return not cls.settings or any(name in mode.setting_names for name in cls.settings)

    @classmethod
    def poll(cls, context: Context) -> bool:
        transport = shown.find_transport(context)
        if transport is None or meshes.why_not_bakeable(transport.id_data):
            return False
        return cls.serves(MODES[transport.mode])

    def draw(self, context: Context) -> None:
        self.fill(self.form(), context, shown.transport(context))

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        """Draw the panel's contents."""
        raise NotImplementedError


def paragraph(layout: UILayout, context: Context, text: str, icon: Icon = "INFO") -> None:
    """Draw text in lines that fit the sidebar, since Blender's labels do not wrap."""
    width = context.region.width / (context.preferences.system.ui_scale or 1.0)
    letters = max(int((width - _MARGIN) / _LETTER_WIDTH), _SHORTEST_LINE)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for index, line in enumerate(textwrap.wrap(text, letters)):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)


def length_text(context: Context, length: float) -> str:
    """Return a length as text, in the scene's units."""
    units = context.scene.unit_settings
    if units.system == "NONE":
        return f"{length:.3g}"
    scaled = length * units.scale_length
    return str(bpy.utils.units.to_string(units.system, "LENGTH", scaled, precision=3))


def button(
    layout: UILayout,
    operator: str,
    text: str | None = None,
    icon: Icon = "NONE",
    **properties: object,
) -> None:
    """Draw a button that runs an operator with these values. With no text, it has its own label."""
    drawn = layout.operator(operator, text=text, icon=icon)
    for name, value in properties.items():
        setattr(drawn, name, value)


def labeled_row(layout: UILayout, label: str) -> UILayout:
    """Return a row for buttons that lines up with the fields of a form."""
    split = layout.split(factor=_LABEL_SHARE)
    left = split.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    right = split.row(align=True)
    right.use_property_split = False
    return right


def settings(layout: UILayout, transport: Transport, *names: str) -> None:
    """Draw those of the named settings that the transport's mode has, each as its kind asks."""
    mode = MODES[transport.mode]
    for name in names:
        if name not in (*mode.setting_names, *mode.look_names):
            continue
        match SETTINGS[name]:
            case Paint():
                paint_picker(layout, transport, name)
            case ColorAttribute():
                layout.prop(transport, name, icon="GROUP_VCOL")
            case _ if name == "bridge":
                _bridges(layout, transport)
            case Number(at_zero=word) | Integer(at_zero=word) if word:
                _number_or_word(labeled_row(layout, SETTINGS[name].label), transport, name, word)
            case _:
                layout.prop(transport, name)


def paint_picker(
    layout: UILayout, owner: PropertyGroup, setting: str, text: str | None = None
) -> None:
    """Draw the field for a paint's name, with buttons that paint it or place it."""
    row = layout.row(align=True)
    row.prop(owner, setting, text=text, icon="GROUP_VERTEX")
    name = getattr(owner, setting)
    path = owner.path_from_id(setting)
    button(row, "dot.add_spot", "", "EYEDROPPER", path=path)
    if name and shown.placed_source(shown.transport(bpy.context), name):
        button(row, "dot.projector_select", "", "RESTRICT_SELECT_OFF", paint=name)
    else:
        button(row, "dot.paint", "", "BRUSH_DATA", path=path)


def _number_or_word(row: UILayout, transport: Transport, name: str, word: str) -> None:
    """Draw a number whose 0 means this word: a button with the word, or the number and a cross."""
    if getattr(transport, name):
        row.prop(transport, name, text="")
        button(row, "dot.set_by_hand", "", "X", setting=name)
    else:
        button(row, "dot.set_by_hand", word, setting=name)


def _bridges(layout: UILayout, transport: Transport) -> None:
    """Draw the two settings that join loose parts as one control."""
    row = labeled_row(layout, SETTINGS["bridge"].label)
    if transport.collection is None:  # A collection's parts are always joined where they touch.
        row.prop(transport, "bridge_touching", text="")
    is_on = transport.bridge_touching or transport.collection is not None
    _number_or_word(row, transport, "bridge", "Touching" if is_on else "Off")


def shares_controls(transport: Transport) -> bool:
    """Return whether this is a duplicate whose live controls are still those of its original."""
    return not members.has_baked_name(transport) and node_group.is_shared(transport)


def slider(layout: UILayout, transport: Transport, name: str, text: str | None = None) -> None:
    """Draw a live control with its keyframe button, if the transport's node group has it."""
    control = controls.CONTROLS[name]
    tree = transport.tree and controls.leader_of(transport.tree)
    if tree is not None and tree.get(control.label) is not None:
        column = layout.column(align=True)
        column.use_property_decorate = True
        column.enabled = not shares_controls(transport)
        column.prop(tree, control.path, text=text or control.label, slider=True)
