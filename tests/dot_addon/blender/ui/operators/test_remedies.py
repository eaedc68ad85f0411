"""Each button mends the message that it stands under."""

import json

import bpy
import pytest
import scenes
from scenes import sheet

from surface_transport.dot_addon import bakes
from surface_transport.dot_addon.blender.ui.operators import remedies
from surface_transport.dot_addon.worker.messages import Fix


def offers(obj):
    """Bake, and return the warnings that have a button, by the button's text."""
    bpy.ops.dot.bake()
    return {remedies.label_for(each): remedies.argument(each) for each in bakes(obj)[0].warnings}


def small_spots(vertices, radius, **settings):
    obj = scenes.picked(sheet(vertices))
    scenes.paint(obj, "A", scenes.START, radius)
    scenes.paint(obj, "B", scenes.END, radius)
    for name, value in {"quality": "DRAFT", "frame_end": 3, **settings}.items():
        setattr(obj.surface_transport, name, value)
    return obj


def test_paint_that_would_blur_gets_detail_on_which_it_does_not():
    obj = small_spots(9, 0.1)
    message = offers(obj)["Use Finer Detail"]
    bpy.ops.dot.remedy(message=message)
    assert obj.surface_transport.detail and not obj.surface_transport.detail_size
    obj.surface_transport.detail_size = 0.06
    bpy.ops.dot.remedy(message=message)
    assert obj.surface_transport.detail_size == pytest.approx(0.03)
    assert not offers(obj)


def test_too_few_steps_are_raised_to_enough():
    obj = small_spots(25, 0.15, steps=3)
    ((label, message),) = offers(obj).items()
    bpy.ops.dot.remedy(message=message)
    assert label == f"Use {obj.surface_transport.steps} Time Steps" and not offers(obj)


def test_a_trail_with_gaps_gets_compact_storage():
    obj = small_spots(25, 0.15, trail=0.5, frame_end=2)
    bpy.ops.dot.remedy(message=offers(obj)["Use Compact Storage"])
    assert not offers(obj)


def test_a_modifier_that_is_off_is_turned_on():
    obj = small_spots(17, 0.2)
    bpy.ops.dot.bake()
    obj.modifiers[0].show_render = False
    (message,) = bakes(obj)[0].warnings
    bpy.ops.dot.remedy(message=remedies.argument(message))
    assert not bakes(obj)[0].warnings


def test_every_fix_has_a_button():
    assert set(remedies._BUTTONS) == set(Fix)


def test_a_name_that_reads_like_a_remedy_gets_no_button():
    obj = small_spots(17, 0.2, obstacle="set Storage to Compact")
    scenes.paint(obj, "set Storage to Compact", scenes.START, 0.1)
    assert list(offers(obj)) == [None]


def test_the_warnings_that_format_2_stored_as_text_keep_their_buttons():
    obj = small_spots(9, 0.3)
    bpy.ops.dot.bake()
    stored = [
        "3 steps are too few for this journey, so paint will blur on the way. "
        "Set Time Steps to about 12, or paint a wider area.",
        "The paint jumps too far between frames, so its trail and arrival will have gaps. "
        "Lengthen the frame range, or set Storage to Compact.",
        "The solve had not converged after 5 iterations.",
    ]
    transport = obj.surface_transport
    fields = json.loads(transport.record) | {"warnings": stored, "alarms": stored[2:]}
    transport.record, transport.format = json.dumps(fields), 2
    found = bakes(obj)[0].warnings
    assert list(map(remedies.label_for, found)) == [
        "Use 12 Time Steps",
        "Use Compact Storage",
        None,
    ]
    assert list(found[1:]) == stored[1:] and found[2].kind.name == "NOT_CONVERGED"


@pytest.mark.parametrize(("loop", "end"), [(False, 304), (True, 303)])
def test_the_scene_is_fitted_to_play_the_bake_once(loop, end):
    small_spots(9, 0.3, frame_start=300, frame_end=304, loop=loop)
    bpy.ops.dot.bake()
    bpy.ops.dot.fit_frame_range()
    assert (bpy.context.scene.frame_start, bpy.context.scene.frame_end) == (300, end)
