"""A bake in a real window, and each thing that a user may do in the middle of one."""

from pathlib import Path

import bpy
import numpy as np
from bl_ext.user_default.surface_transport.dot_addon import bakes
from bl_ext.user_default.surface_transport.dot_addon.blender.baking import worker_client
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.session import session

BUTTONS = {}


def subject():
    return bpy.data.objects["Subject"]


def state():
    obj = subject()
    shown = sorted(name for name in obj.data.attributes.keys() if name[0] != ".")  # noqa: SIM118
    return shown, obj.modifiers.keys(), bpy.data.materials.keys(), obj.surface_transport.record


def load_and_paint(hands):
    with hands.context():
        bpy.ops.object.select_all(action="SELECT")
        bpy.ops.object.delete()
        bpy.ops.wm.obj_import(filepath=str(hands.mesh))
        obj = bpy.context.object
        obj.name = "Subject"
        obj.data.shade_smooth()
        obj.data.materials.clear()
        bpy.ops.view3d.view_selected()
        bpy.ops.view3d.view_axis(type="RIGHT")
    points = np.array([obj.matrix_world @ vertex.co for vertex in obj.data.vertices])
    size = np.ptp(points, axis=0).max()
    for setting, direction in (("source", (1, -0.5, 0)), ("target", (1, 0.5, 0.6))):
        centre = points[np.argmax(points @ direction)]
        weights = (2 - np.linalg.norm(points - centre, axis=1) / (0.07 * size)).clip(0, 1)
        group = obj.vertex_groups.new(name=setting.title())
        for vertex in np.flatnonzero(weights).tolist():
            group.add([vertex], weights[vertex], "REPLACE")
        setattr(obj.surface_transport, setting, group.name)
    # The solve must outlast the clicks that stop it.
    obj.surface_transport.quality, obj.surface_transport.spread = "FINAL", 0
    bpy.context.scene.frame_set(24)
    with hands.context():
        bpy.ops.ed.undo_push(message="Paint")
    yield from hands.open_tab()


def start(hands):
    """Click Bake, and return the worker once it is solving."""
    yield from hands.click(BUTTONS["bake"])
    yield from hands.until(lambda: session.job, "the click started a bake", 20)
    yield from hands.until(
        lambda: worker_client.workers() and session.job.fraction > 0, "it got going"
    )
    return worker_client.workers()[0]


def stopped(hands, worker):
    yield from hands.until(lambda: session.job is None, "the bake stopped", 20)
    assert not worker.is_alive and not Path(worker.folder).exists()


def a_painted_mesh_offers_bake(hands):
    yield from load_and_paint(hands)
    BUTTONS["bake"] = yield from hands.find("dot.bake")
    yield from hands.screenshot("1-ready")


def escape_cancels_and_changes_nothing(hands):
    before = state()
    worker = yield from start(hands)
    yield from hands.press("Escape")
    yield from stopped(hands, worker)
    assert state() == before
    yield from hands.screenshot("2-cancelled")


def the_cancel_button_does_the_same(hands):
    before, sidebar = state(), hands.region("UI")
    worker = yield from start(hands)
    yield from hands.click((sidebar.x + sidebar.width - 48, BUTTONS["bake"][1]))
    yield from stopped(hands, worker)
    assert state() == before


def a_bake_shows_progress_and_then_the_paint(hands):
    yield from start(hands)
    seen = []
    while session.job is not None:
        seen.append(session.job.fraction)
        if seen[-1] > 0.5 >= max(seen[:-1], default=0):
            yield from hands.screenshot("3-solving", settle=0.2)
        yield
    assert seen == sorted(seen) and len(set(seen)) > 3, seen
    (result,) = bakes(subject())
    assert result.converged
    assert hands.view.spaces.active.shading.color_type == "VERTEX"
    for frame in (1, 48, 24):
        bpy.context.scene.frame_set(frame)
        yield from hands.screenshot(f"4-baked-frame-{frame:02}", settle=1.5)


def a_bake_is_one_undo_step(hands):
    baked = state()
    yield from hands.press("ctrl+z")
    yield from hands.until(lambda: not bakes(subject()), "undo took the bake away", 20)
    assert not subject().modifiers and subject().surface_transport.source == "Source"
    yield from hands.screenshot("5-undone")
    yield from hands.press("ctrl+shift+z")
    yield from hands.until(lambda: state() == baked, "redo brought the bake back", 20)


def a_bake_waits_for_a_tool_that_holds_the_mesh(hands):
    """Storing leaves Edit Mode, which would crash Blender in the middle of a grab."""
    baked = state()
    subject().surface_transport.quality = "NORMAL"
    yield from hands.press("Tab")
    yield from hands.press("a")
    BUTTONS["bake"] = yield from hands.find("dot.bake")  # which now shares its row with Clear
    worker = yield from start(hands)
    yield from hands.press("g")
    yield from hands.until(lambda: any(worker.folder.glob("*-velocities-*")), "it was solved")
    yield from hands.pause(3)
    assert session.job is not None and not session.job.is_writing
    yield from hands.press("Escape")
    yield from hands.until(lambda: session.job is None, "the bake was stored", 20)
    assert subject().mode == "EDIT"
    yield from hands.press("Tab")
    yield from hands.until(lambda: subject().mode == "OBJECT", "Edit Mode was left", 20)
    assert state() != baked


def undo_during_a_solve_keeps_the_earlier_bake(hands):
    baked = state()
    subject().surface_transport.quality = "FINAL"
    with hands.context():
        bpy.ops.ed.undo_push(message="Quality")
    worker = yield from start(hands)
    yield from hands.press("ctrl+z")
    yield from stopped(hands, worker)
    yield from hands.pause(1)
    assert state() == baked


def deleting_the_object_stops_its_solve(hands):
    subject().surface_transport.quality = "FINAL"
    worker = yield from start(hands)
    yield from hands.press("Delete")
    yield from stopped(hands, worker)
    assert "Subject" not in bpy.data.objects
    yield from hands.screenshot("6-deleted")
    yield from hands.press("ctrl+z")
    yield from hands.until(lambda: "Subject" in bpy.data.objects, "undo brought it back", 20)
    assert bakes(subject())


def a_new_file_stops_the_solve(hands):
    subject().surface_transport.quality = "FINAL"
    worker = yield from start(hands)
    yield from hands.press("ctrl+n")
    yield from hands.pause(0.5)
    yield from hands.type("g")  # General
    yield from hands.until(lambda: "Cube" in bpy.data.objects, "a new file was open", 20)
    yield from stopped(hands, worker)
    yield from hands.open_tab()
    yield from hands.screenshot("7-new-file")


def quit_during_a_solve(hands):
    """Quitting follows the last step, and run.py then looks for what the worker left."""
    yield from load_and_paint(hands)
    BUTTONS["bake"] = yield from hands.find("dot.bake")
    subject().surface_transport.quality = "FINAL"
    yield from start(hands)


STEPS = (
    a_painted_mesh_offers_bake,
    escape_cancels_and_changes_nothing,
    the_cancel_button_does_the_same,
    a_bake_shows_progress_and_then_the_paint,
    a_bake_is_one_undo_step,
    a_bake_waits_for_a_tool_that_holds_the_mesh,
    undo_during_a_solve_keeps_the_earlier_bake,
    deleting_the_object_stops_its_solve,
    a_new_file_stops_the_solve,
    quit_during_a_solve,
)
