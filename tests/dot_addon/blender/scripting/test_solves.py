"""What a script may pass to a bake, and what it needs beforehand."""

import subprocess
import sys
import threading

import bpy
import pytest
import scenes
from scenes import refused, sheet

from surface_transport.dot_addon import (
    TransportError,
    bake,
)
from surface_transport.dot_addon.blender.data import attributes


def test_progress_is_reported_and_blender_runs_no_threads():
    seen = []
    threads = threading.active_count()
    bake(sheet(), "A", "B", progress=lambda done: seen.append((done, threading.active_count())))
    shares, counts = zip(*seen, strict=True)
    assert list(shares) == sorted(shares) and shares[-1] == 1 and set(counts) == {threads}


def test_no_selection_or_view_layer_is_needed():
    obj = sheet()
    bpy.context.scene.collection.objects.unlink(obj)
    obj.scale = (2, 2, 2)
    assert bake(obj, "A", "B", spread=0).distance == pytest.approx(1.0, rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frame_start": 5, "frame_end": 5}, "end frame"),
        ({"frame_end": 2.5}, "whole number"),
        ({"frame_end": 10**12}, "between"),
        ({"spread": -1}, "spread must be"),
        ({"spread": float("nan")}, "finite"),
        ({"quality": "best"}, "DRAFT, NORMAL, FINAL"),
        ({"sprad": 1}, "Did you mean spread"),
        ({"record": ""}, "no setting"),
        ({"proxy": "no"}, "True or False"),
        ({"target": 3}, "must be a name"),
        ({"colors": [(1, 0, 0)]}, "colors must be"),
        ({"frame_end": 4000, "storage": "COLORS"}, "at most 3,000 frames"),
    ],
)
def test_bad_settings_are_refused_and_not_kept(settings, message):
    obj = sheet()
    before = scenes.snapshot()
    with pytest.raises(TransportError, match=message):
        bake(obj, **{"source": "A", "target": "B"} | settings)
    assert scenes.snapshot() == before
    assert (obj.surface_transport.source, obj.surface_transport.frame_end) == ("", 48)


def test_a_script_needs_no_register_and_the_package_alone_loads_no_bpy():
    script = """
import sys
import surface_transport.dot_addon.worker.process.serve
assert "bpy" not in sys.modules
from surface_transport.dot_addon import bake
import bpy
cube = bpy.data.objects["Cube"]
cube.vertex_groups.new(name="A").add([0], 1, "REPLACE")
cube.vertex_groups.new(name="B").add([7], 1, "REPLACE")
print("distance", bake(cube, source="A", target="B", frame_start=1, frame_end=4).distance > 1)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], timeout=60, capture_output=True, text=True
    )
    assert "distance True" in done.stdout, done.stderr


def test_a_callback_that_is_no_function_is_refused():
    refused(sheet(), "progress must be a function", source="A", target="B", progress=3)


@pytest.mark.parametrize("kind", ["BOOLEAN", "INT", "FLOAT_VECTOR"])
def test_an_attribute_of_another_type_is_refused_as_such(kind):
    obj = sheet()
    attributes.create(obj.data, "Mine", kind, 1)
    scenes.refused(obj, "Float or Color attribute", source="Mine", target="B")
