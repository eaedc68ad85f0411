"""A job that the interface runs, and the worker that waits for the next."""

import os

import bpy
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import sheet

from surface_transport.dot_addon.blender.baking import plans, worker_client
from surface_transport.dot_addon.blender.ui.overlay import overlay
from surface_transport.dot_addon.blender.ui.session import session, spare_worker

pytestmark = pytest.mark.own_workers


@pytest.fixture
def slow_worker(tmp_path, monkeypatch):
    """The next worker's clock gains a second at each reading, so no solve is too quick to show."""
    clock = "import itertools, time; time.monotonic = itertools.count().__next__"
    (tmp_path / "sitecustomize.py").write_text(clock)
    environment = worker_client._environment()
    environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), environment["PYTHONPATH"]])
    monkeypatch.setattr(worker_client, "_environment", lambda: environment)


def test_the_viewport_follows_the_solve_and_the_scene_does_not_change(slow_worker):
    obj = scenes.picked(sheet(33))
    obj.surface_transport.quality = "FINAL"
    before, shown = scenes.snapshot(), []
    job = session.start(bpy.context, obj.surface_transport, plans.bake)
    show = job.on_preview

    def watched(density):
        show(density)
        shown.append(overlay.density_shown())
        assert scenes.snapshot() == before

    job.on_preview = watched
    scenes.run_until(job, lambda: job.is_writing)
    assert shown[0][33 * 16 + 16] < 0.4 < shown[-1][33 * 16 + 16]  # the paint reaches the middle
    assert_allclose(scenes.centre_of(obj, shown[-1]), (0.5, 0.5, 0), atol=0.05)
    assert bpy.ops.dot.cancel() == {"FINISHED"}
    assert overlay.density_shown() is None and scenes.snapshot() == before


def test_the_spare_worker_starts_from_a_timer_and_ends_once_idle(monkeypatch):
    spare_worker.want()
    assert bpy.app.timers.is_registered(worker_client.prepare) and not worker_client._spare
    worker_client.prepare()
    (worker,) = worker_client._spare
    assert spare_worker.check() > 0 and worker.is_alive
    monkeypatch.setattr(f"{spare_worker.__module__}._SPARE_SECONDS", 0)
    assert spare_worker.check() is None and not worker.is_alive
    spare_worker.stop()
    assert not bpy.app.timers.is_registered(worker_client.prepare)
