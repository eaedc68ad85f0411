"""Images as arrays of paint, and their values at UV coordinates."""

import numpy as np
from bpy.types import Image
from mathutils import Color
from scipy import ndimage

from ....core.arrays import Floats
from ...worker.uv_layout import TILE_COLUMNS, number_of_tile
from ..data import versions
from .colors import read_colors, read_tiles

_REC709_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_EDGE = 1e-5  # UVs this far past a tile's edge still belong to it


def channel_of(colors: Floats, channel: str) -> Floats:
    """Return one channel of linear RGBA colours (..., 4). Brightness is luminance times alpha."""
    if channel == "AUTO":
        channel = "ALPHA" if _is_cut_out(colors) else "BRIGHTNESS"
    if channel == "BRIGHTNESS":
        return np.asarray(colors[..., :3] @ _luminance() * colors[..., 3])
    return colors[..., ("RED", "GREEN", "BLUE", "ALPHA").index(channel)]


def read_image(image: Image, channel: str) -> Floats:
    """Return one channel (height, width) as a shader would see it, with row 0 at the bottom."""
    return _paint_in(read_colors(image), channel)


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
    used = [tile.number for tile in image.tiles if (numbers == tile.number).any()]
    paints = paint_in_tiles(read_tiles(image, used), channel)
    values = np.zeros(len(uv))
    for number, paint in zip(used, paints, strict=True):
        inside = numbers == number
        values[inside] = sample(paint, within_tile[inside])
    return values


def paint_in_tiles(tiles: list[Floats], channel: str) -> list[Floats]:
    """Return one channel of each of an image's RGBA tiles. Automatic is decided once for all."""
    if channel == "AUTO":
        channel = "ALPHA" if any(map(_is_cut_out, tiles)) else "BRIGHTNESS"
    return [_paint_in(tile, channel) for tile in tiles]


def _paint_in(colors: Floats, channel: str) -> Floats:
    """Return a channel without the negative values that colours outside the gamut have."""
    return np.maximum(channel_of(colors, channel), 0)


def _is_cut_out(colors: Floats) -> bool:
    """Return whether alpha gives the colours a shape: some are at most half as opaque as others."""
    alpha = colors[..., 3]
    return bool(alpha.min(initial=1) <= alpha.max(initial=0) / 2)


def _luminance() -> Floats:
    """Return the luminance (3,) of the primaries of the file's working colour space."""
    if versions.works_in_rec709():
        return _REC709_LUMINANCE
    primaries = (Color(primary) for primary in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    return np.array([each.from_scene_linear_to_xyz_d65()[1] for each in primaries], np.float32)
