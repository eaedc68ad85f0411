"""The main job: paint in, animation out."""

import subprocess
import sys

import bpy
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import END, START, centre, played, sheet, total

from surface_transport import dot_addon
from surface_transport.dot_addon import bake, set_controls
from surface_transport.dot_addon.blender.data import attributes, meshes

both_storages = pytest.mark.parametrize("form", ["COLORS", "COMPACT"])


@both_storages
def test_the_paint_travels_at_even_speed_between_exact_ends(form):
    obj = sheet()
    result = bake(obj, "A", "B", 1, 11, spread=0, storage=form)
    assert (result.converged, result.warnings, result.storage) == (True, (), form)
    assert result.distance == pytest.approx(0.5, rel=0.03)
    assert result.seconds > 0 and result.object == obj
    assert_allclose(played(obj, 1), scenes.group(obj, "A"), atol=1e-6)
    assert_allclose(played(obj, 11), scenes.group(obj, "B"), atol=1e-6)
    for frame in (3, 4.5, 6, 9):
        assert_allclose(centre(obj, frame), (0.25 + 0.05 * (frame - 1), 0.5, 0), atol=0.005)
    assert played(obj, 6)[17 * 8 + 8] > 0.6  # a cross-fade would leave the middle bare


def test_each_frame_is_a_color_attribute_that_later_modifiers_never_see():
    obj = sheet()
    result = bake(obj, "A", "B", 1, 6)
    frames = [each.name for each in obj.data.color_attributes if each.name != "dot_color"]
    assert len(frames) == result.stored == 6
    for frame, name in enumerate(frames, 1):
        stored = attributes.read(obj.data, name)
        assert_allclose(stored[:, :3], played(obj, frame, "dot_color")[:, :3], atol=0.005)
    assert scenes.evaluated(obj).color_attributes.keys() == ["dot_color"]
    assert obj.data.color_attributes.active_color_name == "dot_color"


@both_storages
def test_one_color_scale_holds_and_changes_with_no_solve(form):
    obj = sheet()
    scenes.paint(obj, "A", START, strength=0.25)
    scenes.paint(obj, "B", END, strength=0.5)
    bake(obj, "A", "B", 1, 5, storage=form)
    set_controls(obj, colors=[(0, 0, 0), (1, 0, 0.5)])
    for frame in (1, 3, 5):
        share = np.minimum(played(obj, frame) / 0.5, 1)
        assert_allclose(
            played(obj, frame, "dot_color")[:, :3], share[:, None] * (1, 0, 0.5), atol=1e-5
        )


def test_spread_widens_the_paint_on_its_way():
    obj = sheet()
    peaks = [(bake(obj, "A", "B", 1, 3, spread=s), played(obj, 2).max())[1] for s in (0, 1, 10)]
    assert peaks[0] > 1.3 * peaks[1] > 1.3**2 * peaks[2]


def test_quality_and_steps_reach_the_solver():
    obj = sheet()
    draft, final = (bake(obj, "A", "B", quality=q, steps=12) for q in ("draft", "FINAL"))
    assert draft.iterations < final.iterations and final.steps == 12


def test_the_operator_uses_the_panels_settings():
    obj = sheet()
    settings = obj.surface_transport
    settings.source, settings.target, settings.frame_end = "A", "B", 9
    assert bpy.ops.dot.bake("INVOKE_DEFAULT") == {"FINISHED"}
    assert centre(obj, 5)[0] == pytest.approx(0.5, abs=0.005)
    assert dot_addon.bakes(obj)[0].frame_end == 9
    assert bpy.ops.dot.clear() == {"FINISHED"} and not obj.modifiers and not dot_addon.bakes(obj)
    settings.target = "C"
    with pytest.raises(RuntimeError, match='no vertex group "C"'):
        bpy.ops.dot.bake()


def test_suzanne_bakes_and_her_eyes_stay_empty():
    bpy.ops.mesh.primitive_monkey_add()
    obj = bpy.context.object
    eyes = scenes.loose_bits(obj)
    assert 0 < eyes.sum() < 100
    for name, x in (("A", -1.1), ("B", 1.1)):
        scenes.set_group(obj, name, scenes.spot(obj, (x, 0.3, 0.2), 0.7) * ~eyes)
    assert bake(obj, "A", "B", 1, 5).converged
    assert not played(obj, 3)[eyes].any()
    assert abs(centre(obj, 3)[0]) < 0.05 and total(obj, 3) == pytest.approx(total(obj, 1), rel=0.01)
    assert played(obj, 3)[np.abs(meshes.positions(obj.data)[:, 0]) > 1].max() < 0.05


def test_a_saved_bake_renders_without_the_addon(tmp_path):
    obj = sheet()
    bake(obj, "A", "B", 1, 3, spread=0)
    scenes.stage()
    bpy.context.scene.frame_end = 3
    bpy.context.scene.render.filepath = str(tmp_path / "#")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    script = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "surface_transport")
bpy.ops.render.render(animation=True)
"""
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "shot.blend"], timeout=60, capture_output=True
    )
    for frame, x in ((1, 0.25), (2, 0.5), (3, 0.75)):
        rendered = scenes.brightest(scenes.picture(tmp_path / f"{frame}.png"))
        assert_allclose(rendered, (x, 0.5, 0), atol=0.02)
        assert_allclose(rendered, centre(obj, frame), atol=0.02)
