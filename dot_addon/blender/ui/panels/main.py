"""The sidebar's main panel, with its menus of transports and presets, and the Export buttons."""

from bpy.types import Context, Menu, Object, Panel, UILayout

from ....worker.modes import MODES
from ...baking import result, validation
from ...data import meshes
from ...materials import slots
from ...player import node_group
from ...scripting import presets
from ...scripting.presets import BUILT_IN
from ...stored import members, records, transports
from ...stored.records import Record
from ...stored.transports import Handle, Transport
from .. import shown
from ..live import live_preview
from ..operators import remedies
from ..session import session, spare_worker
from ..stale import stale_watch
from . import motion_panels
from .widgets import Icon, Sidebar, SubPanel, button, length_text, paragraph, slider

_UNNAMED = "Main"  # how the transport without a name is listed
_PRESET_COLUMNS = 3
_TALL = 1.4  # the height of the row that has Bake, in rows
# With fewer vertices, a spot a tenth as wide as the object is under four edges across.
_COARSE_VERTICES = 1000


class DOT_MT_transports(Menu):
    bl_label = "Transports"
    bl_description = "Choose among this object's independent transports, or add one"

    def draw(self, context: Context) -> None:
        layout = self.layout
        assert layout is not None
        for each in transports.every(shown.mesh_object(context)):
            icon: Icon = "RADIOBUT_ON" if each == shown.transport(context) else "RADIOBUT_OFF"
            button(layout, "dot.show_transport", each.name or _UNNAMED, icon, name=each.name)
        layout.separator()
        layout.operator_context = "INVOKE_DEFAULT"
        button(layout, "dot.add_transport", "Add Transport...", "ADD")
        button(layout, "dot.remove_transport", icon="REMOVE")


class DOT_PT_main(Sidebar):
    bl_label = "Surface Transport"

    def draw(self, context: Context) -> None:
        layout = self.form()
        obj = shown.find_object(context)
        if reason := meshes.why_not_bakeable(obj or context.object):
            paragraph(layout, context, reason)
        if not shown.selected_meshes(context) and not _is_placing_paint(context, obj):
            button(layout, "dot.add_example", icon="MONKEY")
        if reason:
            _draw_progress(layout)
            return
        transport = shown.transport(context)
        has_several = len(transports.every(transport.id_data)) > 1
        if has_several:
            layout.menu("DOT_MT_transports", text=transport.name or _UNNAMED, translate=False)
        if reason := records.why_unreadable(transport):
            paragraph(layout, context, reason, "ERROR")
            return
        _draw_presets(layout, transport, offers_transports=not has_several)
        if motion_panels.chosen_preset(transport) is None:
            layout.prop(transport, "mode")
        layout.prop(transport, "collection")
        if (count := len(shown.selected_meshes(context))) > 1 and transport.collection is None:
            button(layout, "dot.use_selected", f"Use the {count} Selected Objects", "GROUP")
        motion_panels.draw(layout, transport, motion_panels.above_bake(transport))
        if not session.is_solving:
            _draw_bake_buttons(layout, context, transport)
        _draw_progress(layout)
        if (record := records.load(transport)) is not None:
            _draw_playback(layout, context, transport, record)
            _draw_state(layout, context, transport, record)


def _is_placing_paint(context: Context, obj: Object | None) -> bool:
    """Return whether the active object is a projector or a spot of the one that is shown."""
    return obj is not None and context.object != obj


def _draw_presets(layout: UILayout, transport: Transport, *, offers_transports: bool) -> None:
    """Draw the menu of presets. Until one is chosen or the shot is baked, each has a button too."""
    row = layout.row(align=True)
    row.popover("DOT_PT_presets", text=transport.preset or "Presets", icon="PRESET")
    if offers_transports:
        row.menu("DOT_MT_transports", text="", icon="DOWNARROW_HLT")
    if not (transport.preset or transport.record):
        grid = layout.grid_flow(
            row_major=True, columns=_PRESET_COLUMNS, even_columns=True, align=True
        )
        for name in BUILT_IN:
            button(grid, "dot.preset", name, name=name)


def _draw_bake_buttons(layout: UILayout, context: Context, transport: Transport) -> None:
    """Draw Bake and Clear, and why a bake cannot start or why the last one failed."""
    problem = validation.why_not_solvable(transport)
    row = layout.row(align=True)
    row.scale_y = _TALL
    bake = row.row(align=True)
    bake.enabled = problem is None
    if problem is None:
        spare_worker.want()
    button(bake, "dot.bake", icon="PLAY")
    clear = row.row(align=True)
    clear.enabled = bool(transport.record)
    button(clear, "dot.clear", icon="TRASH")
    failure = live_preview.error or session.errors.get(Handle.of(transport))
    if problem is not None:
        paragraph(layout, context, problem)
    elif failure is not None:
        _draw_message(layout, context, failure, "CANCEL")
    if problem is not None or failure is None:
        _offer_detail(layout, context, transport)


def _offer_detail(layout: UILayout, context: Context, transport: Transport) -> None:
    """Offer Detail for a coarse mesh that has it turned off."""
    obj = transport.id_data
    if transport.record:
        return
    together = members.in_collection(transport.collection) if transport.collection else []
    vertices = sum(len(each.data.vertices) for each in {obj, *together})
    if vertices < _COARSE_VERTICES and not shown.has_detail(transport):
        box = layout.box()
        paragraph(box, context, f"{vertices} vertices are too few to show paint in any detail.")
        box.prop(transport, "detail")


def _draw_progress(layout: UILayout) -> None:
    """Draw how far the running solve has come, and Cancel, if there is one."""
    job = session.job
    if job is None or not session.is_solving:
        return
    row = layout.row(align=True)
    row.scale_y = _TALL
    # The pointer rests where Bake was. Blender would keep drawing any button there but a label.
    row.label(text="Storing" if job.is_writing else "Solving", icon="TIME")
    button(row, "dot.cancel", icon="X")
    layout.progress(factor=job.fraction, type="BAR", text=f"{job.fraction:.0%}")


def _draw_playback(
    layout: UILayout, context: Context, transport: Transport, record: Record
) -> None:
    """Draw the controls that move through the bake, and what it still needs to render."""
    for name in MODES[record.mode].controls:
        slider(layout, transport, name)
    if node_group.is_shared(transport):
        paragraph(layout, context, "Duplicates share their timing, colors and style.")
        button(layout, "dot.own_controls", "Make Single User")
    if not slots.shows_paint(transport.id_data, record.outputs):
        button(layout, "dot.mix_material", icon="MATERIAL", style="PAINT")
    assert context.scene is not None
    if frames := remedies.unfitted_range(context.scene, record):
        button(layout, "dot.fit_frame_range", "Fit Scene to Frames {}-{}".format(*frames), "TIME")


def _draw_state(layout: UILayout, context: Context, transport: Transport, record: Record) -> None:
    """Draw whether the bake is stale, its warnings, and what its solve measured."""
    figures = result.describe(transport, record)
    if reason := stale_watch.reason(transport, record):
        paragraph(layout.box(), context, f"Stale: {reason.lower()}. Bake again.", "FILE_REFRESH")
    for message in dict.fromkeys([*figures.warnings, *stale_watch.warnings(transport, record)]):
        _draw_message(layout, context, message, "ERROR")
    summary = f"Baked in {figures.seconds:.1f} s"
    if "distance" in record.figures:
        summary += f", traveled {length_text(context, figures.distance)}"
    if figures.used_proxy:
        summary += ". Solved on a coarser proxy, which Solver can turn off"
    if figures.converged:
        paragraph(layout, context, summary, "CHECKMARK")
    else:
        paragraph(layout, context, f"Not converged. {summary}", "ERROR")


def _draw_message(layout: UILayout, context: Context, message: str, icon: Icon) -> None:
    """Draw a warning or an error in a box, with the button that mends it if there is one."""
    box = layout.box()
    paragraph(box, context, message, icon)
    if label := remedies.label_for(message):
        button(box, "dot.remedy", label, message=remedies.argument(message))


class DOT_PT_presets(Panel):
    bl_label = "Presets"
    bl_description = "Set up a kind of shot. The paint and the frames stay as they are"
    bl_space_type = "PROPERTIES"
    bl_region_type = "HEADER"

    def draw(self, context: Context) -> None:
        layout = self.layout
        assert layout is not None
        layout.operator_context = "EXEC_DEFAULT"
        column = layout.column(align=True)
        column.emboss = "PULLDOWN_MENU"
        files = presets.saved_files()
        for name in presets.names():
            row = column.row(align=True)
            button(row, "dot.preset", name, name=name)
            if name in files:
                button(row, "dot.preset_add", "", "REMOVE", name=files[name].stem, remove_name=True)
        layout.separator()
        row = layout.row()
        row.prop(context.window_manager, "preset_name", text="")
        button(row, "dot.preset_add", "", "ADD", name=context.window_manager.preset_name)


class DOT_PT_export(SubPanel):
    bl_label = "Export"

    def fill(self, layout: UILayout, context: Context, transport: Transport) -> None:
        column = layout.column(align=True)
        button(column, "dot.export_gltf", "glTF for the Web...", "WORLD")
        button(column, "dot.export_usd", "USD...", "EXPORT")
        button(column, "dot.export_alembic", "Alembic...", "EXPORT")
        button(column, "dot.export_images", "Images or Atlas...", "RENDERLAYERS")
        button(column, "dot.export_arrival", "Arrival Image...", "IMAGE_DATA")
        button(column, "dot.export_arrays", "NumPy Arrays...", "FILE")
