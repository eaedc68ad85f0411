"""Reads an image or a shape at its own resolution, and describes one without reading it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from bpy.types import Image, Object

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.digests import digest
from ...worker.sharp.pictures import BRIGHTEST, WHOLE, Picture
from ..data import meshes
from ..data.attributes import indices
from ..data.meshes import MeshObject, uv_coordinates
from ..data.poses import Pose
from ..data.rna import animated_paths
from . import lookup, projection, shapes, stamps
from .image_pixels import paint_in_tiles, read_picture
from .sources import PaintSource, sources_of

_IMAGE_KINDS = ("TEXTURE", "PROJECTED_IMAGE")
_PICTURE_KINDS = (*_IMAGE_KINDS, "PROJECTED_SHAPE")


def image_names(obj: MeshObject) -> list[str]:
    """Return the names of the paint sources that can give colours."""
    return [source.name for source in sources_of(obj) if source.kind in _PICTURE_KINDS]


def description(obj: MeshObject, name: str, *, with_colors: bool = False) -> str | None:
    """Return a digest of how a picture or a spot lies on the object, or None for other paint.

    It is the same in every pose, and leaves out what is in an image, which its stamp tells.
    A shape's colours count only `with_colors`.
    """
    source = sources_of(obj).get(name)
    if source is None or source.kind in ("GROUP", "ATTRIBUTE"):
        return None
    if source.kind == "SPOT":
        empty = lookup.required(source.projector, source, "Empty")
        return digest(source.kind, _placement(obj, empty), source.invert)
    if source.kind == "TEXTURE":
        place = digest(uv_coordinates(obj.data, source.uv_map))
    else:
        place = _placement(obj, lookup.required(source.projector, source, "Projector"))
        place += "wrapped" * source.wrap
    if source.kind in _IMAGE_KINDS:
        lookup.required(source.image, source, "Image")
        return digest(source.kind, place, source.invert, source.channel)
    found = lookup.shapes_of(source)
    parts = (
        part for each in found for part in (each if with_colors else (each.corners, each.lines))
    )
    return digest(source.kind, place, source.invert, source.stroke, *parts)


def image_stamps(obj: MeshObject, names: Iterable[str]) -> dict[str, str]:
    """Return the stamp of the image of each of these paints that has one."""
    return {name: stamps.stamp(image) for name in set(names) if (image := _image_of(obj, name))}


def images_match(obj: MeshObject, earlier: dict[str, str], *, reads_pixels: bool) -> bool:
    """Return whether each paint's image is what it was when `image_stamps` gave this result."""
    images = [(_image_of(obj, name), stamp) for name, stamp in earlier.items()]
    return all(
        image is not None and stamps.matches(image, stamp, reads_pixels=reads_pixels)
        for image, stamp in images
    )


def _image_of(obj: MeshObject, name: str) -> Image | None:
    source = sources_of(obj).get(name)
    return source.image if source is not None and source.kind in _IMAGE_KINDS else None


def _placement(obj: MeshObject, projector: Object) -> str:
    """Return a digest of as much of a projector's place on the object as no animation changes."""
    if projector.parent != obj and meshes.stands_still(obj) and meshes.stands_still(projector):
        matrix = np.linalg.pinv(meshes.world_matrix(projector)) @ meshes.world_matrix(obj)
        # Moving both objects together changes this by rounding, which must not count.
        size = np.ptp(meshes.basis_positions(obj.data), axis=0).max() or 1
        return digest(np.rint(1e3 * matrix[:3] * (size, size, size, 1)).astype(np.int64))
    if animated_paths(projector):
        return ""
    local = (projector.matrix_parent_inverse, projector.matrix_basis)
    return digest(np.rint(1e5 * np.array(local, float)).astype(np.int64))


class _Read(NamedTuple):
    """The paint and the colours of each tile of an image, and the mesh's coordinates in it."""

    paints: dict[int, Floats]
    colors: dict[int, Floats]
    coordinates: Floats


class Reader:
    """Reads the pictures of one object in one pose, and each of its images only once."""

    def __init__(self, obj: MeshObject, pose: Pose) -> None:
        self._obj = obj
        self._pose = pose
        self._pictures: dict[str, _Read] = {}

    def paint(self, name: str) -> Picture | None:
        """Return the paint of this name, or None if it is on the vertices."""
        source = sources_of(self._obj).get(name)
        if source is None or source.kind not in _PICTURE_KINDS:
            return None
        paints = self._read(source).paints
        return self._picture(source, {number: tile[..., None] for number, tile in paints.items()})

    def colors(self, name: str) -> Picture:
        """Return the colours of the paint source of this name, which must be a picture."""
        source = sources_of(self._obj)[name]
        if source.kind not in _PICTURE_KINDS:
            raise TransportError(
                f'Paint source "{name}" is not an image, so it has no colors. '
                "Pick an Image Texture, a Projected Image or a color attribute."
            )
        tiles = self._read(source).colors
        if source.kind == "PROJECTED_SHAPE":  # It is drawn with its alpha multiplied in.
            return self._picture(source, {WHOLE: tiles[WHOLE].astype(np.float16)})
        return self._picture(source, {number: _weighted(tile) for number, tile in tiles.items()})

    def _picture(self, source: PaintSource, tiles: dict[int, Floats]) -> Picture:
        coordinates = self._read(source).coordinates
        picture: Picture = {"name": source.name, "tiles": tiles, "coordinates": coordinates}
        if source.kind != "TEXTURE" and source.projector is not None:
            matrix = meshes.world_matrix(source.projector, self._pose.frame).astype(float)
            picture["cast"] = {"projector": matrix, "wraps": source.wrap}
        return picture

    def _read(self, source: PaintSource) -> _Read:
        if source.name in self._pictures:
            return self._pictures[source.name]
        corners = None
        if source.kind == "TEXTURE":
            uv = np.nan_to_num(uv_coordinates(self._obj.data, source.uv_map))
            corners = uv[indices(self._obj.data.loop_triangles, "loops", 3)]
        if source.kind == "PROJECTED_SHAPE":
            colors = {WHOLE: shapes.picture(lookup.shapes_of(source), source.stroke)}
            paints = paint_in_tiles(colors, "ALPHA")
        else:
            colors = read_picture(lookup.required(source.image, source, "Image"), corners)
            paints = paint_in_tiles(colors, source.channel)
        if source.invert:
            paints = {number: lookup.inverted(tile) for number, tile in paints.items()}
        if corners is None:
            projector = lookup.required(source.projector, source, "Projector")
            corners = projection.coordinates(
                self._obj, self._pose, projector, paints[WHOLE], wraps=source.wrap
            )
        self._pictures[source.name] = _Read(paints, colors, corners)
        return self._pictures[source.name]


def _weighted(colors: Floats) -> Floats:
    """Return RGBA (height, width, 4) multiplied by its alpha, in half precision."""
    weighted = np.empty(colors.shape, np.float16)
    for row, into in zip(colors, weighted, strict=True):
        into[:] = np.clip(row * row[:, 3:], -BRIGHTEST, BRIGHTEST)
        into[:, 3] = row[:, 3]
    return weighted
