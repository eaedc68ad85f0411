"""A bake is all or nothing, whatever happens while it runs."""

import gc
import tracemalloc

import bpy
import numpy as np
import pytest
import scenes
from scenes import played, refused, run_until, sheet
from workers import assert_gone

from surface_transport import dot_addon
from surface_transport.dot_addon import Cancelled, ConvergenceWarning, TransportError, bake
from surface_transport.dot_addon.blender.baking import plans, requesting, worker_client
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.ui.overlay import overlay
from surface_transport.dot_addon.blender.ui.session import session


@pytest.fixture
def baked():
    """An object with a bake, and settings that ask for another."""
    obj = sheet()
    bake(obj, "A", "B", 1, 3, points=3)
    obj.surface_transport.source, obj.surface_transport.target = "B", "A"
    return obj


def before_each_request(monkeypatch, act):
    """Call `act` with the worker just before it is sent a request. Return the list of those."""
    submit, seen = worker_client.Worker.submit, []

    def watched(worker, request):
        seen.append(worker)
        act(worker)
        submit(worker, request)

    monkeypatch.setattr(worker_client.Worker, "submit", watched)
    return seen


def solving(obj):
    """The interface's job, once the worker has it, and that worker."""
    job = session.start(bpy.context, obj.surface_transport, plans.bake)
    while not worker_client.workers():
        job.advance(0)
    (worker,) = worker_client.workers()
    return job, worker


def test_a_cancel_at_any_step_of_the_writing_leaves_the_earlier_bake(baked):
    before, shown = scenes.snapshot(), played(baked, 1)
    for steps in (1, 3, 8):
        job = Job(baked.surface_transport, plans.bake)
        run_until(job, lambda job=job: job.is_writing)
        assert not any(job.advance(0) for _ in range(steps))
        assert scenes.snapshot() != before
        job.cancel()
        assert scenes.snapshot() == before
        assert np.array_equal(played(baked, 1), shown)


def test_a_script_cancels_through_its_callback(baked, monkeypatch):
    before, advance = scenes.snapshot(), Job.advance
    asked = before_each_request(monkeypatch, lambda worker: None)
    # With no deadline, the first tick lasts until the worker has the request.
    monkeypatch.setattr(Job, "advance", lambda job, _: advance(job, np.inf))
    with pytest.raises(Cancelled):
        bake(baked, spread=2, progress=lambda _: False)
    assert_gone(*asked)
    assert scenes.snapshot() == before
    assert baked.surface_transport.spread != 2


def test_a_killed_worker_is_reported_and_the_earlier_bake_is_intact(baked, monkeypatch):
    asked = before_each_request(monkeypatch, lambda worker: worker.process.kill())
    refused(baked, "stopped unexpectedly")
    assert_gone(*asked)


def test_a_failure_while_storing_is_taken_back(baked, monkeypatch):
    create = attributes.create

    def fail_on_the_last_frame(mesh, name, *arguments):
        if name.endswith("frame_2"):
            raise TransportError("Blender could not add it")
        create(mesh, name, *arguments)

    monkeypatch.setattr(attributes, "create", fail_on_the_last_frame)
    refused(baked, "could not add")


def test_an_edit_of_the_mesh_during_the_solve_is_refused(baked):
    job, _ = solving(baked)
    baked.data.vertices.add(1)
    before = scenes.snapshot()
    with pytest.raises(TransportError, match="edited during the bake"):
        job.finish()
    session.stop()
    assert scenes.snapshot() == before


def test_deleting_the_object_cancels(baked):
    job, worker = solving(baked)
    bpy.data.objects.remove(baked)
    with pytest.raises(Cancelled, match="deleted"):
        job.finish()
    session.stop()
    assert_gone(worker)


@pytest.mark.parametrize("event", ["undo", "new file", "disable"])
def test_blender_ends_a_running_job(event):
    bpy.ops.ed.undo_push()
    obj = sheet()
    obj.surface_transport.source, obj.surface_transport.target = "A", "B"
    bpy.ops.ed.undo_push()
    _, worker = solving(obj)
    if event == "undo":
        bpy.ops.ed.undo()
    elif event == "new file":
        bpy.ops.wm.read_homefile(use_empty=True)
    else:
        dot_addon.unregister()
    assert_gone(worker)
    assert session.job is None and overlay.density_shown() is None
    assert not any(mesh.color_attributes for mesh in bpy.data.meshes)


def test_a_bake_is_undone_and_redone_in_one_step():
    obj = sheet()
    obj.surface_transport.source, obj.surface_transport.target = "A", "B"
    bpy.ops.ed.undo_push()
    before = scenes.snapshot()
    bpy.ops.dot.bake("EXEC_DEFAULT", True)
    after = scenes.snapshot()
    bpy.ops.ed.undo()
    assert scenes.snapshot() == before != after
    bpy.ops.ed.redo()
    assert scenes.snapshot() == after
    assert scenes.centre(bpy.data.objects["Sheet"], 48)[0] == pytest.approx(0.75)


def test_an_unconverged_bake_warns_and_the_warning_stays(monkeypatch):
    monkeypatch.setitem(requesting.STOPPING, "NORMAL", {"tolerance": 0.01, "max_iterations": 3})
    obj = sheet()
    with pytest.warns(ConvergenceWarning, match="not converged"):
        bake(obj, "A", "B", 1, 3)
    (result,) = dot_addon.bakes(obj)
    assert not result.converged and "not converged" in result.warnings[0]


def test_many_bakes_do_not_grow_the_file_or_the_memory():
    obj, counts, held = sheet(), set(), []
    tracemalloc.start()
    for _ in range(4):
        for _ in range(2):
            bake(obj, "A", "B", 1, 30, quality="DRAFT", steps=19, velocity=True)
        gc.collect()
        blocks = sum(map(len, (bpy.data.meshes, bpy.data.node_groups, bpy.data.actions)))
        counts.add(blocks + len(obj.data.attributes) + len(obj.surface_transport.tree.nodes))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(counts) == 1
    # A leak grows in every round. Python's table of interned strings is reallocated now and
    # then, which counts as megabytes in one round, since its old block was never traced.
    assert np.median(np.diff(held)) < 10_000
    (worker,) = worker_client._spare
    assert {path.name for path in worker.folder.iterdir()} == {"log", "in-use"}
