"""The operators, the previews, and the conventions that every control keeps."""

import os
import re
import time
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import sheet

from surface_transport import dot_addon
from surface_transport.dot_addon import bake, bakes, registration
from surface_transport.dot_addon.baking import plans
from surface_transport.dot_addon.baking.runner import Job
from surface_transport.dot_addon.blender import meshes
from surface_transport.dot_addon.paints import sources
from surface_transport.dot_addon.player import colors, controls
from surface_transport.dot_addon.properties import groups
from surface_transport.dot_addon.stored import records
from surface_transport.dot_addon.ui import edits as watch
from surface_transport.dot_addon.ui import live, overlay, session
from surface_transport.dot_addon.worker import process

DOCS = Path(__file__).parents[3] / "docs"
pytestmark = pytest.mark.own_workers


def picked(obj):
    obj.surface_transport.source, obj.surface_transport.target = "A", "B"
    return obj


def middle_of(obj, density):
    mass = density * scenes.areas(obj.data)
    return mass @ meshes.positions(obj.data) / mass.sum()


def settle_live_preview():
    """Run the timer, which only a window would, until it has nothing left to do."""
    bpy.context.view_layer.update()
    for _ in range(10_000):
        was_calm = watch.is_calm(0.1)  # only then is the tick sure to look at the edits
        live.tick()
        bpy.context.view_layer.update()
        if was_calm and watch.is_calm(0.1) and live.Live.job is None:
            return
        time.sleep(0.005)
    pytest.fail("Live Preview keeps starting again")


@pytest.fixture
def slow_worker(tmp_path, monkeypatch):
    """The next worker's clock gains a second at each reading, so no solve is too quick to show."""
    clock = "import itertools, time; time.monotonic = itertools.count().__next__"
    (tmp_path / "sitecustomize.py").write_text(clock)
    environment = process._environment()
    environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), environment["PYTHONPATH"]])
    monkeypatch.setattr(process, "_environment", lambda: environment)


def shown_properties():
    classes = (*groups.CLASSES, sources.DOT_PG_paint_source)
    found = [each for group in classes for each in group.bl_rna.properties]
    found += [
        each
        for each in bpy.types.WindowManager.bl_rna.properties
        if each.is_runtime and each.identifier.startswith("surface_transport")
    ]
    return [
        each
        for each in found
        if each.is_runtime and not each.is_hidden and each.identifier != "name"
    ]


def shown_operators():
    return [
        getattr(bpy.ops.dot, name).get_rna_type()
        for name in dir(bpy.ops.dot)
        if name not in ("edit_list", "show_transport")
    ]


def test_the_example_stands_clear_of_the_default_cube_and_is_ready_to_bake():
    bpy.ops.mesh.primitive_cube_add()
    assert bpy.ops.dot.add_example() == {"FINISHED"}
    assert 2 < max(map(abs, bpy.context.object.location)) < 3
    bpy.context.object.surface_transport.quality = "DRAFT"
    assert bpy.ops.dot.bake() == {"FINISHED"}
    (result,) = bakes(bpy.context.object)
    assert result.converged and not result.warnings and result.distance > 1
    assert np.ptp([each.vector for each in bpy.context.object.data.uv_layers[0].uv]) > 0.9


def test_the_brush_button_makes_a_group_and_starts_and_stops_painting():
    obj = sheet()
    bpy.ops.dot.paint(path="surface_transport.target")
    assert obj.surface_transport.target == obj.vertex_groups.active.name == "Target"
    assert obj.mode == "WEIGHT_PAINT" and colors.find_ramp(obj.surface_transport)
    bpy.ops.dot.paint(path="surface_transport.target")
    assert obj.mode == "OBJECT" and len(obj.vertex_groups) == 3


def test_keys_start_from_the_source_and_target_and_can_be_reordered():
    keys = picked(sheet()).surface_transport.key_list
    for _ in range(2):
        bpy.ops.dot.edit_list(setting="key_list", action="ADD")
    assert [(key.paint, key.frame) for key in keys] == [("A", 1), ("B", 48), ("", 95)]
    bpy.ops.dot.edit_list(setting="key_list", action="UP", index=1)
    bpy.ops.dot.edit_list(setting="key_list", action="REMOVE", index=2)
    assert [(key.paint, key.frame) for key in keys] == [("B", 1), ("A", 48)]


def test_the_operators_act_on_the_shown_transport():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    bpy.ops.dot.add_transport(name="Back")
    back = obj.surface_transport_named["Back"]
    back.source, back.target, back.frame_end = "B", "A", 3
    bpy.ops.dot.bake()
    back.trail = 0.5
    bpy.ops.dot.restyle()
    assert [each.attributes.get("trail") for each in bakes(obj)] == [None, "dot_trail_Back"]
    bpy.ops.dot.remove_transport()
    assert [each.name for each in bakes(obj)] == [""] and not bpy.ops.dot.remove_transport.poll()


def test_the_panel_finds_a_stale_bake_once_the_edits_settle():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    transport, made = obj.surface_transport, records.load(obj.surface_transport)
    reasons = []
    for weight in (0.0, 0.5):
        obj.vertex_groups["B"].add([0], weight, "REPLACE")
        obj.data.update()
        bpy.context.view_layer.update()
        watch.why_stale(transport, made)
        while (wait := watch.check()) is not None:
            time.sleep(wait / 10)
        reasons.append(watch.why_stale(transport, made))
    assert reasons == [None, "The paint has changed"]


def test_looking_for_a_stale_bake_is_not_itself_an_edit():
    obj = sheet()
    bake(obj, "A", "B", 1, 3)
    cutter = sheet(2, "Follows a collection").modifiers.new("Boolean", "BOOLEAN")
    cutter.operand_type, cutter.collection = "COLLECTION", bpy.data.collections.new("Cutters")
    bpy.context.scene.collection.children.link(cutter.collection)
    bpy.context.view_layer.update()
    edits = watch.Edits.count
    watch.why_stale(obj.surface_transport, records.load(obj.surface_transport))
    while (wait := watch.check()) is not None:
        time.sleep(wait / 10)
    bpy.context.view_layer.update()
    assert watch.Edits.count == edits


def test_it_can_be_disabled_after_a_script_has_cleared_the_handlers():
    bpy.app.handlers.depsgraph_update_post.clear()
    dot_addon.unregister()
    assert not hasattr(bpy.types, "DOT_PT_main")


def test_the_viewport_follows_the_solve_and_the_scene_does_not_change(slow_worker):
    obj = picked(sheet(33))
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
    assert_allclose(middle_of(obj, shown[-1]), (0.5, 0.5, 0), atol=0.05)
    assert bpy.ops.dot.cancel() == {"FINISHED"}
    assert overlay.density_shown() is None and scenes.snapshot() == before


def test_live_preview_follows_strokes_and_settings_in_one_worker_and_stores_nothing():
    obj = picked(sheet())
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    before, others = scenes.snapshot(), process.workers()
    bpy.context.window_manager.surface_transport_live = True
    settle_live_preview()
    worker = live.Live.worker
    assert_allclose(middle_of(obj, overlay.density_shown()), (0.5, 0.5, 0), atol=0.02)

    scenes.paint(obj, "B", (0.75, 0.75, 0))
    obj.data.update()
    settle_live_preview()
    tight = overlay.density_shown()
    assert_allclose(middle_of(obj, tight), (0.5, 0.625, 0), atol=0.02)
    obj.surface_transport.spread = 10
    live.tick()
    settle_live_preview()
    assert overlay.density_shown().max() < 0.6 * tight.max()
    bpy.context.scene.frame_set(13)
    assert middle_of(obj, overlay.density_shown())[0] == pytest.approx(0.378, abs=0.02)

    obj.vertex_groups["B"].remove(range(289))
    obj.data.update()
    settle_live_preview()
    assert '"B" is empty' in live.Live.error and overlay.density_shown() is None
    assert live.Live.worker is worker and worker.is_alive and scenes.snapshot() == before
    bpy.context.window_manager.surface_transport_live = False
    assert process.workers() == others and not worker.folder.exists()


def test_a_preview_after_a_small_stroke_starts_from_the_last():
    obj, iterations = picked(sheet(25)), []
    with process.started() as worker:
        for _ in range(2):
            job = Job(obj.surface_transport, lambda job: plans.preview(job, worker))
            job.preview_at = 0.5
            iterations.append(job.finish().figures["iterations"])
            obj.vertex_groups["B"].add([25 * 12 + 20], 0.05, "ADD")
    assert iterations[1] < iterations[0] / 2


def test_every_control_has_a_tooltip_in_blenders_style():
    for each in (*shown_properties(), *shown_operators()):
        items = each.enum_items if getattr(each, "type", "") == "ENUM" else ()
        for control in (each, *items):
            assert control.description and not control.description.endswith("."), control.name
            small = re.findall(r"\b[a-z]\w*", control.name)
            assert set(small) <= {"and", "per", "to", "as", "of", "in"}, control.name


def test_the_manual_names_every_control_and_every_scripting_function():
    page = (DOCS / "controls.md").read_text("utf-8")
    for each in shown_properties():
        items = each.enum_items if each.type == "ENUM" else ()
        assert all(control.name in page for control in (each, *items)), each.name
    for each in groups.DOT_PG_transport.bl_rna.properties:
        assert each not in shown_properties() or f"`{each.identifier}`" in page, each.identifier
    panels = [each.bl_label for each in registration.CLASSES if issubclass(each, bpy.types.Panel)]
    operators = [each.name for each in shown_operators()]
    for label in (*panels, *operators, *(each.label for each in controls.CONTROLS.values())):
        assert label in page, label
    page = (DOCS / "scripting.md").read_text("utf-8")
    assert not [name for name in dot_addon.__all__ if not re.search(rf"\b{name}\b", page)]


def test_the_brush_button_says_when_the_object_is_hidden():
    obj = sheet()
    obj.hide_viewport = True
    with pytest.raises(RuntimeError, match="disabled in viewports"):
        bpy.ops.dot.paint()
    assert obj.vertex_groups.keys() == ["A", "B"]


def test_the_example_is_not_put_in_a_linked_collection(tmp_path):
    bpy.data.libraries.write(str(tmp_path / "set.blend"), {bpy.data.collections.new("Set")})
    with bpy.data.libraries.load(str(tmp_path / "set.blend"), link=True) as (_, linked):
        linked.collections = ["Set"]
    with bpy.context.temp_override(collection=linked.collections[0]):
        bpy.ops.dot.add_example()
    assert bpy.context.scene.collection.objects.keys() == ["Transport Example"]
