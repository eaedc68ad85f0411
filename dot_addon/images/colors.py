"""An image's pixels as an Image Texture node gives them: linear, and not multiplied by alpha."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import versions
from .layout import place_of_tile

ANIMATED = ("SEQUENCE", "MOVIE")  # values of an image's `source`


def read_colors(image: Image) -> Floats:
    """Return an image as RGBA (height, width, 4), with row 0 at the bottom.

    A movie gives its first frame, a sequence the file that it names, and UDIM tiles their first.
    """
    if image.source not in ANIMATED:
        return _read_still(image, image.name)
    # The image itself holds whichever frame Blender showed last, or none.
    with _loaded(_path(image), like=image) as still:
        return _read_still(still, image.name)


def read_tile(image: Image, number: int) -> Floats:
    """Return one UDIM tile as RGBA. It is read from its file, since Python sees only the first."""
    column, row = place_of_tile(number)
    path = _path(image).replace("<UDIM>", str(number))
    path = path.replace("<UVTILE>", f"u{column + 1}_v{row + 1}")
    files = (each.packed_file for each in image.packed_files if each.tile_number == number)
    packed = next(files, None)
    if image.is_dirty or not (packed or image.filepath):
        raise TransportError(f'Tile {number} of image "{image.name}" is not saved. Save the image.')
    with TemporaryDirectory() as folder:
        if packed:
            path = str(Path(folder) / f"tile{Path(path).suffix}")
            Path(path).write_bytes(packed.data)
        with _loaded(path, like=image) as tile:
            return _read_still(tile, image.name)


def _path(image: Image) -> str:
    return str(bpy.path.abspath(image.filepath, library=image.library))


@contextmanager
def _loaded(path: str, like: Image) -> Iterator[Image]:
    """Yield a temporary image of a file, with the colour space and the alpha mode of another."""
    try:
        image = bpy.data.images.load(path)
    except RuntimeError:
        raise TransportError(_why_unreadable(like.name, path)) from None
    try:
        image.colorspace_settings.name = like.colorspace_settings.name
        image.alpha_mode = like.alpha_mode
        yield image
    finally:
        bpy.data.images.remove(image)


def _read_still(image: Image, name: str) -> Floats:
    """Return the colours of an image that has one frame. Messages call it `name`."""
    _check_has_pixels(image, name)
    colors = _stored_pixels(image)
    rgb = colors[..., :3]
    alpha = colors[..., 3:]
    space = image.colorspace_settings
    if image.alpha_mode == "NONE":
        alpha[:] = 1
    if space.is_data:
        return colors
    is_transparency = image.alpha_mode != "CHANNEL_PACKED"
    if image.is_float:
        # Blender holds float colours linear and multiplied by their alpha.
        if is_transparency:
            np.divide(rgb, alpha, out=rgb, where=alpha > 0)
        return colors
    # It holds bytes in their own colour space, with whatever the file has under clear pixels.
    is_srgb = space.name == "sRGB" and versions.works_in_rec709()
    rgb[:] = _srgb_to_linear(rgb) if is_srgb else _to_linear(rgb, like=image)
    if is_transparency:
        rgb *= alpha > 0
    return colors


def _check_has_pixels(image: Image, name: str) -> None:
    # Asking for the size loads the file, and only then is its type known.
    if all(image.size):
        return
    if image.type == "MULTILAYER":
        raise TransportError(
            f'Image "{name}" is a multilayer EXR, which is not supported. '
            "Save the pass that you want as a plain OpenEXR or PNG, and pick that."
        )
    if image.source == "VIEWER":
        raise TransportError(
            f'Image "{name}" is the result of a render, which is not supported. '
            "Save it to a file, and pick that."
        )
    raise TransportError(_why_unreadable(name, _path(image)))


def _why_unreadable(name: str, path: str) -> str:
    if Path(path).is_file():
        return f'Image "{name}" has no pixels: Blender cannot read "{path}". Save it as a PNG.'
    return (
        f'Image "{name}" has no pixels: there is no file "{path}". '
        "Find it with File > External Data > Find Missing Files."
    )


def _stored_pixels(image: Image) -> Floats:
    """Return Blender's own pixels as RGBA. As in Cycles, one that is not finite counts as 0."""
    width, height = image.size
    stored = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(stored.ravel())  # type: ignore[attr-defined]
    if image.is_float and not np.isfinite(stored).all():
        stored[~np.isfinite(stored).all(axis=2)] = 0
    return stored if image.channels == 4 else _opaque(stored)


def _opaque(rgb: Floats) -> Floats:
    """Return colours (..., 3) or greys (..., 1) as RGBA."""
    colors = np.ones((*rgb.shape[:-1], 4), np.float32)
    colors[..., :3] = rgb
    return colors


def _srgb_to_linear(rgb: Floats) -> Floats:
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def _to_linear(rgb: Floats, like: Image) -> Floats:
    """Return colours (height, width, 3) in the colour space of an image as linear ones.

    Blender converts a float file as it loads it, and that is Python's only way to ask for this.
    """
    height, width, _ = rgb.shape
    with TemporaryDirectory() as folder:
        path = str(Path(folder) / "colors.exr")
        unconverted = bpy.data.images.new(".Colors", width, height, float_buffer=True, is_data=True)
        try:
            unconverted.pixels.foreach_set(_opaque(rgb).ravel())  # type: ignore[attr-defined]
            unconverted.file_format = "OPEN_EXR"
            unconverted.save(filepath=path)
        finally:
            bpy.data.images.remove(unconverted)
        with _loaded(path, like) as converted:
            return _stored_pixels(converted)[..., :3]
