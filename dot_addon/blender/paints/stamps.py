"""Tells whether an image has changed, and reads no pixels for that if a file holds them.

A stamp is a digest of the image's files, so it outlasts packing and a move to another machine. An
image with unsaved strokes has a stamp of its pixels instead.
"""

import zlib
from functools import lru_cache
from pathlib import Path
from secrets import token_hex

from bpy.types import Image, PackedFile

from ...worker.digests import digest
from .image_pixels import file_of, is_unsaved, read_colors, read_tiles

_OF_PIXELS = "pixels "  # how a stamp of pixels begins
_BLOCK_BYTES = 1 << 22  # Of a movie only one block is digested, as only its first frame is paint.

# The stamp of each unsaved image as of the last look at it, by its `session_uid`.
_last_seen: dict[int, str] = {}
_packed_checksums: dict[tuple[int, int, int], int] = {}


def stamp(image: Image) -> str:
    """Return the image's stamp. That of an unsaved one takes as long as reading it does."""
    return _of_pixels(image) if is_unsaved(image) else _of_files(image)


def last_stamp(image: Image) -> str | None:
    """Return the image's stamp as far as that is known without reading pixels, or else None."""
    return _last_seen.get(image.session_uid) if is_unsaved(image) else _of_files(image)


def note_stroke(image: Image) -> None:
    """Take note that the image has been painted on, so that it matches no earlier stamp."""
    _last_seen[image.session_uid] = token_hex()


def matches(image: Image, earlier: str, *, reads_pixels: bool) -> bool:
    """Return whether the image is what it was when it had this stamp.

    Without `reads_pixels`, one that was unsaved then counts as the same until a stroke is noted.
    """
    if not earlier.startswith(_OF_PIXELS):
        return last_stamp(image) == earlier
    now = _of_pixels(image) if reads_pixels else _last_seen.get(image.session_uid, earlier)
    return now == earlier


def _of_pixels(image: Image) -> str:
    numbers = [tile.number for tile in image.tiles]
    tiles = read_tiles(image, numbers) if image.source == "TILED" else [read_colors(image)]
    found = _OF_PIXELS + digest([(tile.shape, zlib.crc32(tile.data)) for tile in tiles])
    _last_seen[image.session_uid] = found
    return found


def _of_files(image: Image) -> str:
    contents: list[object]
    if image.source == "GENERATED":
        size = (image.generated_width, image.generated_height)
        contents = [image.generated_type, size, tuple(image.generated_color)]
    elif image.packed_files:
        files = filter(None, (each.packed_file for each in image.packed_files))
        contents = [_packed_checksum(image, each) for each in files]
    else:
        is_movie = image.source == "MOVIE"
        contents = [_checksum(Path(file_of(image, each.number)), is_movie) for each in image.tiles]
    return digest(contents, image.colorspace_settings.name, image.alpha_mode)


def _packed_checksum(image: Image, packed: PackedFile) -> int:
    """Return the checksum of a packed file. That of a large one is kept until it is replaced."""
    if packed.size < _BLOCK_BYTES:
        return zlib.crc32(packed.data)
    key = (image.session_uid, packed.as_pointer(), packed.size)
    if key not in _packed_checksums:
        _packed_checksums[key] = zlib.crc32(packed.data)
    return _packed_checksums[key]


def _checksum(path: Path, is_movie: bool) -> int | None:
    """Return the checksum of a file, or None if it cannot be read."""
    try:
        status = path.stat()
        size = min(status.st_size, _BLOCK_BYTES) if is_movie else status.st_size
        return _checksum_at(path, size, (status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return None


@lru_cache(maxsize=256)
def _checksum_at(path: Path, size: int, _times: tuple[int, int]) -> int:
    """Return the checksum of a file's first `size` bytes. It is read again if its times change."""
    checksum = 0
    with path.open("rb") as file:
        for _ in range(0, size, _BLOCK_BYTES):
            checksum = zlib.crc32(file.read(_BLOCK_BYTES), checksum)
    return checksum
