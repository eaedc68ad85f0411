"""A message names the real cause, and a remedy that its reader has."""

import pickle
import re

import bpy
import numpy as np
import pytest
import scenes

from surface_transport.core import Surface, TransportError
from surface_transport.core.errors import Message, Remedy
from surface_transport.dot_addon import TransportWarning, bake, flow, restyle
from surface_transport.dot_addon.blender.baking import requesting
from surface_transport.dot_addon.worker.messages import for_panel
from surface_transport.dot_addon.worker.modes import MODES
from surface_transport.dot_addon.worker.settings import declared

QUICK = {"frame_start": 1, "frame_end": 3, "quality": "DRAFT"}


@pytest.mark.parametrize("mode", MODES.values(), ids=lambda mode: mode.identifier)
def test_every_remedy_names_a_control_of_the_mode_or_is_dropped(mode):
    labels = {each.label for each in declared(mode.settings_type).values()} | {"Detail Size"}
    settings = mode.settings_from({})
    settings |= {key: value for key, value in {"cap": 1, "proxy": 0}.items() if key in settings}
    for remedy in Remedy:
        advice = for_panel(Message("Cause.", remedy), settings).removeprefix("Cause.").strip()
        named = re.findall(r"(?<= )[A-Z]\w+(?: [A-Z]\w+)*", advice)
        assert not advice or (named and set(named) <= labels), advice


def test_a_message_keeps_its_parts_through_the_leg_cache():
    message = Message("Cause.", Remedy.MORE_ITERATIONS, Remedy.MORE_STEPS, "wait", amount=9)
    message = pickle.loads(pickle.dumps(message))
    assert message == "Cause. Allow more iterations, use about 9 steps, or wait."
    assert for_panel(message, {"steps": 0}) == "Cause. Set Time Steps to about 9, or wait."


def test_an_unconverged_bake_offers_what_the_panel_has(monkeypatch):
    monkeypatch.setitem(requesting.STOPPING, "DRAFT", {"tolerance": 1e-4, "max_iterations": 5})
    with pytest.warns(TransportWarning, match=r"not converged.* wrong\. Raise Spread, or tidy"):
        bake(scenes.sheet(), "A", "B", **QUICK)


def test_a_flow_with_nothing_picked_asks_for_an_emitter():
    scenes.refused(scenes.sheet(3), "Pick an Emitter", flow, behavior="DRIP")


def test_update_look_after_the_modifier_was_applied():
    obj = scenes.sheet()
    bake(obj, "A", "B", **QUICK)
    bpy.ops.object.modifier_apply(modifier=obj.modifiers[0].name)
    scenes.refused(obj, "modifier is applied.* Bake again", restyle)


@pytest.mark.parametrize("storage", ["COMPACT", "COLORS"])
def test_too_many_keys_are_refused_as_such_before_the_solve(storage):
    keys = ["A", "B"] * 1550
    scenes.refused(
        scenes.sheet(3), r"3,100\. Use fewer keys\.$", keys=keys, frame_end=4000, storage=storage
    )


def test_a_limit_is_given_as_it_would_be_typed():
    scenes.refused(scenes.sheet(3), "and 1048574, not", source="A", target="B", frame_end=10**7)


def test_a_renamed_transport_keeps_its_outputs_without_a_warning():
    obj = scenes.sheet()
    first = bake(obj, "A", "B", name="Old", **QUICK)
    obj.surface_transport_named[0].name = "New"
    second = bake(obj, name="New")
    assert (second.attributes, second.warnings) == (first.attributes, ())


@pytest.mark.parametrize(
    ("faces", "remedy"),
    [
        ([3, 0, 1, 2, 3, 0, 2, 3], r"PyVista: pass faces.reshape\(-1, 4\)\[:, 1:\]"),
        ([[3, 0, 1, 2], [3, 0, 2, 3]], "PyVista"),
        ([4, 0, 1, 2, 3], r"triangulate\(\).regular_faces"),
        ([0, 1, 2, 0, 2, 3], r"reshape\(-1, 3\)"),
        ([[0, 0], [1, 2], [2, 3]], "faces.T"),
        ([[0, 1, 2, 3]], "Triangulate the mesh"),
    ],
)
def test_faces_of_another_shape_get_the_remedy_for_that_shape(faces, remedy):
    with pytest.raises(TransportError, match=remedy):
        Surface(np.eye(4, 3), faces)
