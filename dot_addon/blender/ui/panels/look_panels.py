"""The Style and Look sub-panels, whose settings need no new solve."""

from bpy.types import Context, NodeSocket, NodeTree, SpaceView3D, UILayout

from ....worker.channels.declarations import COLOR_CHANGE, SHARP_CHART
from ....worker.modes import MODES
from ... import properties
from ...materials import bounces, mixer_groups, slots
from ...materials.styles import STYLES, Style
from ...player import controls
from ...stored import attachments, records
from ...stored.records import Record
from ...stored.transports import Transport
from ..operators import styling
from . import motion_panels, widgets
from .widgets import SubPanel, button, labeled_row, paragraph, shares_controls, slider

Sockets = dict[str, tuple[str, NodeSocket]]  # each control's label and socket, by its name

_COLOR_CONTROLS = ("color", "use_paint_color")
_FIRST_CONTROLS = 1  # So many of a style's other controls show before the fold.

_COLOR_SETTINGS = ("source_color", "target_color")  # The Style sub-panel draws these.


class DOT_PT_style(SubPanel):
    bl_label = "Style"
    bl_options = set()  # it starts open

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        record = records.load(transport)
        groups = slots.mixer_groups_of(transport.id_data, record) if record else []
        in_use = {mixer_groups.style_of(group): group for group in groups}
        preset = motion_panels.chosen_preset(transport)
        chosen = [preset.style] if preset and not record else in_use
        grid = layout.grid_flow(row_major=True, columns=3, even_columns=True, align=True)
        grid.enabled = record is not None
        for name, style in STYLES.items():
            drawn = grid.operator("dot.mix_material", text=style.label, depress=name in chosen)
            drawn.style = name
        viewport = context.space_data
        if in_use and isinstance(viewport, SpaceView3D) and styling.could_show_materials(viewport):
            row = layout.row()
            row.use_property_split = False  # which would cut the label short
            row.prop_enum(viewport.shading, "type", "MATERIAL", text="Show Style in Viewport")

        known = [(STYLES[name], group) for name, group in in_use.items() if name in STYLES]
        sockets = _sockets(*known[0]) if known else {}
        others = [name for name in sockets if name not in _COLOR_CONTROLS]
        column = layout.column()
        column.enabled = not shares_controls(transport)
        for group in groups[:1]:
            _draw_other_material(column, group)
        if "color" in sockets and not _has_only_paint_color(sockets):
            _draw_sockets(column, sockets, ["color"])
        _draw_sockets(column, sockets, others[:_FIRST_CONTROLS])
        if folded := _fold(layout, "color", "More Colors" if "color" in sockets else "Colors"):
            folded.enabled = column.enabled
            _draw_colors(folded, transport, record, sockets)
        if others[_FIRST_CONTROLS:] and (folded := _fold(layout, "controls", "More Controls")):
            folded.enabled = column.enabled
            _draw_sockets(folded, sockets, others[_FIRST_CONTROLS:])
        assert context.scene is not None
        if any(map(mixer_groups.hides_surface, groups)) and bounces.raised_in(context.scene):
            paragraph(layout, context, bounces.describe(context.scene))


def _sockets(style: Style, group: NodeTree) -> Sockets:
    found = {name: (each.label, each.socket_in(group)) for name, each in style.controls.items()}
    return {name: (label, socket) for name, (label, socket) in found.items() if socket}


def _has_only_paint_color(sockets: Sockets) -> bool:
    """Return whether the style's own colour has given way to the ramp's or a picture's."""
    _, socket = sockets.get("use_paint_color", ("", None))
    return bool(getattr(socket, "default_value", 0) >= 1)


def _fold(layout: UILayout, name: str, label: str) -> UILayout | None:
    """Draw the header of a section that starts closed, and return its body if it is open."""
    header, body = layout.panel(f"surface_transport_style_{name}", default_closed=True)
    header.label(text=label)
    return body


def _draw_colors(
    layout: UILayout, transport: Transport, record: Record | None, sockets: Sockets
) -> None:
    """Draw where the paint's own colours come from: two pictures or attributes, or the ramp."""
    _draw_sockets(layout, sockets, ["use_paint_color"])
    widgets.settings(layout, transport, *_COLOR_SETTINGS)
    if record is not None and set(_COLOR_SETTINGS) & set(MODES[record.mode].look_names):
        _draw_update(layout, transport, record)
        if COLOR_CHANGE.name in record.stacks or attachments.image_roles(record):
            slider(layout, transport, "color_start")
            slider(layout, transport, "color_end")
    if controls.find_ramp(transport) is None:
        button(layout, "dot.own_controls", icon="COLOR")
        return
    ramp = layout.column()
    ramp.use_property_split = False
    ramp.template_color_ramp(transport.tree.nodes[controls.RAMP], "color_ramp")


def _draw_other_material(layout: UILayout, group: NodeTree) -> None:
    """Draw the menu of the material that Swap turns the surface into, if the mixer has one."""
    if name := mixer_groups.other_material(group):
        row = labeled_row(layout, "Material")
        row.menu("DOT_MT_swap_materials", text=name, icon="MATERIAL", translate=False)


def _draw_sockets(layout: UILayout, sockets: Sockets, names: list[str]) -> None:
    """Draw those of the named controls that the style has, each with its keyframe button."""
    column = layout.column()
    column.use_property_decorate = True
    for label, socket in (sockets[name] for name in names if name in sockets):
        column.prop(socket, "default_value", text=label)


class DOT_PT_look(SubPanel):
    bl_label = "Look"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        elsewhere = (*_COLOR_SETTINGS, *motion_panels.above_bake(transport))
        if not transport.path_resolve("keep_shape"):
            elsewhere += SHARP_CHART.tuned_by
        names = MODES[transport.mode].look_names
        widgets.settings(layout, transport, *(name for name in names if name not in elsewhere))
        record = records.load(transport)
        if record is None:
            paragraph(layout, context, "Bake to set the mask.")
            return
        if MODES[record.mode].look_names:
            _draw_update(layout, transport, record)
        slider(layout, transport, "mask_threshold", "Mask")
        slider(layout, transport, "mask_softness", "Softness")


def _draw_update(layout: UILayout, transport: Transport, record: Record) -> None:
    """Draw Update Look, in red if the bake is behind the settings."""
    row = layout.row()
    row.alert = _look_has_changed(transport, record)
    button(row, "dot.restyle", icon="FILE_REFRESH")


def _look_has_changed(transport: Transport, record: Record) -> bool:
    """Return whether a setting of the Look differs from the one that the bake was stored with."""
    present = properties.look_settings(transport, MODES[record.mode])
    return any(record.look.get(name, value) != value for name, value in present.items())
