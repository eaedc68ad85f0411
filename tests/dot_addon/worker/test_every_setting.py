"""No setting is declared in vain: another value of it gives another bake."""

import bpy
import numpy as np
import pytest
import scenes

from surface_transport.dot_addon.blender import properties
from surface_transport.dot_addon.blender.baking import plans
from surface_transport.dot_addon.blender.baking.runner import Job
from surface_transport.dot_addon.blender.data import attributes
from surface_transport.dot_addon.blender.properties import SETTINGS
from surface_transport.dot_addon.worker.digests import digest
from surface_transport.dot_addon.worker.modes import BARYCENTER, MODES
from surface_transport.dot_addon.worker.settings import (
    Choice,
    ColorAttribute,
    Integer,
    Number,
    Paint,
    SceneObject,
    Switch,
)

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

# Each mode's least settings for a bake of the object that `painted` makes.
PLAIN = {
    "TRANSPORT": {"source": "A", "target": "B", "frame_end": 4},
    "FLOW": {"source": "A", "frame_end": 4, "potential": "GOAL", "goal": "B"},
    "BLEND": {"corner_a": "A", "corner_b": "B", "corner_c": "C", "resolution": 3},
    "REVEAL": {"origin": "A", "frame_end": 4},
    "BARYCENTER": {"ingredients": [{"paint": "A", "weight": 1}, {"paint": "B", "weight": 1}]},
}
KEYS = [{"paint": "A", "frame": 1}, {"paint": "C", "frame": 2}, {"paint": "B", "frame": 9}]
# The settings that have an effect only beside certain others.
NEEDS = {
    "key_timing": {"key_list": KEYS},
    "guide_width": {"guide": "Curve"},
    "slow_speed": {"speed": "Other"},
    "goal_object": {"potential": "OBJECT", "goal_object": "Empty"},
    "potential": {"goal_object": "Empty"},
    "field": {"potential": "FIELD", "field": "C"},
    "bridge": {"bridge_touching": False},
    "seed": {"roughness": 0.5},
    "emit_radius": {"emitter_object": "Empty", "emit_radius": 0.2},
    "emit_start": {"emitter": "C"},
    "emit_end": {"emitter": "C"},
    "emit_rate": {"emitter": "C"},
    "emission": {"emitter": "C"},
    "fit_to_paint": {"behavior": "DRIP", "potential": "FIELD", "field": "C"},
    "detail_size": {"detail": True, "detail_size": 0.04},
    "diffusion": {"behavior": "DIFFUSE"},
}
# The values to try where `another_value` cannot tell from the declaration.
VALUES = {
    "key_list": KEYS,
    "ingredients": [{"paint": "A", "weight": 1}, {"paint": "C", "weight": 1}],
    "quality": "FINAL",
    "storage": "COMPACT",
    "potential": "OBJECT",
}
# Allow Proxy matters only from 100,000 vertices on, and has its test in modes/.
# The others matter only to decals, whose tests are in sharp/.
TESTED_ELSEWHERE = {"keep_shape", "turns", "surface_tension", "proxy"}
# Every mode has a Quality, but a Reveal has no iteration for it to stop.
# In a Flow, Sharp acts only on a picture, which sharp/test_melting.py has.
NOT_SOLVED = {"REVEAL": {"quality"}, "FLOW": {"sharp"}}


def painted():
    """Return a sheet under a loose triangle, so that a bridge has a gap to cross."""
    vertices, faces = scenes.quads(9)
    loose = [(0.46, 0.46, 0.02), (0.54, 0.46, 0.02), (0.5, 0.54, 0.02)]
    obj = scenes.add_mesh([*vertices, *loose], [*faces, (81, 82, 83)])
    scenes.paint(obj, "A", scenes.START)
    scenes.paint(obj, "B", scenes.END)
    scenes.paint(obj, "C", (0.5, 0.8, 0))
    scenes.paint(obj, "Other", (0.5, 0.4, 0))
    attributes.create(obj.data, "Tint", "FLOAT_COLOR", np.ones((len(obj.data.vertices), 4)))
    scenes.guide((0.2, 0.5), (0.5, 0.9), (0.8, 0.5)).name = "Curve"
    scenes.empty("Empty").location = (1, 0, 0)
    return obj


def another_value(name, present):
    setting = SETTINGS[name]
    match setting:
        case _ if VALUES.get(name, present) != present:
            return VALUES[name]
        case Paint():
            return "Other"
        case ColorAttribute():
            return "Tint"
        case SceneObject():
            return "Curve"
        case Switch():
            return not present
        case Integer():
            return present + 2
        case Number():
            return 2 * present or 0.1
        case Choice():
            return next(item.identifier for item in setting.items if item.identifier != present)
    raise AssertionError(f"Give {name} a value in VALUES.")


def outcome(mode, settings):
    """Return a digest of all that a new object gets from these settings, bar their own copy."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.meshes, *bpy.data.node_groups])
    obj = painted()
    transport = obj.surface_transport
    for name, value in settings.items():
        is_object = isinstance(SETTINGS[name], SceneObject)
        properties.assign(transport, {name: bpy.data.objects[value] if is_object else value})
    if mode is BARYCENTER:
        return digest(scenes.group(obj, Job(transport, plans.barycenter).finish().group))
    transport.mode = mode.identifier
    record = Job(transport, plans.bake).finish()
    densities = (attributes.read(obj.data, name) for name in record.names())
    return digest(record.frames, sorted(record.stacks), *densities)


@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
def test_every_setting_reaches_the_solver_or_the_look(mode):
    plain = {"quality": "DRAFT"} | PLAIN[mode.identifier]
    plain_outcome = outcome(mode, plain)
    assert outcome(mode, plain) == plain_outcome
    unread = []
    without_effect = NOT_SOLVED.get(mode.identifier, set())
    for name in sorted({*mode.setting_names, *mode.look_names} - TESTED_ELSEWHERE - without_effect):
        first = plain | NEEDS.get(name, {})
        first_outcome = outcome(mode, first) if name in NEEDS else plain_outcome
        second = first | {name: another_value(name, first.get(name, SETTINGS[name].default))}
        if outcome(mode, second) == first_outcome:
            unread.append(name)
    assert not unread


def test_every_setting_belongs_to_a_mode():
    used = {name for mode in MODES.values() for name in (*mode.setting_names, *mode.look_names)}
    assert used == SETTINGS.keys() - {"mode"}
