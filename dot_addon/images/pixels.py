"""Images as arrays of paint, and their values at UV coordinates."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import bpy
import numpy as np
from scipy import ndimage

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender.isolation import empty_scene

LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
# UVs this far past a tile's edge still belong to it.
EDGE = 1e-5


def channel_of(colors: Floats, channel: str) -> Floats:
    """One channel of linear RGBA colours (..., 4)."""
    if channel == "BRIGHTNESS":
        return np.asarray(colors[..., :3] @ LUMINANCE * colors[..., 3])
    return colors[..., ("RED", "GREEN", "BLUE", "ALPHA").index(channel)]


def read_image(image: bpy.types.Image, channel: str) -> Floats:
    """One channel as a shader would see it, (height, width) with row 0 at the bottom."""
    width, height = image.size
    if not width or not height:
        raise TransportError(
            f'Image "{image.name}" has no pixels. Find its file with File > External Data'
        )
    space = image.colorspace_settings
    if not (image.is_float or space.is_data or space.name == "sRGB"):
        return _read_converted(image, channel)
    stored = np.empty((height, width, image.channels), np.float32)
    pixels: Any = image.pixels
    pixels.foreach_get(stored.ravel())
    colors = stored
    if image.channels < 4:
        colors = np.ones((height, width, 4), np.float32)
        colors[..., :3] = stored
    rgb, alpha = colors[..., :3], colors[..., 3:]
    if image.is_float:
        # Blender holds float colours linear and multiplied by their alpha.
        if image.alpha_mode != "CHANNEL_PACKED" and not space.is_data:
            np.divide(rgb, alpha, out=rgb, where=alpha > 0)
    elif space.name == "sRGB":
        rgb[:] = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return np.maximum(channel_of(colors, channel), 0)


def sample(picture: Floats, uv: Floats) -> Floats:
    """Bilinear values at coordinates (N, 2) from 0 to 1."""
    height, width = picture.shape
    where = [uv[:, 1] * height - 0.5, uv[:, 0] * width - 0.5]
    return np.asarray(ndimage.map_coordinates(picture, where, order=1, mode="nearest"))


def sample_texture(image: bpy.types.Image, channel: str, uv: Floats, inward: Floats) -> Floats:
    """The image at each UV, repeating or by UDIM tile.

    `inward` points into each corner's face, which decides the tile of a UV on a tile's edge.
    """
    tiles = np.floor(uv + EDGE * np.sign(inward)).astype(np.int64)
    if image.source != "TILED":
        return sample(read_image(image, channel), uv - tiles)
    numbers = np.where((tiles[:, 0] >= 0) & (tiles[:, 0] < 10), tiles @ (1, 10) + 1001, 0)
    values = np.zeros(len(uv))
    for tile in image.tiles:
        inside = numbers == tile.number
        if inside.any():
            values[inside] = sample(_read_tile(image, tile.number, channel), (uv - tiles)[inside])
    return values


def _read_converted(image: bpy.types.Image, channel: str) -> Floats:
    """Python has no way to Blender's colour management but through a saved render."""
    with ExitStack() as held:
        path = str(Path(held.enter_context(TemporaryDirectory())) / "linear.exr")
        scene = held.enter_context(empty_scene())
        settings = scene.render.image_settings
        settings.file_format, settings.color_mode, settings.exr_codec = "OPEN_EXR", "RGBA", "NONE"
        image.save_render(path, scene=scene)
        linear = bpy.data.images.load(path)
        held.callback(bpy.data.images.remove, linear)
        return read_image(linear, channel)


def _read_tile(image: bpy.types.Image, number: int, channel: str) -> Floats:
    """One UDIM tile, from its file: Python sees only the first tile's pixels."""
    row, column = divmod(number - 1001, 10)
    pattern = bpy.path.abspath(image.filepath, library=image.library)
    path = pattern.replace("<UDIM>", str(number)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}")
    files: Any = image.packed_files
    packed = next((each.packed_file for each in files if each.tile_number == number), None)
    if image.is_dirty or not (packed or Path(path).is_file()):
        raise TransportError(f'Tile {number} of image "{image.name}" is not saved. Save the image')
    with ExitStack() as held:
        if packed:
            path = str(Path(held.enter_context(TemporaryDirectory())) / Path(path).name)
            Path(path).write_bytes(packed.data)
        tile = bpy.data.images.load(path)
        held.callback(bpy.data.images.remove, tile)
        tile.colorspace_settings.name = image.colorspace_settings.name
        tile.alpha_mode = image.alpha_mode
        return read_image(tile, channel)
