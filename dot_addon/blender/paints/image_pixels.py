"""An image's pixels as an Image Texture node gives them: linear, and not multiplied by alpha.

An image is read from its file as that is now, unless it is packed or has unsaved strokes. The
user's own data-block is never changed.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import bpy
import numpy as np
from bpy.types import Image
from mathutils import Color

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.raster import FIRST_TILE, place_of_tile, tile_numbers
from ...worker.sharp.pictures import WHOLE, shrunk
from ..data import isolation, versions

ANIMATED = ("SEQUENCE", "MOVIE")  # values of an image's `source`
# A larger image is scaled down as it is read, to as many pixels as a square of this side has. A
# projected one keeps as many as a 4K frame can show, since playing it takes 40 bytes for each.
_TEXTURE_SIDE = 4096
_PROJECTED_SIDE = 2880

_LEVELS = np.arange(256, dtype=np.float32) / 255
_SRGB_TO_LINEAR = np.where(_LEVELS <= 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4)

_REC709_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)

# What has been read within `reading_once`, by the image's `session_uid` and its tiles.
_already_read: list[dict[tuple[int, tuple[int, ...]], dict[int, Floats]]] = []


@contextmanager
def reading_once() -> Iterator[None]:
    """Keep what `read_picture` returns until the block ends, as a bake asks for it many times."""
    _already_read.append({})
    try:
        yield
    finally:
        _already_read.pop()


def read_picture(image: Image, corners: Floats | None = None) -> dict[int, Floats]:
    """Return the RGBA of a paint source's image, under `WHOLE` or by UDIM number.

    `corners` (F, 3, 2) are the UVs that lay it out, or None if it is projected.
    """
    numbers: tuple[int, ...] = () if corners is None else (WHOLE,)
    if corners is not None and image.source == "TILED":
        used, _ = tile_numbers(corners)
        every = tuple(tile.number for tile in image.tiles)
        numbers = tuple(number for number in every if number in used) or every[:1]
    kept = _already_read[-1] if _already_read else {}
    key = image.session_uid, numbers
    if key not in kept and any(numbers):
        kept[key] = dict(zip(numbers, read_tiles(image, numbers), strict=True))
    elif key not in kept:
        kept[key] = {WHOLE: read_colors(image, _TEXTURE_SIDE if numbers else _PROJECTED_SIDE)}
    return kept[key]


def read_colors(image: Image, side: int = _TEXTURE_SIDE) -> Floats:
    """Return an image as RGBA (height, width, 4), with row 0 at the bottom.

    A movie gives its first frame, a sequence the file that it names, UDIM tiles their first, and
    a multilayer EXR its first layer. The result has at most `side` squared pixels.
    """
    if image.source == "TILED":
        return read_tiles(image, [image.tiles[0].number], side)[0]
    if image.source == "VIEWER":
        return _read_flattened(image, image.name, side)[0]
    path = file_of(image)
    is_on_disk = image.source != "GENERATED" and not image.packed_file and Path(path).is_file()
    if image.source in ANIMATED or (is_on_disk and not image.is_dirty):
        return _read_file(path, image, side)
    if image.is_dirty or (
        image.has_data and not (image.packed_file and _scaled(image.size[:], side))
    ):
        return _shrunk(_read_still(image, image.name), side)
    copy = image.copy()
    try:
        return _read_scratch(copy, image.name, side)
    finally:
        bpy.data.images.remove(copy)


def read_tiles(image: Image, numbers: Sequence[int], side: int = _TEXTURE_SIDE) -> list[Floats]:
    """Return these UDIM tiles as RGBA. They come from files, since Python sees only the first."""
    if is_unsaved(image):
        return _read_flattened(image, image.name, side, numbers)
    packed = {each.tile_number: each.packed_file for each in image.packed_files}
    tiles = []
    with TemporaryDirectory() as folder:
        for number in numbers:
            path = file_of(image, number)
            if number in packed:
                path = str(Path(folder) / f"{number}{Path(path).suffix}")
                Path(path).write_bytes(packed[number].data)
            tiles.append(_read_file(path, image, side))
    return tiles


def is_unsaved(image: Image) -> bool:
    """Return whether the image has pixels that no file holds, as after a stroke or a render."""
    has_new_tiles = image.source == "TILED" and not (image.filepath or image.packed_files)
    return image.is_dirty or image.source == "VIEWER" or has_new_tiles


def file_of(image: Image, tile: int = FIRST_TILE) -> str:
    """Return the full path of an image's file, or of that of one of its UDIM tiles."""
    return with_tile(bpy.path.abspath(image.filepath, library=image.library), tile)


def with_tile(path: str, tile: int) -> str:
    """Return a path in which a tile stands in place of Blender's tokens for any."""
    column, row = place_of_tile(tile)
    return path.replace("<UDIM>", str(tile)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}")


def _read_file(path: str, like: Image, side: int) -> Floats:
    """Return the colours of a file, in the colour space and the alpha mode of an image."""
    with _loaded(path, like.name) as scratch:
        if like.colorspace_settings.name:  # It has none before its file has been read.
            scratch.colorspace_settings.name = like.colorspace_settings.name
        scratch.alpha_mode = like.alpha_mode
        return _read_scratch(scratch, like.name, side)


@contextmanager
def _loaded(path: str, name: str) -> Iterator[Image]:
    """Yield a temporary image of a file. Messages call it `name`."""
    try:
        image = bpy.data.images.load(path)
    except RuntimeError:
        raise TransportError(_why_unreadable(name, path)) from None
    try:
        yield image
    finally:
        bpy.data.images.remove(image)


def _read_scratch(scratch: Image, name: str, side: int) -> Floats:
    """Return the colours of a temporary image. Blender scales it, in a quarter of the memory."""
    size = _scaled(scratch.size[:], side)
    if size is None:  # The size of a multilayer image shows only once it has been read.
        return _shrunk(_read_still(scratch, name), side)
    scratch.scale(*size)
    colors = _read_still(scratch, name)
    if not scratch.is_float and scratch.alpha_mode != "CHANNEL_PACKED":
        _mend_edges(colors)
    return colors


def _scaled(size: Sequence[int], side: int) -> list[int] | None:
    """Return a `size` scaled down to `side` squared pixels, or None if it has no more."""
    excess = math.sqrt(size[0] * size[1]) / side
    return [max(int(each / excess + 1e-6), 1) for each in size] if excess > 1 else None


def _mend_edges(colors: Floats) -> None:
    """Give each pixel at an edge of the alpha the mean colour of its more opaque neighbours.

    Blender scales bytes with no regard to alpha, so the colour under clear pixels runs into these.
    """
    alpha = colors[..., 3]
    around = np.pad(alpha, 1)  # Its greatest of nine takes a third of `maximum_filter`'s time.
    around = np.maximum(np.maximum(around[:-2], around[2:]), around[1:-1])
    around = np.maximum(np.maximum(around[:, :-2], around[:, 2:]), around[:, 1:-1])
    is_inner = alpha > 0.98 * around
    rows, columns = np.nonzero((alpha > 0) & ~is_inner)
    sums = np.zeros((len(rows), 3), np.float32)
    counts = np.zeros((len(rows), 1), np.float32)
    for up, right in np.ndindex(3, 3):
        row = np.clip(rows + up - 1, 0, colors.shape[0] - 1)
        column = np.clip(columns + right - 1, 0, colors.shape[1] - 1)
        sums += colors[row, column, :3] * is_inner[row, column, None]
        counts += is_inner[row, column, None]
    own = colors[rows, columns, :3]
    colors[rows, columns, :3] = np.divide(sums, counts, out=own, where=counts > 0)


def _shrunk(colors: Floats, side: int) -> Floats:
    """Return RGBA with at most `side` squared pixels. Clear pixels lend the others no colour."""
    size = _scaled(colors.shape[:2], side)
    if size is None:
        return colors
    for row in colors:
        row[:, :3] *= row[:, 3:]
    colors = shrunk(colors, *size)
    for row in colors:
        np.divide(row[:, :3], row[:, 3:], out=row[:, :3], where=row[:, 3:] > 0)
    return colors


def _read_flattened(
    image: Image, name: str, side: int, tiles: Sequence[int] = (FIRST_TILE,)
) -> list[Floats]:
    """Return pixels that Python cannot see, by way of plain EXR files that Blender writes.

    Saving in this way leaves the image's path as it is, and its strokes still marked as unsaved.
    """
    found = []
    with TemporaryDirectory() as folder, isolation.empty_scene() as scene:
        scene.render.image_settings.file_format = "OPEN_EXR"
        scene.render.image_settings.color_mode = "RGBA"
        pattern = str(Path(folder) / ("tile.<UDIM>.exr" if image.source == "TILED" else "flat.exr"))
        try:
            image.save_render(pattern, scene=scene)
        except RuntimeError:
            raise TransportError(
                f'Image "{name}" has no pixels that Blender can save. Render or paint it first.'
            ) from None
        for number in tiles:
            with _loaded(pattern.replace("<UDIM>", str(number)), name) as scratch:
                if image.colorspace_settings.is_data:
                    scratch.colorspace_settings.is_data = True
                found.append(_read_scratch(scratch, name, side))
    return found


def _read_still(image: Image, name: str) -> Floats:
    """Return the colours of an image that has one frame. Messages call it `name`."""
    # Asking for the size loads the file, and only then is its type known.
    if not all(image.size):
        if image.type == "MULTILAYER":
            return _read_flattened(image, name, _TEXTURE_SIDE)[0]
        raise TransportError(_why_unreadable(name, file_of(image)))
    colors = _stored_pixels(image)
    space = image.colorspace_settings
    if image.alpha_mode == "NONE":
        colors[..., 3] = 1
    if space.is_data:
        return colors
    # Blender holds float colours linear and multiplied by their alpha. It holds bytes in their own
    # colour space, with whatever the file has under clear pixels.
    is_float = image.is_float
    is_srgb = space.name == "sRGB" and versions.works_in_rec709()
    is_transparency = image.alpha_mode != "CHANNEL_PACKED"
    if not is_float and not is_srgb:
        colors[..., :3] = _to_linear(colors[..., :3], like=image)
    for row in colors:  # Row by row, no second array is as large as the image.
        rgb = row[:, :3]
        alpha = row[:, 3:]
        if is_float and is_transparency:
            np.divide(rgb, alpha, out=rgb, where=alpha > 0)
        if not is_float and is_srgb:
            rgb[:] = _SRGB_TO_LINEAR.take((row * 255 + 0.5).astype(np.uint8))[:, :3]
        if not is_float and is_transparency:
            rgb[alpha[:, 0] == 0] = 0
    return colors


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
        with _loaded(path, like.name) as converted:
            converted.colorspace_settings.name = like.colorspace_settings.name
            return _stored_pixels(converted)[..., :3]


def channel_of(colors: Floats, channel: str) -> Floats:
    """Return one channel of linear RGBA colours (..., 4). Brightness is luminance times alpha."""
    if channel == "AUTO":
        channel = "ALPHA" if _is_cut_out(colors) else "BRIGHTNESS"
    if channel == "BRIGHTNESS":
        return np.asarray(colors[..., :3] @ _luminance() * colors[..., 3])
    return colors[..., ("RED", "GREEN", "BLUE", "ALPHA").index(channel)]


def paint_in_tiles(tiles: dict[int, Floats], channel: str) -> dict[int, Floats]:
    """Return one channel of each of an image's RGBA tiles. Automatic is decided once for all.

    The negative values that colours outside the gamut have count as 0.
    """
    if channel == "AUTO":
        channel = "ALPHA" if any(map(_is_cut_out, tiles.values())) else "BRIGHTNESS"
    return {number: np.maximum(channel_of(tile, channel), 0) for number, tile in tiles.items()}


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
