"""Puts an image on a mesh as paint that travels with its own colours."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Image, Object

from ...core.arrays import Floats
from ...core.errors import TransportError
from ..blender import attributes, meshes
from ..blender.meshes import MeshObject
from ..images.colors import read_colors, with_tile
from ..images.layout import FIRST_TILE
from ..images.pixels import channel_of
from ..modes import TRANSPORT
from ..paints import lookup, projectors
from ..paints.sources import add_paint
from ..properties import values
from .arguments import LiveValues, bake_object, changed_transport, checked_vector, warn

# The settings that name the paint and its colours, for each role that a decal can have.
_SETTINGS = {"SOURCE": ("source", "source_color"), "TARGET": ("target", "target_color")}
# With these the mask equals the paint, so a half-clear pixel stays half clear.
_MASK_AS_ALPHA = {"mask_threshold": 0.5, "mask_softness": 1.0}
_LONGEST_NAME = 48  # bytes, which leaves room for a number within Blender's 63


def add_decal(
    obj: Object,
    image: Image | str | os.PathLike[str],
    role: str = "SOURCE",
    *,
    direction: Sequence[float] = (0, 1, 0),
    up: Sequence[float] = (0, 0, 1),
    location: Sequence[float] | None = None,
    size: float | None = None,
    name: str = "",
) -> Object:
    """Cast an image on the object as its SOURCE or TARGET, and return the Empty that casts it.

    The image's alpha is the paint, and its colours travel with it. It is cast along `direction`
    with its top toward `up`, centred on `location`, and `size` long on its longer side, all in the
    world's space. By default it is in the object's middle as seen from the front.
    """
    baked = bake_object(obj)
    if reason := meshes.why_not_bakeable(baked):
        raise TransportError(reason)
    if not isinstance(role, str) or role.upper() not in _SETTINGS:
        raise TransportError(f"role must be one of {', '.join(_SETTINGS)}, not {role!r}.")
    aim = projectors.Aim(
        _rotation(checked_vector("direction", direction), checked_vector("up", up)),
        through=None if location is None else checked_vector("location", location),
        size=None if size is None else values.checked_number("size", size, 1e-6, math.inf),
    )
    settings = {"mode": TRANSPORT.identifier, "sharp": True, "spread": 0.0}
    live = LiveValues(None, _MASK_AS_ALPHA)
    with _opened(image) as opened, changed_transport(baked, name, settings, live) as transport:
        if values.settings(transport, TRANSPORT)["key_list"]:
            raise TransportError(
                "This transport goes through keys, so it has no Source or Target for a decal. "
                "Remove the keys, or pick a Projected Image paint source in one."
            )
        warnings = _check_alpha(opened)
        paint = _free_name(baked, opened)
        projector = projectors.add(baked, paint, aim)
        add_paint(baked, paint, image=opened, projector=projector, channel="ALPHA")
        values.assign(transport, dict.fromkeys(_SETTINGS[role.upper()], paint))
    warn(warnings, stacklevel=3)
    return projector


@contextmanager
def _opened(image: object) -> Iterator[Image]:
    """Yield the image, or that of a file. One that is loaded here goes again if the block fails."""
    if isinstance(image, Image):
        yield image
        return
    if not isinstance(image, str | os.PathLike):
        raise TransportError(f"image must be an image or the path of one, not {image!r}.")
    path = os.fspath(image)
    if not path.startswith("//"):  # which Blender takes as relative to the .blend file
        path = str(Path(path).expanduser().absolute())
    elif not bpy.data.filepath:
        raise TransportError(f'"{path}" is relative to the .blend file. Save that first.')
    if not Path(with_tile(bpy.path.abspath(path), FIRST_TILE)).is_file():
        raise TransportError(f'There is no image file "{path}". Pick one.')
    count_before = len(bpy.data.images)
    try:
        loaded = bpy.data.images.load(path, check_existing=True)
        if loaded.is_dirty or loaded.packed_file:  # It is no longer what the file holds.
            loaded = bpy.data.images.load(path)
    except RuntimeError:
        raise TransportError(f'Blender cannot read "{path}". Save it as a PNG.') from None
    if with_tile(path, FIRST_TILE) != path:
        loaded.source = "TILED"
    loaded.reload()
    try:
        yield loaded
    except BaseException:
        if len(bpy.data.images) > count_before:
            bpy.data.images.remove(loaded)
        raise


def _check_alpha(image: Image) -> list[str]:
    """Raise if the image holds no paint, and return a warning if it has no outline."""
    alpha = channel_of(read_colors(image), "ALPHA")
    if not alpha.max() > 0:
        raise TransportError(
            f'Image "{image.name}" is wholly transparent, so it holds no paint. Pick another.'
        )
    if alpha.min() < alpha.max():
        return []
    return [
        f'Image "{image.name}" has no transparent part, so its whole rectangle is paint. '
        "To cut it out by its brightness, change Channel under Paint Sources."
    ]


def _free_name(obj: MeshObject, image: Image) -> str:
    """Return a name for the paint source that says which image it is."""
    stem = image.name.rpartition(".")[0] or image.name
    short = stem.encode(errors="ignore")[:_LONGEST_NAME].decode(errors="ignore")
    return attributes.free_name(short, {*lookup.names(obj), *obj.data.attributes.keys()})


def _rotation(direction: Floats, up: Floats) -> Floats:
    """Return the axes (3, 3) of a projector. If it looks along `up`, its top is to Y or Z."""
    if not direction.any():
        raise TransportError("direction must be a vector that is not zero.")
    back = -direction / np.linalg.norm(direction)
    rights = (np.cross(each, back) for each in (up, np.array([0.0, 1, 0]), np.array([0.0, 0, 1])))
    right = next(each for each in rights if np.linalg.norm(each) > 1e-6)
    right /= np.linalg.norm(right)
    return np.column_stack([right, np.cross(back, right), back])
