"""The atlas: each stop's pictures are drawn as one sprite, and the sprites are packed in a row.

The results are the two images of `layout`, as PNG files that Blender can take as they are.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ....core.arrays import Bools, Floats, Ints
from ....core.surfaces import Mesh, topology
from ..geometry import face_areas, flat_areas
from ..raster import rasterize
from . import charts, outlines, pictures
from .charts import FlatChart
from .layout import (
    COARSE_STEP,
    FARTHEST,
    FINE_STEPS,
    FINE_ZERO,
    PLACE_REACH,
    PLACE_SPACING,
    AtlasLayout,
    ImageRole,
)
from .outlines import Outline
from .pictures import WHOLE, Picture

# Distances are kept for up to this share of the paint's size round it. Past that the border of the
# sprite stands for them, which costs fewer pixels and is already far outside the outline.
_SPRITE_MARGIN = 0.08
# The colour of a pixel that is clearer than this is mostly rounding, or a filter's ringing.
_TRUSTED_ALPHA = 0.15
_SMOOTHED_UP_TO = 256  # pixels; in a larger picture the blocks of its half are too small to see

WIDEST = 16384  # pixels, which is the most that many graphics cards take
LARGEST_SPRITE = 4096

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Sprite:
    """A stop's pictures on one grid of pixels.

    Attributes:
        places: (V, 2) where each vertex lies, in pixels from the lower left corner.
        size: the width and the height.
        outline: (height, width) each, if the paint is a picture.
        colors: (height, width, 3) if the colours are one. They go on under clear pixels.
    """

    places: Floats
    size: Ints
    outline: Outline | None
    colors: Floats | None


@dataclass(frozen=True)
class Scale:
    """What all the stops of a bake share.

    Attributes:
        band: the unit of distances.
        peak: the paint whose weight is 1.
        most_pixels: the longest side that a sprite may have.
    """

    band: float
    peak: float
    most_pixels: int


def draw(
    mesh: Mesh, is_painted: Bools, outline: Picture | None, color: Picture | None, scale: Scale
) -> Sprite | None:
    """Return the sprite of a stop that has a picture, or None if its ground cannot be laid flat."""
    layers = [each for each in (outline, color) if each is not None]
    painted_faces = np.flatnonzero(topology.touching(is_painted, mesh.triangles))
    chart = _chart(mesh, is_painted, painted_faces, layers[0])
    if chart is None:
        return None
    grid = _Grid(mesh, chart, layers, painted_faces, scale)
    found = None
    if outline is not None:
        paint = np.minimum(grid.resampled(outline)[..., 0] / scale.peak, 1)
        found = outlines.of_pixels(paint, grid.pixels_per_length * scale.band)
    colors = None
    if color is not None:
        weighted = grid.resampled(color)
        if not weighted[..., 3].any():
            raise pictures.no_colors(color)
        colors = extended(weighted)
    return Sprite(grid.places, grid.size, found, colors)


def _chart(mesh: Mesh, is_painted: Bools, faces: Ints, picture: Picture) -> FlatChart | None:
    if not pictures.is_continuous(picture):
        return charts.find(mesh, is_painted, picture["coordinates"])
    # At a silhouette a face that turns away overlaps one that shows. The last one drawn is kept.
    painted_corners = is_painted[mesh.triangles[faces]].sum(axis=1)
    return FlatChart(picture["coordinates"], faces[np.argsort(painted_corners, kind="stable")])


def extended(colors: Floats) -> Floats:
    """Return RGB from RGBA that is multiplied by alpha. Clear pixels take the colours nearby.

    Those come from a copy of half the size, which is extended in the same way. So they fade into
    the picture's mean, where the nearest pixel's colour would draw rays.
    """
    alpha = colors[..., 3:]
    height, width, _ = colors.shape
    if alpha.min() >= _TRUSTED_ALPHA or height == width == 1:
        return np.asarray(colors[..., :3] / alpha)
    around = extended(pictures.halved(colors))
    if max(height, width) <= _SMOOTHED_UP_TO:
        around = ndimage.uniform_filter(around, (3, 3, 1), mode="nearest")
    result = np.empty((height, width, 3), colors.dtype)
    for index, row in enumerate(colors):  # Row by row, no temporary array is large.
        trusted = np.maximum(row[:, 3:], _TRUSTED_ALPHA, dtype=np.float32)
        lacking = 1 - row[:, 3:] / trusted
        result[index] = row[:, :3] / trusted + lacking * around[index // 2].repeat(2, 0)[:width]
    return result


class _Grid:
    """Pixels over the painted part of a chart, as fine as those of the finest picture.

    Attributes:
        places, size: as for a `Sprite`.
        pixels_per_length: how fine it is on the painted faces.
    """

    def __init__(
        self, mesh: Mesh, chart: FlatChart, layers: list[Picture], painted_faces: Ints, scale: Scale
    ) -> None:
        self._mesh = mesh
        self._chart = chart
        first = layers[0]
        corners = mesh.triangles[painted_faces]
        # The pixels of a projected picture are the grid's own, unless there would be too many.
        native = pictures.pixel_size(first) if pictures.is_continuous(first) else np.ones(2)
        places = chart.coordinates * native
        chart_areas = flat_areas(places[corners])
        zoom = max(self._zoom_for(each, painted_faces, chart_areas) for each in layers)
        low = places[corners].min(axis=(0, 1))
        high = places[corners].max(axis=(0, 1))
        if pictures.is_continuous(first):
            low, high = self._within(first, low, high)
        per_length = np.sqrt(chart_areas.sum() / face_areas(mesh.points, corners).sum())
        margin = min(FARTHEST * scale.band * per_length, _SPRITE_MARGIN * (high - low).max())
        self._zoom = min(zoom, (scale.most_pixels - 6) / ((high - low).max() + 2 * margin))
        self._corner = np.floor((low - margin) * self._zoom).astype(int) - 2
        self.size = np.ceil((high + margin) * self._zoom).astype(int) + 2 - self._corner
        self.places = places * self._zoom - self._corner
        self.pixels_per_length = float(per_length * self._zoom)
        self._native = native

    def resampled(self, picture: Picture) -> Floats:
        """Return a picture's values (height, width, C) at the pixels, and 0 where it has none."""
        width, height = self.size
        is_chart = pictures.is_continuous(picture) and np.array_equal(
            picture["coordinates"], self._chart.coordinates
        )
        if is_chart:
            return self._cut_from(picture["tiles"][WHOLE])
        faces = self._chart.faces
        covered = rasterize(self.places[self._mesh.triangles[faces]] / self.size, width, height)
        corners = pictures.corners(picture, self._mesh.triangles, faces)[covered.triangles]
        values = pictures.values_at(picture, np.einsum("nc,nck->nk", covered.weights, corners))
        pixels = np.zeros((height, width, values.shape[1]), np.float32)
        pixels[covered.rows, covered.columns] = values
        return pixels

    def _cut_from(self, pixels: Floats) -> Floats:
        """Return the part of a picture that the grid covers, given that it is the chart's own."""
        wanted = np.round(self._native * self._zoom).astype(int)[::-1]
        if (wanted != pixels.shape[:2]).any():
            pixels = pictures.resized(pixels, *wanted)
        padded = np.zeros((*self.size[::-1], pixels.shape[2]), pixels.dtype)
        left, bottom = np.maximum(self._corner, 0)
        right, top = np.minimum(self._corner + self.size, pixels.shape[1::-1])
        x, y = self._corner
        padded[bottom - y : top - y, left - x : right - x] = pixels[bottom:top, left:right]
        return padded

    def _zoom_for(self, picture: Picture, faces: Ints, chart_areas: Floats) -> float:
        """Return the pixels to a unit of the chart that keep a picture's detail on most faces."""
        corners = pictures.corners(picture, self._mesh.triangles, faces)
        pixel_areas = flat_areas(corners * pictures.pixel_size(picture))
        is_seen = chart_areas > 1e-3 * np.median(chart_areas)
        zoom = np.sqrt(np.percentile(pixel_areas[is_seen] / chart_areas[is_seen], 80))
        return max(round(float(zoom), 3), 1.0)

    @staticmethod
    def _within(picture: Picture, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return a box of pixels less what lies off the picture, but at least one pixel of it."""
        size = pictures.pixel_size(picture)
        low = np.clip(low, 0, size - 1)
        return low, np.clip(high, low + 1, size)


def layout_of(sprites: Sequence[Sprite], morphs: Sequence[Sprite] = ()) -> AtlasLayout:
    """Return the layout that holds these sprites, and those of `morphs`, which are of one size."""
    width, height = np.max([sprite.size for sprite in sprites], axis=0).tolist()
    peaks = [float(sprite.colors.max()) for sprite in sprites if sprite.colors is not None]
    images: list[ImageRole] = []
    if any(sprite.outline is not None for sprite in sprites):
        images.append("outlines")
    if peaks:
        images.append("colors")
    layout: AtlasLayout = {
        "images": images,
        "cells": len(sprites),
        "width": width,
        "height": height,
        "brightest": max([*peaks, 1.0]),
    }
    if morphs:
        small_width, small_height = morphs[0].size.tolist()
        columns = max(len(sprites) * width // small_width, math.isqrt(len(morphs)))
        layout["morphs"] = {
            "columns": columns,
            "rows": -(-len(morphs) // columns),
            "width": small_width,
            "height": small_height,
        }
    return layout


def size_of(layout: AtlasLayout) -> tuple[int, int]:
    """Return the width and the height of the images."""
    width, height = layout["cells"] * layout["width"], layout["height"]
    if morphs := layout.get("morphs"):
        width = max(width, morphs["columns"] * morphs["width"])
        height += morphs["rows"] * morphs["height"]
    return width, height


def rectangles(layout: AtlasLayout, numbers: Ints) -> tuple[Ints, Ints]:
    """Return the lower left corners (n, 2) and the sizes (n, 2) of sprites, numbered from 0."""
    sizes = np.tile((layout["width"], layout["height"]), (len(numbers), 1))
    corners = np.outer(numbers, (layout["width"], 0))
    if morphs := layout.get("morphs"):
        is_small = numbers >= layout["cells"]
        rows, columns = np.divmod(numbers[is_small] - layout["cells"], morphs["columns"])
        sizes[is_small] = morphs["width"], morphs["height"]
        corners[is_small] = np.column_stack([columns, rows]) * sizes[is_small] + (
            0,
            layout["height"],
        )
    return corners, sizes


def stored_places(layout: AtlasLayout, number: int, in_sprite: Floats) -> Floats:
    """Return stored places (n, 2) from those in a sprite's pixels. Sprites are numbered from 0."""
    within = np.clip(in_sprite / (layout["width"], layout["height"]), -PLACE_REACH, PLACE_REACH)
    return np.asarray(within + PLACE_SPACING * np.array([number + 1, 1]), np.float32)


def image(layout: AtlasLayout, sprites: Sequence[Sprite], role: ImageRole) -> Bytes:
    """Return the bytes of the PNG file of one of the images."""
    whole = np.zeros((*size_of(layout)[::-1], 3), np.uint8)
    corners, sizes = rectangles(layout, np.arange(len(sprites)))
    for sprite, (x, y), (width, height) in zip(sprites, corners, sizes, strict=True):
        pixels = _outline_bytes(sprite) if role == "outlines" else _color_bytes(sprite, layout)
        missing = ((0, height - len(pixels)), (0, width - pixels.shape[1]), (0, 0))
        whole[y : y + height, x : x + width] = np.pad(pixels, missing, mode="edge")
    return np.frombuffer(_png(whole), np.uint8)


def _outline_bytes(sprite: Sprite) -> Bytes:
    """Return a sprite's distance and weight. With no outline they are 0, and add nothing."""
    distance, weight = sprite.outline or (np.zeros((1, 1)), np.zeros((1, 1)))
    steps = (distance + FARTHEST) / COARSE_STEP
    coarse = np.rint(steps)
    fine = np.rint((steps - coarse) * FINE_STEPS) + FINE_ZERO
    return np.stack([each.astype(np.uint8) for each in (coarse, fine, np.rint(255 * weight))], 2)


def _color_bytes(sprite: Sprite, layout: AtlasLayout) -> Bytes:
    """Return a sprite's colours. With none they are black, and add nothing."""
    colors = np.zeros((1, 1, 3)) if sprite.colors is None else sprite.colors
    shares = (np.maximum(row, 0, dtype=np.float32) / layout["brightest"] for row in colors)
    return np.array([np.rint(255 * np.sqrt(row)).astype(np.uint8) for row in shares])


def _png(pixels: Bytes) -> bytes:
    """Return RGB (height, width, 3), bottom row first, as a PNG file.

    Blender could write it, but not in the worker, and it would hold up the interface for a second.
    """
    height, width, _ = pixels.shape
    rows = pixels[::-1].reshape(height, -1)
    up_filter = 2  # each byte is given as its difference from the one above
    filtered = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, up_filter, axis=1)
    eight_bit_rgb = (8, 2, 0, 0, 0)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, *eight_bit_rgb),
        b"IDAT" + zlib.compress(filtered.tobytes(), level=1),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
