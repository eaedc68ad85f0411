"""Images are read as Cycles reads them."""

import itertools

import bpy
import logos
import numpy as np
import props
import pytest
import rendered
from PIL import Image

from surface_transport.dot_addon import TransportError
from surface_transport.dot_addon.blender.paints import image_pixels
from surface_transport.dot_addon.blender.paints.image_pixels import (
    paint_in_tiles,
    read_colors,
    read_picture,
    read_tiles,
)
from surface_transport.dot_addon.worker.sharp.pictures import WHOLE

FILES = {
    "bytes.png": ("PNG", "RGBA", "8"),
    "words.png": ("PNG", "RGBA", "16"),
    "grey.png": ("PNG", "BW", "8"),
    "color.exr": ("OPEN_EXR", "RGBA", "32"),
    "grey.exr": ("OPEN_EXR", "BW", "16"),
}


def read_image(image, channel):
    (paint,) = paint_in_tiles(read_picture(image), channel).values()
    return paint


def written(folder):
    scene = bpy.context.scene
    scene.view_settings.view_transform = "Standard"
    settings = scene.render.image_settings
    source = bpy.data.images.new("Source", 2, 2, alpha=True, float_buffer=True)
    source.pixels[:] = [0.3, 0.15, 0.05, 0.6] * 4
    for name, form in FILES.items():
        settings.file_format, settings.color_mode, settings.color_depth = form
        source.save_render(str(folder / name), scene=scene)
    return [str(folder / name) for name in FILES]


def generated():
    image = bpy.data.images.new("Generated", 2, 2, alpha=True)
    image.generated_color = (0.6, 0.3, 0.1, 0.6)
    return image


def test_every_kind_of_still_image_agrees_with_cycles(tmp_path):
    paths = written(tmp_path)
    spaces = ("sRGB", "Non-Color", "Linear Rec.709", "Display P3")
    cases = list(itertools.product([*paths, "generated", "packed"], spaces, (None, "NONE")))
    cases += itertools.product(paths, spaces[:3], ["CHANNEL_PACKED"])
    Image.new("RGBA", (2, 2), (200, 50, 20, 0)).save(tmp_path / "clear.png")
    cases += itertools.product([str(tmp_path / "clear.png")], ["sRGB"], (None, "CHANNEL_PACKED"))
    images = []
    for origin, space, alpha_mode in cases:
        path = paths[0] if origin == "packed" else origin
        image = generated() if origin == "generated" else bpy.data.images.load(path)
        image.colorspace_settings.name = space
        image.alpha_mode = alpha_mode or image.alpha_mode
        if origin == "packed":
            image.pack()
        images.append(image)
    before = props.inventory()
    read = np.array([read_colors(image)[0, 0] for image in images])
    assert props.inventory() == before
    errors = np.abs(read - rendered.colors_of(images, tmp_path)).max(1)
    # Cycles rounds a byte image again after it has multiplied it by alpha.
    assert not [case for case, error in zip(cases, errors, strict=True) if error > 3 / 255]


def test_unsaved_strokes_are_read(tmp_path):
    Image.new("RGB", (1, 1)).save(tmp_path / "black.png")
    image = bpy.data.images.load(str(tmp_path / "black.png"))
    image.colorspace_settings.name = "Linear Rec.709"
    image.pixels[:] = [0.4, 0.4, 0.4, 1]
    assert read_image(image, "RED") == pytest.approx(0.4, abs=1e-3)
    assert image.is_dirty


def test_a_pixel_that_is_not_finite_is_no_paint():
    image = props.image([[np.nan, np.inf, 0.5]])
    assert read_image(image, "RED").tolist() == [[0, 0, 0.5]]


def test_the_automatic_channel_takes_all_of_a_dark_logo_and_the_white_of_a_mask():
    logo = props.image([[0, 0, 1]], alpha=[0, 1, 1], float_buffer=False)
    mask = props.image([[0, 0, 1]], float_buffer=False)
    assert read_image(logo, "AUTO").tolist() == [[0, 1, 1]]
    np.testing.assert_allclose(read_image(mask, "AUTO"), [[0, 0, 1]], atol=1e-6)


def test_a_sequence_is_the_file_that_it_names_at_any_frame(tmp_path):
    for frame in (1, 2):
        Image.new("L", (1, 1), 51 * frame).save(tmp_path / f"frame{frame:04}.png")
    image = bpy.data.images.load(str(tmp_path / "frame0002.png"))
    image.source = "SEQUENCE"
    image.colorspace_settings.is_data = True
    assert read_image(image, "RED") == pytest.approx(0.4)


def test_a_multilayer_file_is_read_as_it_shows(tmp_path):
    wanted = rendered.colors_of([generated()] * 2, tmp_path)[0]
    scene = bpy.data.scenes["Judge"]
    if hasattr(scene.render.image_settings, "media_type"):
        scene.render.image_settings.media_type = "MULTI_LAYER_IMAGE"
    scene.render.image_settings.file_format = "OPEN_EXR_MULTILAYER"
    if bpy.app.version[:2] == (5, 0):  # Of any other, that Blender saves only clear pixels.
        scene.render.image_settings.use_exr_interleave = True
    bpy.data.images["Render Result"].save_render(str(tmp_path / "layers.exr"), scene=scene)
    layers = bpy.data.images.load(str(tmp_path / "layers.exr"))
    assert read_colors(layers)[0, 0, :3] == pytest.approx(wanted[:3], abs=0.01)


def test_an_image_with_no_pixels_says_why(tmp_path):
    for name in ("broken.png", "gone.png"):
        (tmp_path / name).write_text("not a picture")
    broken, gone = (bpy.data.images.load(str(tmp_path / n)) for n in ("broken.png", "gone.png"))
    (tmp_path / "gone.png").unlink()
    for image, cause in {broken: "cannot read", gone: "no file"}.items():
        with pytest.raises(TransportError, match=cause):
            read_colors(image)


def test_a_file_is_read_as_it_is_now_and_as_it_last_was_if_it_is_gone(tmp_path):
    path = tmp_path / "logo.png"
    Image.new("RGB", (1, 1), (255, 0, 0)).save(path)
    image = bpy.data.images.load(str(path))
    assert image.pixels[0] == 1
    Image.new("RGB", (2, 1), (0, 255, 0)).save(path)
    assert read_colors(image).tolist() == [[[0, 1, 0, 1]] * 2]
    path.unlink()
    assert read_colors(image).tolist() == [[[1, 0, 0, 1]]]


def test_unsaved_strokes_on_tiles_are_read_and_stay_unsaved(tmp_path):
    for number in (1001, 1002):
        Image.new("RGB", (1, 1), (255, 0, 0)).save(tmp_path / f"skin.{number}.png")
    image = bpy.data.images.load(str(tmp_path / "skin.1001.png"))
    image.source = "TILED"
    image.reload()
    image.pixels[:] = [0, 1, 0, 1]
    tiles = read_tiles(image, [1001, 1002])
    np.testing.assert_allclose(np.ravel(tiles), [0, 1, 0, 1, 1, 0, 0, 1], atol=1e-3)
    assert image.is_dirty and image.filepath.endswith("skin.<UDIM>.png")


@pytest.mark.parametrize("state", ["file", "packed", "unsaved"])
def test_a_large_image_is_scaled_down_with_no_dark_edge(tmp_path, state):
    alpha = logos.disc(90)[15:75]
    pixels = np.uint8(255) * np.repeat(alpha[..., None], 4, axis=2)
    Image.fromarray(pixels).save(tmp_path / "large.png")
    image = bpy.data.images.load(str(tmp_path / "large.png"))
    if state == "packed":
        image.pack()
    if state == "unsaved":
        image.pixels[:] = image.pixels[:]
    colors = read_colors(image, 30)
    assert colors.shape == (24, 36, 4) and tuple(image.size) == (90, 60)
    assert colors[..., 3].mean() == pytest.approx(alpha.mean(), abs=0.005)
    assert colors[colors[..., 3] > 0.1, :3].min() > 0.8


def test_a_bake_reads_each_picture_once_and_a_projected_one_no_larger_than_a_frame(monkeypatch):
    monkeypatch.setattr(image_pixels, "_PROJECTED_SIDE", 4)
    first, second = (bpy.data.images.new(name, 16, 4) for name in "AB")
    with image_pixels.reading_once():
        projected = read_picture(first)
        assert read_picture(first) is projected
        assert read_picture(second) is not projected
        laid_out = read_picture(first, np.zeros((1, 3, 2)))
    assert read_picture(first) is not projected
    assert [each[WHOLE].shape for each in (projected, laid_out)] == [(2, 8, 4), (4, 16, 4)]
