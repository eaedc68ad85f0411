"""One decal turns into another on the default cube, in a real window."""

import runpy
from pathlib import Path

import bpy
import numpy as np
from bl_ext.user_default.surface_transport.dot_addon import bakes
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.session import session

LOGOS = runpy.run_path(str(Path(__file__).parents[1] / "logos.py"))


def active():
    return bpy.context.view_layer.objects.active


def pixels_of(hands, name, channel):
    """Take a screenshot, and return the places (N, 2) in the viewport that have a pure colour."""
    yield from hands.screenshot(name, settle=1.5)
    image = bpy.data.images.load(str(hands.output / f"{name}.png"))
    pixels = np.empty((image.size[1], image.size[0], 4), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    bpy.data.images.remove(image)
    view = hands.region("WINDOW")
    rgb = pixels[view.y : view.y + view.height, view.x : hands.region("UI").x, :3]
    others = np.delete(rgb, channel, axis=2).max(axis=2)
    return np.argwhere((rgb[..., channel] > 0.4) & (others < 0.12))[:, ::-1]


def add_decal(hands, across, file):
    yield from hands.push("dot.add_decal", across)
    yield from hands.choose_file(file)
    yield from hands.until(lambda: active().name.startswith(file.stem), "the decal was added", 30)


def a_decal_shows_on_the_mesh_and_follows_its_projector(hands):
    hands.view.spaces.active.overlay.show_cursor = False  # it has red in it
    yield from hands.open_tab()
    with hands.context():
        bpy.ops.view3d.view_selected()
        bpy.ops.view3d.view_axis(type="FRONT")
    yield from hands.screenshot("decal-1-empty")
    yield from add_decal(
        hands, 0.5, LOGOS["file"](hands.output / "images/F.png", LOGOS["letter_f"](256))
    )
    before = yield from pixels_of(hands, "decal-2-added", 0)
    middle = (before.min(0) + before.max(0)) / 2
    assert len(before) > 1000 and tuple(np.sign(before.mean(0) - middle)) == (-1, 1), "not an F"
    for keys in ("g", "x", "0", "period", "4", "minus"):
        yield from hands.press(keys)
    moving = yield from pixels_of(hands, "decal-3-moving", 0)
    assert moving[:, 0].mean() < before[:, 0].mean() - 20
    yield from hands.type("Return")


def a_decal_lands_only_on_the_first_surface(hands):
    with hands.context():
        bpy.ops.view3d.view_axis(type="BACK")
    assert not len((yield from pixels_of(hands, "decal-4-back", 0)))


def the_second_decal_goes_round_a_corner_and_bakes(hands):
    view = hands.view.spaces.active.region_3d
    view.view_rotation = bpy.data.objects["Camera"].rotation_euler.to_quaternion()
    file = LOGOS["file"](hands.output / "images/Disc.png", LOGOS["disc"](256), LOGOS["BLUE"])
    yield from add_decal(hands, 0.73, file)
    assert len((yield from pixels_of(hands, "decal-5-both", 2))) > 1000
    bpy.context.view_layer.objects.active = bpy.data.objects["Cube"]
    active().select_set(True)
    active().surface_transport.quality = "DRAFT"
    yield from hands.push("dot.bake")
    yield from hands.until(lambda: bakes(active()) and not session.job, "it was baked")
    assert not bakes(active())[0].warnings and active().surface_transport.fine
    yield from hands.push("dot.fit_frame_range")
    assert bpy.context.scene.frame_end == 48
    bpy.context.scene.frame_set(24)
    yield from hands.screenshot("decal-6-baked", settle=2)


def typed_words_become_the_target(hands):
    yield from hands.push("dot.add_text", 0.84)
    for key in ("H", "i", "Return"):
        yield from hands.press(key)
    yield from hands.screenshot("decal-7-dialog")
    yield from hands.press("Return")
    yield from hands.until(lambda: active().name.startswith("Hi"), "the words were added", 30)
    yield from hands.screenshot("decal-8-text")
    bpy.context.view_layer.objects.active = bpy.data.objects["Cube"]
    assert active().surface_transport.target == "Hi"


def a_preset_is_one_undo_step(hands):
    yield from hands.choose_preset("Energy")
    yield from hands.until(lambda: active().surface_transport.trail, "Energy was chosen", 10)
    yield from hands.press("ctrl+z")
    yield from hands.until(lambda: not active().surface_transport.trail, "it was undone", 10)
    assert bakes(active()) and bpy.context.scene.frame_end == 48


STEPS = (
    a_decal_shows_on_the_mesh_and_follows_its_projector,
    a_decal_lands_only_on_the_first_surface,
    the_second_decal_goes_round_a_corner_and_bakes,
    a_preset_is_one_undo_step,
    typed_words_become_the_target,
)
