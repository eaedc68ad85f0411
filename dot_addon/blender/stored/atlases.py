"""The images of a Sharp bake, which are packed into the file and found by their tag."""

import bpy
from bpy.types import Image

from ...worker.sharp.layout import ImageRole
from .records import TAG, Record


def roles(record: Record) -> list[ImageRole]:
    """Return which images a bake has."""
    atlas = record.sharp and record.sharp["atlas"]
    return atlas["images"] if atlas else []


def add(record: Record, role: ImageRole, png: bytes) -> None:
    """Add one of a bake's images, from the bytes of its file."""
    image = bpy.data.images.new(f".Surface Transport {role.title()}", 1, 1, is_data=True)
    image[TAG] = _tag(record, role)
    image.pack(data=png, data_len=len(png))
    image.source = "FILE"
    image.filepath_raw = (
        f"//surface_transport_{record.shared_token}_{role}.png"  # for Unpack Resources
    )


def find(record: Record, role: ImageRole) -> Image | None:
    """Return one of a bake's images, or None if it has no such image or the user has removed it."""
    return next((each for each in bpy.data.images if each.get(TAG) == _tag(record, role)), None)


def remove_unused() -> None:
    """Remove the images that no player and no shader has."""
    for image in [each for each in bpy.data.images if each.get(TAG) and not each.users]:
        bpy.data.images.remove(image)


def _tag(record: Record, role: ImageRole) -> str:
    return f"{record.shared_token} {role}"
