"""Puts paint on a mesh where an Empty says: an image, a text or a curve as a decal, or a spot."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

import bpy
import numpy as np
from bpy.types import Collection, Image, Object, TextCurve, VectorFont

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.modes import MODES, TRANSPORT
from ...worker.raster import FIRST_TILE
from .. import properties
from ..data import attributes, meshes
from ..data.meshes import MeshObject
from ..paints import empties, lookup, shapes
from ..paints.image_pixels import channel_of, read_colors, with_tile
from ..paints.sources import add_paint, shape_objects
from ..stored import members, transports
from ..stored.transports import Transport
from .calls import (
    LiveValues,
    Painted,
    bake_object,
    changed_transport,
    checked_editable,
    checked_vector,
    warn,
)

# The settings that name the paint and its colours, for each role but that of a key.
_SETTINGS = {"SOURCE": ("source", "source_color"), "TARGET": ("target", "target_color")}
_ROLES = (*_SETTINGS, "KEY")
# With this mask a half-clear pixel stays half clear. The morph takes the middle of the way.
_CONTROLS = {"mask_threshold": 0.5, "mask_softness": 1.0, "color_start": 0.35, "color_end": 0.65}
_KEY_FRAMES = 24  # from one key to a new one, if they are timed by frames
_LONGEST_NAME = 48  # bytes, which leaves room for a number within Blender's 63
TEXT_COLOR = (0.8, 0.02, 0.02)


def add_decal(
    obj: Painted,
    image: Image | Object | Collection | str | os.PathLike[str],
    role: str = "SOURCE",
    *,
    direction: Sequence[float] = (0, 1, 0),
    up: Sequence[float] = (0, 0, 1),
    location: Sequence[float] | None = None,
    size: float | None = None,
    wrap: bool = True,
    name: str = "",
) -> Object:
    """Put a picture on the object as its SOURCE, TARGET or next KEY, and return its projector.

    The picture is an image or its path, a text or curve object, or a collection of those. Its alpha
    is the paint, and its colours travel with it. It is cast along `direction` with its top toward
    `up`, centred on `location`, and `size` long on its longer side, all in the world's space. By
    default it is in the object's middle as seen from the front. Without `wrap` it is cast flat.
    """
    aim = _aim(direction, up, location, size)
    with _opened(image) as picture:
        projector, warnings = _add(obj, picture, role, aim, name, wrap=wrap, is_colored=False)
    warn(warnings, stacklevel=3)
    return projector


def add_text(
    obj: Painted,
    text: str,
    role: str = "SOURCE",
    *,
    font: VectorFont | str | os.PathLike[str] | None = None,
    color: Sequence[float] = TEXT_COLOR,
    direction: Sequence[float] = (0, 1, 0),
    up: Sequence[float] = (0, 0, 1),
    location: Sequence[float] | None = None,
    size: float | None = None,
    wrap: bool = True,
    name: str = "",
) -> Object:
    """Put some words on the object as a decal, as `add_decal` does, and return its projector.

    `font` is a font or its path, or None for Blender's own. `color` is linear RGB. The words stay
    in a text object that is in no scene, which is the `shape` of the decal's paint source.
    """
    if not isinstance(text, str) or not text.strip():
        raise TransportError("text must be some words. Type them.")
    aim = _aim(direction, up, location, size)
    rgb = checked_vector("color", color).clip(min=0)
    with ExitStack() as undoing:
        title = " ".join(text.split())[: _LONGEST_NAME // 4]
        words = cast(TextCurve, bpy.data.curves.new(title, "FONT"))
        undoing.callback(bpy.data.curves.remove, words)  # which removes its object too
        words.body = text
        words.align_x = "CENTER"
        if font is not None:
            words.font = _font(font, undoing)
        shape = bpy.data.objects.new(title, words)
        shape.color = (*rgb.tolist(), 1.0)
        projector, _ = _add(obj, shape, role, aim, name, wrap=wrap, is_colored=True)
        undoing.pop_all()
    return projector


def _add(
    obj: Painted,
    picture: Image | Object | Collection,
    role: str,
    aim: empties.Aim,
    name: str,
    *,
    wrap: bool,
    is_colored: bool,
) -> tuple[Object, list[str]]:
    """Make a picture a stop of the transport, and return its projector and any warnings."""
    baked = bake_object(obj, name)
    if reason := meshes.why_not_bakeable(baked):
        raise TransportError(reason)
    if not isinstance(role, str) or role.upper() not in _ROLES:
        raise TransportError(f"role must be one of {', '.join(_ROLES)}, not {role!r}.")
    role = role.upper()
    settings: dict[str, object] = {"sharp": True}
    if isinstance(obj, Collection):
        settings["collection"] = obj
    live = None
    if not (role == "SOURCE" and _has_only_a_source(transports.find(baked, name))):
        settings |= {"mode": TRANSPORT.identifier, "keep_shape": True, "spread": 0.0}
        live = LiveValues(None, _CONTROLS)
    with changed_transport(baked, name, settings, live) as transport:
        if role != "KEY" and live and properties.mode_settings(transport, TRANSPORT)["key_list"]:
            raise TransportError(
                "This transport goes through keys, so it has no Source or Target for a decal. "
                "Remove the keys, or add the decal as a key."
            )
        warnings = []
        if isinstance(picture, Image):
            warnings = _check_alpha(picture)
        else:
            shapes.read(shape_objects(picture))  # which refuses an empty one
        objects = members.objects(transport)
        paint = _free_name(objects, picture)
        under, aim = empties.first_in_the_way(objects, aim)
        projector = empties.add_projector(checked_editable(under), paint, aim)
        if isinstance(picture, Image):
            add_paint(under, paint, image=picture, projector=projector, channel="ALPHA", wrap=wrap)
        else:
            add_paint(under, paint, shape=picture, projector=projector, wrap=wrap)
        is_colored |= isinstance(picture, Image) or shapes.has_colors(shape_objects(picture))
        color = paint if is_colored else ""
        if role == "KEY":
            _add_key(transport, paint, color)
        else:
            properties.assign(transport, dict(zip(_SETTINGS[role], (paint, color), strict=True)))
    return projector, warnings


def _has_only_a_source(transport: Transport | None) -> bool:
    """Return whether a transport's mode moves a Source to no Target, as when a decal melts."""
    names = MODES[transport.mode].setting_names if transport else ()
    return "source" in names and "target" not in names


def _add_key(transport: Transport, paint: str, color: str) -> None:
    """Add a last key. The Source and the Target, if they are in use, become keys before it."""
    keys = transport.path_resolve("key_list")
    ends = (
        [] if keys else [properties.read(transport, names).values() for names in _SETTINGS.values()]
    )
    for stop_paint, stop_color in (*ends, (paint, color)):
        if stop_paint:
            frame = keys[-1].frame + _KEY_FRAMES if keys else transport.frame_start
            key = keys.add()
            key.paint, key.color, key.frame = stop_paint, stop_color, frame


def _aim(
    direction: Sequence[float],
    up: Sequence[float],
    location: Sequence[float] | None,
    size: float | None,
) -> empties.Aim:
    return empties.Aim(
        _rotation(checked_vector("direction", direction), checked_vector("up", up)),
        through=None if location is None else checked_vector("location", location),
        size=None if size is None else properties.checked_number("size", size, 1e-6, math.inf),
    )


def _font(font: object, undoing: ExitStack) -> VectorFont:
    """Return the font, or that of a file. `undoing` removes one that is loaded here."""
    if isinstance(font, VectorFont):
        return font
    if not isinstance(font, str | os.PathLike):
        raise TransportError(f"font must be a font or the path of one, not {font!r}.")
    count_before = len(bpy.data.fonts)
    try:
        loaded = bpy.data.fonts.load(_absolute(font), check_existing=True)
    except RuntimeError:
        raise TransportError(f'Blender cannot read a font from "{font}". Pick one.') from None
    if len(bpy.data.fonts) > count_before:
        undoing.callback(bpy.data.fonts.remove, loaded)
    return loaded


def _absolute(given: str | os.PathLike[str]) -> str:
    """Return a path that does not depend on the current folder."""
    path = os.fspath(given)
    if not path.startswith("//"):  # which Blender takes as relative to the .blend file
        return str(Path(path).expanduser().absolute())
    if not bpy.data.filepath:
        raise TransportError(f'"{path}" is relative to the .blend file. Save that first.')
    return path


@contextmanager
def _opened(image: object) -> Iterator[Image | Object | Collection]:
    """Yield the picture, or a file's image, which goes again if the block fails."""
    if isinstance(image, Image) or (
        isinstance(image, Object | Collection) and shape_objects(image)
    ):
        yield image
        return
    if not isinstance(image, str | os.PathLike):
        raise TransportError(
            f"image must be an image, the path of one, a text or a curve, not {image!r}."
        )
    path = _absolute(image)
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
    alpha = channel_of(read_colors(image, 1024), "ALPHA")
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


def _free_name(objects: list[MeshObject], picture: Image | Object | Collection) -> str:
    """Return a name for the paint source that says which picture it is."""
    stem = picture.name.rpartition(".")[0] or picture.name
    short = stem.encode(errors="ignore")[:_LONGEST_NAME].decode(errors="ignore")
    taken = {name for obj in objects for name in (*lookup.names(obj), *obj.data.attributes.keys())}
    return attributes.free_name(short, taken)


def _rotation(direction: Floats, up: Floats) -> Floats:
    """Return the axes (3, 3) of a projector. If it looks along `up`, its top is to Y or Z."""
    if not direction.any():
        raise TransportError("direction must be a vector that is not zero.")
    back = -direction / np.linalg.norm(direction)
    rights = (np.cross(each, back) for each in (up, np.array([0.0, 1, 0]), np.array([0.0, 0, 1])))
    right = next(each for each in rights if np.linalg.norm(each) > 1e-6)
    right /= np.linalg.norm(right)
    return np.column_stack([right, np.cross(back, right), back])


def add_spot(
    obj: Painted, name: str, location: Sequence[float], radius: float | None = None
) -> Object:
    """Define a soft round paint on the place nearest to `location`, and return its Empty.

    `name` can then be given wherever a vertex group's can. The location and the `radius` are in the
    world's space, and the radius suits the object by default. A spot of the same name is moved.
    """
    objects = members.in_collection(obj) if isinstance(obj, Collection) else []
    owner = next(
        (each for each in objects if empties.find_spot([each], name)), None
    ) or bake_object(obj)
    checked_editable(owner)
    point = checked_vector("location", location)
    if radius is None:
        radius = empties.usual_radius(objects or [owner], name)
    return empties.place_spot(
        owner, name, point, properties.checked_number("radius", radius, 1e-6, math.inf)
    )
