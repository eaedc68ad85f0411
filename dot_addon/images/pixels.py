"""Images as arrays of paint, and their values at UV coordinates."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import bpy
import numpy as np
from bpy.types import Image
from scipy import ndimage

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender.isolation import empty_scene
from .layout import TILE_COLUMNS, number_of_tile, place_of_tile

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)  # of Rec. 709's primaries
_EDGE = 1e-5  # UVs this far past a tile's edge still belong to it


def channel_of(colors: Floats, channel: str) -> Floats:
    """Return one channel of linear RGBA colours (..., 4). Brightness is luminance times alpha."""
    if channel == "BRIGHTNESS":
        return np.asarray(colors[..., :3] @ _LUMINANCE * colors[..., 3])
    return colors[..., ("RED", "GREEN", "BLUE", "ALPHA").index(channel)]


def read_image(image: Image, channel: str) -> Floats:
    """Return one channel (height, width) as a shader would see it, with row 0 at the bottom."""
    width, height = image.size
    if not width or not height:
        raise TransportError(
            f'Image "{image.name}" has no pixels. Find its file with File > External Data'
        )
    space = image.colorspace_settings
    if not (image.is_float or space.is_data or space.name == "sRGB"):
        return _read_converted(image, channel)
    stored = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(stored.ravel())  # type: ignore[attr-defined]
    colors = stored
    if image.channels < 4:
        colors = np.ones((height, width, 4), np.float32)
        colors[..., :3] = stored
    rgb = colors[..., :3]
    alpha = colors[..., 3:]
    if image.is_float:
        # Blender holds float colours linear and multiplied by their alpha.
        if image.alpha_mode != "CHANNEL_PACKED" and not space.is_data:
            np.divide(rgb, alpha, out=rgb, where=alpha > 0)
    elif space.name == "sRGB":
        rgb[:] = _srgb_to_linear(rgb)
    return np.maximum(channel_of(colors, channel), 0)


def sample(picture: Floats, uv: Floats) -> Floats:
    """Return the picture's bilinear values at coordinates (N, 2) from 0 to 1."""
    height, width = picture.shape
    where = [uv[:, 1] * height - 0.5, uv[:, 0] * width - 0.5]
    return np.asarray(ndimage.map_coordinates(picture, where, order=1, mode="nearest"))


def sample_texture(image: Image, channel: str, uv: Floats, inward: Floats) -> Floats:
    """Return the image's value at each UV (N, 2). It repeats, unless it has UDIM tiles.

    `inward` points into each corner's face, which decides the tile of a UV on a tile's edge.
    """
    places = np.floor(uv + _EDGE * np.sign(inward)).astype(np.int64)
    within_tile = uv - places
    if image.source != "TILED":
        return sample(read_image(image, channel), within_tile)
    columns = places[:, 0]
    numbers = np.where((columns >= 0) & (columns < TILE_COLUMNS), number_of_tile(places), 0)
    values = np.zeros(len(uv))
    for tile in image.tiles:
        inside = numbers == tile.number
        if inside.any():
            values[inside] = sample(_read_tile(image, tile.number, channel), within_tile[inside])
    return values


def _srgb_to_linear(rgb: Floats) -> Floats:
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def _read_converted(image: Image, channel: str) -> Floats:
    """Read an image in any colour space by saving it as a linear render.

    That is Python's only way to Blender's colour management.
    """
    with ExitStack() as cleanup:
        path = str(Path(cleanup.enter_context(TemporaryDirectory())) / "linear.exr")
        scene = cleanup.enter_context(empty_scene())
        settings = scene.render.image_settings
        settings.file_format = "OPEN_EXR"
        settings.color_mode = "RGBA"
        settings.exr_codec = "NONE"
        image.save_render(path, scene=scene)
        linear = bpy.data.images.load(path)
        cleanup.callback(bpy.data.images.remove, linear)
        return read_image(linear, channel)


def _read_tile(image: Image, number: int, channel: str) -> Floats:
    """Read one UDIM tile from its file, since Python sees only the first tile's pixels."""
    column, row = place_of_tile(number)
    pattern = bpy.path.abspath(image.filepath, library=image.library)
    path = pattern.replace("<UDIM>", str(number)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}")
    files = (each.packed_file for each in image.packed_files if each.tile_number == number)
    packed = next(files, None)
    if image.is_dirty or not (packed or Path(path).is_file()):
        raise TransportError(f'Tile {number} of image "{image.name}" is not saved. Save the image')
    with ExitStack() as cleanup:
        if packed:
            path = str(Path(cleanup.enter_context(TemporaryDirectory())) / Path(path).name)
            Path(path).write_bytes(packed.data)
        tile = bpy.data.images.load(path)
        cleanup.callback(bpy.data.images.remove, tile)
        tile.colorspace_settings.name = image.colorspace_settings.name
        tile.alpha_mode = image.alpha_mode
        return read_image(tile, channel)
