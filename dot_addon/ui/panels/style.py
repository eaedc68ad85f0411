"""The Style sub-panel: a button for each style, and the live controls of the one in use."""

from bpy.types import Context, NodeTree, SpaceView3D, UILayout

from ...materials import bounces, mixer_groups, slots, swap
from ...materials.styles import STYLES
from ...stored import records
from ...stored.transports import Transport
from .. import shown, styling
from .base import SubPanel
from .widgets import labeled_row, paragraph, shares_controls


class DOT_PT_style(SubPanel):
    bl_label = "Style"
    bl_options = set()  # it starts open

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and bool(shown.transport(context).record)

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        record = records.load(transport)
        assert record is not None
        groups = slots.mixer_groups_of(transport.id_data, record)
        in_use = {mixer_groups.style_of(group): group for group in groups}
        grid = layout.grid_flow(row_major=True, columns=3, even_columns=True, align=True)
        for name, style in STYLES.items():
            drawn = grid.operator("dot.mix_material", text=style.label, depress=name in in_use)
            drawn.style = name
        viewport = context.space_data
        assert isinstance(viewport, SpaceView3D)
        if in_use and styling.could_show_materials(viewport):
            row = layout.row()
            row.use_property_split = False  # which would cut the label short
            row.prop_enum(viewport.shading, "type", "MATERIAL", text="Show Style in Viewport")
        column = layout.column()
        column.enabled = not shares_controls(transport)
        for name, group in in_use.items():
            if name in STYLES:  # a later release may have added it
                _draw_controls(column, name, group)
        assert context.scene is not None
        if any(map(mixer_groups.hides_surface, groups)) and bounces.raised_in(context.scene):
            paragraph(layout, context, bounces.describe(context.scene))


def _draw_controls(layout: UILayout, style: str, group: NodeTree) -> None:
    """Draw a mixer's controls, each with its keyframe button."""
    if other := mixer_groups.other_shader(group):
        name = swap.original_name(other.node_tree)
        row = labeled_row(layout, "Material")
        row.menu("DOT_MT_swap_materials", text=name, icon="MATERIAL", translate=False)
    column = layout.column()
    column.use_property_decorate = True
    for control in STYLES[style].controls.values():
        if socket := control.socket_in(group):
            column.prop(socket, "default_value", text=control.label)
