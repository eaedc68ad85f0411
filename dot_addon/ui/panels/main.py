"""The sidebar's main panel."""

from typing import Any

import bpy

from ...baking import result, validation
from ...blender import meshes
from ...materials import slots
from ...modes import MODES
from ...player import node_group
from ...stored import records, transports
from ...stored.records import Record
from ...stored.transports import Handle, Transport
from .. import edits as watch
from .. import live, session
from .widgets import Sidebar, form, paragraph, picker, slider

FIRST = "Main"  # how the transport without a name is listed


class DOT_MT_transports(bpy.types.Menu):
    bl_label = "Transports"
    bl_description = "Choose among this object's independent transports, or add one"

    def draw(self, context: Any) -> None:
        shown = transports.shown(context.object)
        for each in transports.every(context.object):
            icon: Any = "RADIOBUT_ON" if each == shown else "RADIOBUT_OFF"
            text = each.name or FIRST
            self.layout.operator("dot.show_transport", text=text, icon=icon).name = each.name
        self.layout.separator()
        self.layout.operator_context = "INVOKE_DEFAULT"
        self.layout.operator("dot.add_transport", text="Add Transport...", icon="ADD")
        self.layout.operator("dot.remove_transport", icon="REMOVE")


class DOT_PT_main(Sidebar, bpy.types.Panel):
    bl_label = "Surface Transport"

    def draw(self, context: Any) -> None:
        layout, obj = form(self), context.object
        if reason := meshes.why_not_bakeable(obj):
            paragraph(layout, context, reason)
            if session.Running.job is not None:
                _progress(layout)
            layout.operator("dot.add_example", icon="MONKEY")
            return
        transport = transports.shown(obj)
        if obj.surface_transport_named:
            layout.menu("DOT_MT_transports", text=transport.name or FIRST, translate=False)
        if reason := records.why_unreadable(transport):
            paragraph(layout, context, reason, "ERROR")
            return
        row = layout.row(align=True)
        row.prop(transport, "mode")
        if not obj.surface_transport_named:
            row.menu("DOT_MT_transports", text="", icon="DOWNARROW_HLT")
        _MODES[transport.mode](layout, transport)
        layout.prop(transport, "quality")
        _buttons(layout, context, transport)
        if (record := records.load(transport)) is not None:
            _playback(layout, context, transport, record)
            _figures(layout.box(), context, transport, record)


def _transport(layout: Any, transport: Any) -> None:
    if transport.key_list:
        layout.label(text=f"Through {len(transport.key_list)} keys", icon="KEYFRAME")
    else:
        picker(layout, transport, "source")
        picker(layout, transport, "target")
    timed = bool(transport.key_list) and transport.key_timing == "FRAMES"
    _frames(layout, transport, start=not timed, end=not timed or transport.loop)
    layout.prop(transport, "spread")


def _flow(layout: Any, transport: Any) -> None:
    picker(layout, transport, "source")
    _frames(layout, transport)
    layout.prop(transport, "behavior")
    layout.prop(transport, "pile_height" if transport.behavior == "CROWD" else "diffusion")
    layout.prop(transport, "potential")
    if transport.potential in ("GOAL", "FIELD"):
        picker(layout, transport, transport.potential.lower())
    if transport.potential == "OBJECT":
        layout.prop(transport, "goal_object")
    if transport.potential != "NONE":
        layout.prop(transport, "strength")


def _blend(layout: Any, transport: Transport) -> None:
    for corner in "abc":
        picker(layout, transport, f"corner_{corner}")
    layout.prop(transport, "resolution")


_MODES = {"TRANSPORT": _transport, "FLOW": _flow, "BLEND": _blend}


def _frames(layout: Any, transport: Transport, start: bool = True, end: bool = True) -> None:
    column = layout.column(align=True)
    if start:
        column.prop(transport, "frame_start", text="Frame Start")
    if end:
        column.prop(transport, "frame_end", text="End" if start else "Frame End")


def _buttons(layout: Any, context: Any, transport: Transport) -> None:
    problem = validation.why_not_solvable(transport)
    if MODES[transport.mode].has_live_preview:
        layout.prop(context.window_manager, "surface_transport_live")
    if session.Running.job is not None:
        _progress(layout)
        return
    row = layout.row(align=True)
    row.scale_y = 1.4
    bake, clear = row.row(align=True), row.row(align=True)
    bake.enabled, clear.enabled = problem is None, bool(transport.record)
    bake.operator("dot.bake", icon="PLAY")
    clear.operator("dot.clear", icon="TRASH")
    failure = live.Live.error or session.errors.get(Handle.of(transport))
    if problem is not None:
        paragraph(layout, context, problem)
    elif failure is not None:
        paragraph(layout.box(), context, failure, "CANCEL")
    if problem is not None and not context.object.vertex_groups:
        layout.operator("dot.add_example", icon="MONKEY")


def _progress(layout: Any) -> None:
    job = session.Running.job
    row = layout.row(align=True)
    row.scale_y = 1.4
    # The pointer rests where Bake was. Blender would keep drawing any button there but a label.
    row.label(text="Storing" if job.is_writing else "Solving", icon="TIME")
    row.operator("dot.cancel", icon="X")
    layout.progress(factor=job.fraction, type="BAR", text=f"{job.fraction:.0%}")


def _playback(layout: Any, context: Any, transport: Transport, record: Record) -> None:
    for name in MODES[record.mode].controls:
        slider(layout, transport, name)
    if transport.tree is not None and transport.tree.users > 2 and node_group.is_shared(transport):
        paragraph(layout, context, "A copy of this object shares its timing and colors.")
        layout.operator("dot.own_controls", text="Make Single User")
    if not slots.shows_paint(context.object, record.outputs):
        layout.operator("dot.mix_material", icon="MATERIAL").style = "PAINT"


def _figures(box: Any, context: Any, transport: Transport, record: Record) -> None:
    figures = result.describe(transport, record)
    if reason := watch.why_stale(transport, record):
        paragraph(box, context, f"Stale: {reason.lower()}. Bake again.", "FILE_REFRESH")
    column = box.column(align=True)
    if "distance" in record.figures:
        column.label(text=f"Traveled {_length(context, figures.distance)}", icon="DRIVER_DISTANCE")
    column.label(text=f"Baked in {figures.seconds:.1f} s", icon="TIME")
    if figures.converged:
        column.label(text="Converged", icon="CHECKMARK")
    else:
        column.label(text="Not converged", icon="ERROR")
    if figures.used_proxy:
        paragraph(box, context, "Solved on a coarser proxy. Turn it off under Solver.", "MOD_DECIM")
    for message in figures.warnings:
        paragraph(box, context, message, "ERROR")


def _length(context: Any, length: float) -> str:
    units = context.scene.unit_settings
    if units.system == "NONE":
        return f"{length:.3g}"
    return str(
        bpy.utils.units.to_string(units.system, "LENGTH", length * units.scale_length, precision=3)
    )


CLASSES = (DOT_MT_transports, DOT_PT_main)
