"""A worker waits for the first Bake, and an export shows its progress until Esc cancels it."""

import bpy
from bl_ext.user_default.surface_transport.dot_addon.blender.baking import worker_client


def is_exporting(hands):
    return any("export" in each.bl_idname for each in hands.window.modal_operators)


def export(hands, kind, file, key="Return", **settings):
    """Fill in the operator's file browser, and press a key."""
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
    with hands.context():
        getattr(bpy.ops.dot, f"export_{kind}")("INVOKE_DEFAULT")
    yield from hands.pause(2)
    (browser,) = (each for each in hands.window.screen.areas if each.type == "FILE_BROWSER")
    space = browser.spaces.active
    space.params.directory, space.params.filename = bytes(file.parent), file.name
    for name, value in settings.items():
        setattr(space.active_operator, name, value)
    yield from hands.move(browser.x + browser.width // 2, browser.y + browser.height // 2)
    yield from hands.screenshot(f"exporting-{kind}-browser")
    yield from hands.type(key)


def bake_takes_the_worker_that_the_panel_started(hands):
    with hands.context():
        bpy.ops.dot.add_example()
    yield from hands.open_tab()
    yield from hands.until(lambda: worker_client._spare, "a worker was waiting")
    (waiting,) = worker_client._spare
    with hands.context():
        bpy.ops.dot.bake("INVOKE_DEFAULT")
    yield from hands.until(lambda: bpy.context.object.surface_transport.record, "it was baked")
    assert waiting._request_number > 0


def escape_leaves_the_earlier_files_and_the_scene(hands):
    folder = hands.output / "cancelled"
    folder.mkdir()
    (folder / "a.1001.0001.png").write_text("earlier")
    objects = bpy.data.objects.keys()
    yield from export(hands, "images", folder / "a.<UDIM>.####.png", size=1024)
    yield from hands.until(lambda: any(folder.glob(".*/*/a.1001.0003.png")), "it got going")
    yield from hands.screenshot("exporting-progress", settle=0)
    yield from hands.press("Escape")
    yield from hands.until(lambda: not is_exporting(hands), "it was cancelled")
    assert [file.read_text() for file in folder.iterdir()] == ["earlier"]
    assert bpy.data.objects.keys() == objects and len(bpy.data.scenes) == 1


def closing_the_browser_exports_nothing(hands):
    yield from export(hands, "usd", hands.output / "unwanted.usdc", key="Escape")
    yield from hands.pause(2)
    assert not is_exporting(hands) and not (hands.output / "unwanted.usdc").exists()


def gltf_comes_out(hands):
    active = bpy.context.object
    yield from export(hands, "gltf", hands.output / "example.glb")
    yield from hands.until((hands.output / "example.glb").exists, "the file was there")
    yield from hands.until(lambda: not is_exporting(hands), "it had ended")
    assert bpy.context.object == active and active.select_get()


STEPS = (
    bake_takes_the_worker_that_the_panel_started,
    escape_leaves_the_earlier_files_and_the_scene,
    closing_the_browser_exports_nothing,
    gltf_comes_out,
)
