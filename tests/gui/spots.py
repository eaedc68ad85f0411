"""Spots are placed by clicks on the default cube, in a real window."""

import bpy
import numpy as np
from bl_ext.user_default.surface_transport.dot_addon import bakes
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.live import live_preview
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.session import session


def cube():
    return bpy.data.objects["Cube"]


def start_placing(hands, setting):
    """Press the dropper in a setting's row."""
    yield from hands.push(setting, across=0.75)


def escape_adds_no_spot(hands):
    yield from hands.open_tab()
    with hands.context():
        bpy.ops.view3d.view_selected()
    yield from start_placing(hands, "source")
    yield from hands.press("Escape")
    yield from hands.pause(0.5)
    assert not hands.window.modal_operators and not cube().children


def a_click_places_a_spot(hands):
    for setting, place in (("source", (1, -0.6, 0.6)), ("target", (1, -0.2, -0.1))):
        yield from start_placing(hands, setting)
        yield from hands.stroke(cube(), [place])
        yield from hands.until(lambda: not hands.window.modal_operators, "the click came", 10)
        spot = cube().surface_transport_paints[getattr(cube().surface_transport, setting)]
        assert np.allclose(spot.projector.location, place, atol=0.03)
    yield from hands.screenshot("spots-1-placed")


def live_preview_draws_them_on_a_finer_mesh(hands):
    bpy.context.window_manager.surface_transport_live = True
    yield from hands.until(lambda: live_preview.solved or live_preview.error, "it was solved", 60)
    yield from hands.screenshot("spots-2-preview", settle=2)
    assert len(live_preview.solved.meshes[0].vertices) > 1000
    bpy.context.window_manager.surface_transport_live = False


def the_spots_bake(hands):
    cube().surface_transport.quality = "DRAFT"
    yield from hands.push("dot.bake")
    yield from hands.until(lambda: bakes(cube()) and not session.job, "it was baked")
    assert not bakes(cube())[0].warnings
    yield from hands.screenshot("spots-3-baked", settle=2)


STEPS = (
    escape_adds_no_spot,
    a_click_places_a_spot,
    live_preview_draws_them_on_a_finer_mesh,
    the_spots_bake,
)
