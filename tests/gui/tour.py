"""The tutorial, then every mode and sub-panel, in a real window as a new user would try them."""

import bpy
import numpy as np
from bl_ext.user_default.surface_transport.dot_addon import bakes, is_stale
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.live import live_preview
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.overlay import overlay
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.session import session


def settings():
    return bpy.context.view_layer.objects.active.surface_transport


def density():
    obj = settings().id_data.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([each.value for each in obj.data.attributes["dot_density"].data])


def run(hands, operator="dot.bake"):
    place = yield from hands.find(operator)
    yield from hands.click(place)
    yield from hands.until(lambda: session.job, "the click started a job", 20)
    yield from hands.until(lambda: session.job is None, "the job ended")


def bake(hands, mode):
    yield from run(hands)
    (result,) = bakes(settings().id_data)
    assert result.mode == mode and result.converged and not result.warnings, result


def take_a_brush(hands):
    """Debian's Blender comes without any."""
    if bpy.context.tool_settings.weight_paint.brush is None:
        bpy.data.brushes.new("Draw", mode="WEIGHT_PAINT").asset_mark()
        for _ in range(2):  # the first call starts reading the library
            with hands.context():
                bpy.ops.brush.asset_activate(
                    asset_library_type="LOCAL", relative_asset_identifier="Brush/Draw"
                )
            yield from hands.pause(1)
        with hands.context():
            bpy.ops.ed.undo_push(message="Brush")


def the_empty_panel_offers_an_example(hands):
    yield from hands.open_tab()
    yield from hands.press("alt+a")  # The example is offered while no mesh is selected.
    yield from hands.screenshot("tour-01-empty")
    yield from hands.push("dot.add_example")
    assert (settings().source, settings().target) == ("Source", "Target")
    with hands.context():
        bpy.ops.view3d.view_selected()
    yield from hands.screenshot("tour-02-example")


def bake_shows_the_paint(hands):
    yield from bake(hands, "TRANSPORT")
    bpy.context.scene.frame_set(24)
    yield from hands.screenshot("tour-03-baked", settle=2)


def live_preview_follows_a_stroke_and_adds_no_undo_step(hands):
    obj = settings().id_data
    yield from hands.push("dot.paint", across=0.83)
    assert obj.mode == "WEIGHT_PAINT" and obj.vertex_groups.active.name == "Source"
    yield from take_a_brush(hands)
    for _ in range(2):
        yield from hands.toggle_sub_panels()
    yield from hands.push("surface_transport_live", across=0.45)
    yield from hands.until(lambda: live_preview.solved, "the first preview", 60)
    before, solved, baked = overlay.density_shown().copy(), live_preview.solved, density()
    yield from hands.stroke(obj, [(x, -0.45, 0.75) for x in np.linspace(-0.3, 0.4, 8)])
    yield from hands.until(lambda: live_preview.solved is not solved, "the preview followed", 60)
    assert abs(overlay.density_shown() - before).max() > 0.1
    assert is_stale(obj) and np.array_equal(density(), baked)
    yield from hands.screenshot("tour-04-live")
    yield from hands.press("ctrl+z")
    yield from hands.until(lambda: not is_stale(obj), "one undo took the stroke back", 20)
    yield from hands.push("surface_transport_live", across=0.45)
    yield from hands.push("dot.paint", across=0.83)
    assert settings().id_data.mode == "OBJECT"
    assert not bpy.context.window_manager.surface_transport_live


def it_renders(hands):
    scene = bpy.context.scene
    scene.render.resolution_percentage, scene.eevee.taa_render_samples = 35, 4
    bpy.context.preferences.view.render_display_type = "NONE"
    done = []
    bpy.app.handlers.render_complete.append(lambda *_: done.append(True))
    yield from hands.press("F12")
    yield from hands.until(lambda: done, "the render ended")
    file = str(hands.output / "tour-05-render.png")
    bpy.data.images["Render Result"].save_render(file)
    red, _, blue, _ = np.reshape(bpy.data.images.load(file).pixels, (-1, 4)).T
    assert (red > blue + 0.2).sum() > 100


def every_sub_panel_works(hands):
    yield from hands.push("dot.edit_list")
    assert [key.paint for key in settings().key_list] == ["Source", "Target"]
    settings().key_timing, settings().trail, settings().arrival = "FRAMES", 0.3, True
    yield from run(hands, "dot.restyle")
    assert "dot_trail" in bakes(settings().id_data)[0].attributes.values()
    with hands.context():
        bpy.ops.dot.paint_source_add(kind="PROJECTED_IMAGE")
    yield from hands.screenshot_sidebar("tour-06-transport")
    yield from hands.screenshot("tour-07-trail")


def every_export_writes_through_the_file_browser(hands):
    kinds = {"images": "*.0002.png", "arrival": "*_arrival.png", "arrays": "*.npz"}
    for kind, pattern in (kinds | {"usd": "*.usd*", "alembic": "*.abc"}).items():
        if not getattr(bpy.app.build_options, kind, True):  # Debian builds Blender without some
            continue
        yield from hands.push(f"dot.export_{kind}")
        yield from hands.screenshot(f"tour-14-export-{kind}", settle=3)
        (browser,) = (each for each in hands.window.screen.areas if each.type == "FILE_BROWSER")
        folder, operator = hands.output / kind, browser.spaces.active.active_operator
        folder.mkdir()
        browser.spaces.active.params.directory = bytes(folder)
        for name, value in {"size": 128, "frame_end": 2}.items():
            if name in operator.fields:
                setattr(operator, name, value)
        yield from hands.move(browser.x + browser.width // 2, browser.y + browser.height // 2)
        yield from hands.pause(1)
        yield from hands.type("Return")
        yield from hands.until(lambda f=folder, p=pattern: any(f.glob(p)), f"{kind} came out", 60)
        yield from hands.pause(2)


def steering_bakes(hands):
    obj = settings().id_data
    brow = [v.index for v in obj.data.vertices if abs(v.co.x) < 0.06 and v.co.z > 0.45]
    obj.vertex_groups.new(name="Wall").add(brow, 1.0, "REPLACE")
    free = bakes(obj)[0].distance
    settings().obstacle, settings().cap, settings().points = "Wall", 1.2, 200
    yield from bake(hands, "TRANSPORT")
    assert bakes(obj)[0].distance > free and not density()[brow].any()
    yield from hands.screenshot("tour-07-steering")
    settings().obstacle, settings().cap, settings().points = "", 0, 0


def every_flow_bakes(hands):
    settings().mode, settings().trail = "FLOW", 0
    yield from bake(hands, "FLOW")
    yield from hands.screenshot_sidebar("tour-08-flow")
    yield from hands.screenshot("tour-09-flow")
    settings().goal = "Target"
    for behavior, potential in (("POROUS", "GOAL"), ("DIFFUSE", "NONE")):
        before = density()
        settings().behavior, settings().potential = behavior, potential
        yield from bake(hands, "FLOW")
        assert abs(density() - before).max() > 0.1
        yield from hands.screenshot(f"tour-09-{behavior.lower()}")


def blend_mode_bakes_and_writes_a_barycentre(hands):
    obj = settings().id_data
    cheek = [each.index for each in obj.data.vertices if each.co.x > 0.5 and each.co.z > 0.65]
    obj.vertex_groups.new(name="Third").add(cheek, 1.0, "REPLACE")
    settings().mode, settings().quality = "BLEND", "DRAFT"
    for corner, name in zip("abc", ("Source", "Target", "Third"), strict=True):
        setattr(settings(), f"corner_{corner}", name)
        settings().ingredients.add().paint = name
    yield from bake(hands, "BLEND")
    for _ in range(2):
        yield from hands.toggle_sub_panels()
    yield from run(hands, "dot.barycenter")
    assert "Barycenter" in obj.vertex_groups
    yield from hands.screenshot_sidebar("tour-10-blend")
    yield from hands.screenshot("tour-11-blend")


def an_error_stays_in_the_panel(hands):
    settings().mode = "TRANSPORT"
    settings().key_list.clear()
    obj = settings().id_data
    obj.vertex_groups.new(name="Empty")
    settings().source = "Empty"
    yield from hands.push("dot.bake")
    yield from hands.screenshot("tour-12-error", settle=2)
    yield from hands.press("Escape")
    assert bakes(obj)[0].mode == "BLEND"


def a_working_copy_takes_the_cubes_place(hands):
    bpy.context.view_layer.objects.active = bpy.data.objects["Cube"]
    bpy.context.window_manager.surface_transport_detail_size = 0.1
    yield from hands.push("dot.working_copy_make")
    assert len(settings().id_data.data.vertices) > 1000
    yield from hands.screenshot("tour-13-working-copy")


STEPS = (
    the_empty_panel_offers_an_example,
    bake_shows_the_paint,
    live_preview_follows_a_stroke_and_adds_no_undo_step,
    it_renders,
    every_sub_panel_works,
    every_export_writes_through_the_file_browser,
    steering_bakes,
    every_flow_bakes,
    blend_mode_bakes_and_writes_a_barycentre,
    an_error_stays_in_the_panel,
    a_working_copy_takes_the_cubes_place,
)
