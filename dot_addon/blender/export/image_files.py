"""Saves pixels as a PNG or an EXR with no view transform, and converts colours for such files."""

import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import bpy
import numpy as np
from mathutils import Color

from ....core.arrays import Floats
from ..data import isolation
from .shot import warn

Channels = Literal["BW", "RGB", "RGBA"]
_PNG_TYPES: dict[Channels, tuple[int, int]] = {"BW": (0, 1), "RGB": (2, 3), "RGBA": (6, 4)}
_PNG_BAND = 128  # rows that are encoded at once, which keeps an atlas from being copied whole
_ROUNDING = 0.002  # by which a value may pass 0 or 1 before a PNG is said to have clipped it


class Saver:
    """Saves the images of one output. `is_color` tells colours from plain data."""

    def __init__(self, output: str, channels: Channels, *, is_color: bool) -> None:
        self._output = output
        self._channels = channels
        self._is_color = is_color
        self._highest = 0.0  # of the values that went into a PNG
        self._is_out_of_gamut = False

    def save(self, pixels: Floats, file: Path) -> None:
        """Write (height, width, 4) pixels, bottom row first and with straight alpha."""
        if file.suffix.lower() == ".png":
            self._save_png(pixels, file)
        else:
            self._save_exr(pixels, file)

    def warn_of_clipping(self) -> None:
        """Warn if a PNG could not hold what was saved in it."""
        if self._highest > 1 + _ROUNDING:
            warn(
                f"PNG stops at 1, and the {self._output} reaches {self._highest:.2f}. "
                "Export as EXR to keep it."
            )
        if self._is_out_of_gamut:
            warn(
                "This file's working space has colors that an sRGB PNG cannot hold, and the paint "
                "uses some. Export as EXR to keep them."
            )

    def _save_png(self, pixels: Floats, file: Path) -> None:
        """Write 16 bits a channel. Blender's own writer cannot tag values that it leaves alone."""
        bands = (pixels[::-1][top : top + _PNG_BAND] for top in range(0, len(pixels), _PNG_BAND))
        encoded = (self._encoded(band)[..., : _PNG_TYPES[self._channels][1]] for band in bands)
        file.write_bytes(_png(encoded, pixels.shape, self._channels, 2, is_color=self._is_color))

    def _encoded(self, pixels: Floats) -> Floats:
        """Return the values that a PNG holds for these pixels, and note what it will clip."""
        rgb = pixels[..., :3]
        self._highest = max(self._highest, float(rgb.max()))
        if not self._is_color:
            return pixels
        converted = to_rec709(rgb.clip(0, 1))
        self._is_out_of_gamut |= bool(np.abs(converted - 0.5).max() > 0.5 + _ROUNDING)
        return np.concatenate([to_srgb(converted), pixels[..., 3:]], axis=-1)

    def _save_exr(self, pixels: Floats, file: Path) -> None:
        height, width, _ = pixels.shape
        if self._is_color:  # the colours in an EXR are multiplied by their alpha
            pixels = np.concatenate([pixels[..., :3] * pixels[..., 3:], pixels[..., 3:]], axis=-1)
        # As data, so that no view transform touches the values.
        image = bpy.data.images.new(
            ".Surface Transport", width, height, alpha=True, float_buffer=True, is_data=True
        )
        try:
            image.pixels.foreach_set(pixels.ravel())  # type: ignore[attr-defined]
            with isolation.empty_scene() as scene:  # Blender takes the format from a scene
                settings = scene.render.image_settings
                settings.file_format = "OPEN_EXR"
                settings.color_mode = "RGBA" if self._channels == "RGBA" else "RGB"
                settings.color_depth = "32"
                settings.exr_codec = "ZIP"
                image.save_render(str(file), scene=scene)
        finally:
            bpy.data.images.remove(image)


def color_png(rgba: Floats) -> bytes:
    """Return an 8-bit sRGB file of linear pixels (height, width, 4), bottom row first."""
    rgb = to_srgb(to_rec709(rgba[..., :3]))
    return _png([np.dstack([rgb, rgba[..., 3]])[::-1]], rgba.shape, "RGBA", 1, is_color=True)


def whitened(file: bytes) -> bytes:
    """Return a PNG file that is white, and has the alpha of an image's file."""
    image = bpy.data.images.new(".Surface Transport", 1, 1)
    try:
        image.pack(data=file, data_len=len(file))
        image.source = "FILE"
        rgba = np.empty((*image.size[:][::-1], 4), np.float32)
        image.pixels.foreach_get(rgba.ravel())  # type: ignore[attr-defined]
    finally:
        bpy.data.images.remove(image)
    rgba[..., :3] = 1
    return color_png(rgba)


def _png(
    bands: Iterable[Floats],
    shape: tuple[int, ...],
    channels: Channels,
    depth: int,
    *,
    is_color: bool,
) -> bytes:
    """Return a PNG file of bands of rows from the top down, with `depth` bytes for each value."""
    color_type, count = _PNG_TYPES[channels]
    compressor = zlib.compressobj(4)
    data = []
    for band in bands:
        levels = np.rint(band.clip(0, 1) * (256**depth - 1)).astype(f">u{depth}", order="C")
        rows = levels.reshape(len(band), -1).view(np.uint8)
        # Each row starts with its filter's number. Filter 1 subtracts the pixel to the left.
        filtered = np.insert(rows, 0, 1, axis=1)
        filtered[:, 1 + depth * count :] -= rows[:, : -depth * count]
        data.append(compressor.compress(filtered.tobytes()))
    chunks = [b"IHDR" + struct.pack(">2I5B", shape[1], shape[0], 8 * depth, color_type, 0, 0, 0)]
    if is_color:
        chunks += [b"sRGB\0", b"gAMA" + struct.pack(">I", 45455)]
    chunks += [b"".join([b"IDAT", *data, compressor.flush()]), b"IEND"]
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def to_rec709(rgb: Floats) -> Floats:
    """Return colours (..., 3) of the file's working space with the primaries of sRGB, still linear.

    The two differ under another OpenColorIO configuration, and Blender 5 offers others too.
    """
    primaries = [Color(each).from_scene_linear_to_rec709_linear()[:] for each in np.eye(3)]
    return np.asarray(rgb @ np.array(primaries, np.float32))


def to_srgb(linear: Floats) -> Floats:
    """Return linear values encoded by the sRGB transfer function."""
    linear = linear.clip(0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
