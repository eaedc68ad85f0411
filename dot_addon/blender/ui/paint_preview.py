"""Shows the Source, the Target and the keys on the mesh, before there is a bake to look at.

A projected picture is also shown after a bake while its projector is selected, and follows that
as it moves. Paint cannot be read during a redraw, so a timer reads it once the edits have settled.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Context, SpaceView3D

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.modes import MODES
from .. import properties
from ..data.meshes import MeshObject
from ..paints import empties, lookup, shapes, stamps
from ..paints.image_pixels import paint_in_tiles, read_colors
from ..paints.sources import PaintSource, shape_objects, sources_of
from ..stored import members, transports
from ..stored.transports import Transport
from . import shown
from .gpu_meshes import CastPicture, ColoredMesh, PosedMesh
from .overlay import overlay, redraw
from .session import session
from .watching import Timer, edits

# The linear colours of the first and the last paint. Those between them take a mixture.
_FIRST_TINT = np.array([1.0, 0.3, 0.02])
_LAST_TINT = np.array([0.02, 0.45, 1.0])
_OPACITY = 0.9
_LARGEST_PICTURE = 1024  # pixels along a side
_SETTLE = 0.1  # seconds with no edit before the paint is read


class Wanted(NamedTuple):
    """A paint that is to be shown on an object, with its place from 0 (first) to 1 (last)."""

    object_name: str
    name: str
    place: float


@dataclass
class Reading:
    """One object's wanted paints as arrays.

    Attributes:
        colors: RGBA (V, 4) of all the paints that are not projected, or None if there are none.
        pictures: RGBA (height, width, 4) of each projected paint, by its name.
        vertex_count: how many vertices the mesh had.
    """

    colors: Floats | None
    pictures: dict[str, Floats]
    vertex_count: int


@dataclass
class _Drawn:
    """A reading on the graphics card, in the pose that the mesh has at one frame."""

    frame: int
    mesh: ColoredMesh | None = None
    pictures: dict[str, CastPicture] = field(default_factory=dict)


class PaintPreview:
    """Draws the shown transport's paints in every viewport that has its overlays on.

    Attributes:
        readings: what was last read, by each object's name.
        read_for: the paints that were wanted then, and the count of edits.
    """

    def __init__(self) -> None:
        self.readings: dict[str, Reading] = {}
        self.read_for: tuple[list[Wanted], int] | None = None
        self._drawn: dict[str, _Drawn] = {}
        self._pictures: dict[object, Floats] = {}
        self._handler: object = None
        self._timer = Timer(self.read)

    def start(self) -> None:
        """Begin to draw."""
        if not bpy.app.background:
            self._handler = SpaceView3D.draw_handler_add(self._draw, (), "WINDOW", "POST_VIEW")

    def stop(self) -> None:
        """Undo `start`."""
        self.forget()
        if self._handler is not None:
            SpaceView3D.draw_handler_remove(self._handler, "WINDOW")
            self._handler = None

    def forget(self) -> None:
        """Drop all that was read."""
        self._timer.stop()
        self.readings = {}
        self.read_for = None
        self._drawn = {}
        self._pictures = {}

    def read(self) -> float | None:
        """Read the wanted paints. If it is too soon, return the seconds to wait."""
        if not edits.have_settled(_SETTLE):
            return _SETTLE
        wanted = wanted_paints(bpy.context)
        if wanted:
            earlier_pictures = self._pictures
            self._pictures = {}
            with edits.ignored():
                self.readings = {
                    name: self._read(bpy.data.objects[name], paints, earlier_pictures)
                    for name, paints in groupby(wanted, attrgetter("object_name"))
                }
            self.read_for = (wanted, edits.count)
            self._drawn = {}
            redraw("WINDOW")
        return None

    def _read(
        self, obj: Any, paints: Iterable[Wanted], earlier_pictures: dict[object, Floats]
    ) -> Reading:
        layers = []
        pictures = {}
        for _, name, place in paints:
            tint = (1 - place) * _FIRST_TINT + place * _LAST_TINT
            with suppress(TransportError):  # Bake says what is wrong with a paint
                if (source := empties.projected_source(obj, name)) is None:
                    layers.append(_tinted(lookup.read(obj, [name])[name], tint))
                    continue
                key = _picture_key(source)
                picture = earlier_pictures.get(key)
                pictures[name] = _picture(source, tint) if picture is None else picture
                self._pictures[key] = pictures[name]
        return Reading(_mixed(layers) if layers else None, pictures, len(obj.data.vertices))

    def _draw(self) -> None:
        context = bpy.context
        viewport = context.space_data
        assert isinstance(viewport, SpaceView3D)
        wanted = wanted_paints(context) if viewport.overlay.show_overlays else []
        if wanted and self.read_for != (wanted, edits.count):
            self._timer.start()
        for name in {each.object_name for each in wanted} & self.readings.keys():
            obj: Any = bpy.data.objects[name]
            is_read = self.readings[name].vertex_count == len(obj.data.vertices)
            if is_read and obj.visible_get(viewport=viewport):
                self._draw_on(obj, context)

    def _draw_on(self, obj: MeshObject, context: Context) -> None:
        view = context.region_data
        assert view is not None
        frame = context.scene.frame_current
        drawn = self._drawn.get(obj.name)
        if drawn is None or drawn.frame != frame:
            drawn = self._drawn[obj.name] = _uploaded(self.readings[obj.name], obj, frame)
        for name, picture in drawn.pictures.items():
            source = empties.projected_source(obj, name)
            if source is not None:
                picture.draw(source.projector.matrix_world, obj.matrix_world, view)
        if drawn.mesh is not None:
            drawn.mesh.draw(obj.matrix_world, view)


paint_preview = PaintPreview()


def wanted_paints(context: Context) -> list[Wanted]:
    """Return the paints that are to be shown now, object by object."""
    shown_object = shown.find_object(context)
    if shown_object is None or not transports.in_use(shown_object) or session.job is not None:
        return []
    transport = shown.find_transport(context)
    if transport is None or shown_object.mode not in ("OBJECT", "WEIGHT_PAINT"):
        return []
    names = _paint_names(transport)
    places = np.linspace(0, 1, len(names)).tolist()
    return [
        Wanted(obj.name, name, place)
        for obj in members.present(transport)
        # It can be in Edit Mode through another object that shares the mesh.
        if obj.data.polygons and not obj.data.is_editmode
        for name, place in zip(names, places, strict=True)
        if name and lookup.exists(obj, name) and _needs_showing(context, transport, obj, name)
    ]


def _paint_names(transport: Transport) -> list[str]:
    """Return the paints that are moved or, if there are none, those that bound the motion."""
    mode = MODES[transport.mode]
    settings = properties.mode_settings(transport, mode)
    steering = [
        name for name in mode.steering(settings).paints.values() if name != settings.get("speed")
    ]
    return list(mode.moved_paints(settings).values()) or steering


def _needs_showing(context: Context, transport: Transport, obj: MeshObject, name: str) -> bool:
    """Return whether an object's paint is being placed, or nothing else shows it."""
    if empties.find_spot([obj], name):  # Its Empty shows it better than a coarse mesh could.
        return False
    source = empties.projected_source(obj, name)
    if source is not None and source.projector == context.object:
        return True
    group = obj.vertex_groups.active
    is_being_painted = obj.mode == "WEIGHT_PAINT" and group is not None and group.name == name
    return not (transport.record or overlay.is_showing or is_being_painted)


def _tinted(paint: Floats, tint: Floats) -> Floats:
    """Return a paint (...) as one RGB colour, which is most opaque where there is most paint."""
    colors = np.empty((*paint.shape, 4), np.float32)
    colors[..., :3] = tint
    colors[..., 3] = _OPACITY * np.clip(paint / max(paint.max(), 1e-30), 0, 1)
    return colors


def _mixed(layers: list[Floats]) -> Floats:
    """Return several RGBA layers (V, 4) as one, whose colour is their mean by opacity."""
    stacked = np.array(layers)
    mixed: Floats = stacked.max(axis=0)
    mixed[:, :3] = np.average(stacked[..., :3], 0, np.repeat(stacked[..., 3:], 3, 2) + 1e-9)
    return mixed


def _picture(source: PaintSource, tint: Floats) -> Floats:
    """Return a small RGBA copy of what a source casts. It keeps any colours of its own."""
    objects = shape_objects(source.shapes or source.shape)
    if source.kind == "PROJECTED_SHAPE" and shapes.has_colors(objects) and not source.invert:
        colors = shapes.picture(shapes.read(objects), source.stroke)
        colors[..., :3] /= np.maximum(colors[..., 3:], 1e-6)
        return colors
    if source.kind != "PROJECTED_IMAGE" or source.image is None:
        return _tinted(lookup.picture_of(source), tint)
    colors = read_colors(source.image, _LARGEST_PICTURE)
    (paint,) = paint_in_tiles({0: colors}, source.channel).values()
    paint = lookup.inverted(paint) if source.invert else paint
    colors[..., 3] = _tinted(paint, tint)[..., 3] / _OPACITY
    return colors


def _picture_key(source: PaintSource) -> object:
    """Return what an image's picture depends on, so that it is not read after each move.

    For a shape the result equals no other.
    """
    image = source.image
    if source.kind != "PROJECTED_IMAGE" or image is None:
        return object()
    stamp = stamps.last_stamp(image)
    return (image.session_uid, stamp, image.alpha_mode, source.channel, source.invert)


def _uploaded(read: Reading, obj: MeshObject, frame: int) -> _Drawn:
    mesh = PosedMesh(obj)
    wrapped = {source.name for source in sources_of(obj) if source.wrap}
    pictures = {
        name: CastPicture(each, mesh, wraps=name in wrapped) for name, each in read.pictures.items()
    }
    return _Drawn(frame, None if read.colors is None else ColoredMesh(mesh, read.colors), pictures)
