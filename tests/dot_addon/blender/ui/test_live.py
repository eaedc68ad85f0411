"""Live Preview."""

import time

import bpy
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import sheet

from surface_transport.dot_addon.blender.baking import plans, worker_client
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.ui.live import live_preview
from surface_transport.dot_addon.blender.ui.overlay import overlay
from surface_transport.dot_addon.blender.ui.watching import edits

pytestmark = pytest.mark.own_workers


def settle_live_preview():
    """Run the timer, which only a window would, until it has nothing left to do."""
    bpy.context.view_layer.update()
    for _ in range(10_000):
        was_calm = edits.have_settled(0.1)  # only then is the tick sure to look at the edits
        live_preview.tick()
        bpy.context.view_layer.update()
        if was_calm and edits.have_settled(0.1) and live_preview.job is None:
            return
        time.sleep(0.005)
    pytest.fail("Live Preview keeps starting again")


def test_live_preview_follows_strokes_and_settings_in_one_worker_and_stores_nothing():
    obj = scenes.picked(sheet())
    obj.surface_transport.detail = False
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    before, others = scenes.snapshot(), worker_client.workers()
    bpy.context.window_manager.surface_transport_live = True
    settle_live_preview()
    worker = live_preview.worker
    assert_allclose(scenes.centre_of(obj, overlay.density_shown()), (0.5, 0.5, 0), atol=0.02)

    scenes.paint(obj, "B", (0.75, 0.75, 0))
    obj.data.update()
    settle_live_preview()
    tight = overlay.density_shown()
    assert_allclose(scenes.centre_of(obj, tight), (0.5, 0.625, 0), atol=0.02)
    obj.surface_transport.spread = 10
    live_preview.tick()
    settle_live_preview()
    assert overlay.density_shown().max() < 0.6 * tight.max()
    bpy.context.scene.frame_set(13)
    assert scenes.centre_of(obj, overlay.density_shown())[0] == pytest.approx(0.378, abs=0.02)

    obj.vertex_groups["B"].remove(range(289))
    obj.data.update()
    settle_live_preview()
    assert '"B" is empty' in live_preview.error and overlay.density_shown() is None
    assert live_preview.worker is worker and worker.is_alive and scenes.snapshot() == before
    bpy.context.window_manager.surface_transport_live = False
    assert worker_client.workers() == others and not worker.folder.exists()


def test_a_preview_after_a_small_stroke_starts_from_the_last():
    obj, iterations = scenes.picked(sheet(25)), []
    with worker_client.started() as worker:
        for _ in range(2):
            job = Job(obj.surface_transport, lambda job: plans.preview(job, worker))
            job.preview_at = 0.5
            iterations.append(job.finish().figures["iterations"])
            obj.vertex_groups["B"].add([25 * 12 + 20], 0.05, "ADD")
    assert iterations[1] < iterations[0] / 2


def test_live_preview_draws_a_coarse_mesh_finer_as_a_click_on_bake_would():
    obj = scenes.picked(sheet(9))
    before = scenes.snapshot()
    bpy.context.window_manager.surface_transport_live = True
    settle_live_preview()
    (mesh,) = live_preview.solved.meshes
    density = overlay.density_shown()
    bpy.context.window_manager.surface_transport_live = False
    assert len(density) == len(mesh.vertices) > 2000
    assert_allclose(density @ mesh.vertices / density.sum(), (0.5, 0.5, 0), atol=0.02)
    assert scenes.snapshot() == before and not obj.surface_transport.is_property_set("detail")
