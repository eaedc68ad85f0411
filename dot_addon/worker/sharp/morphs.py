"""The sprites of decals that keep their shape: each picture cut out, and the morphs between them.

One picture turns into another as a liquid would, in the plane of their chart.

A flat transport between the two blurred shapes says which parts belong together. The distances to
the two outlines are mixed along it, blurred, and cut at the level that keeps the area. That blur is
the surface tension: it rounds the outline, and joins crumbs to the strokes beside them.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core import Surface, TransportWarning, frames, geodesic
from ....core.arrays import Floats, Ints
from ..raster import rasterize
from . import atlas, outlines, pictures
from .atlas import Sprite
from .layout import FARTHEST
from .mesh import Mesh
from .outlines import Outline
from .pictures import WHOLE, Picture, Stop

BAND = 0.04  # of the longer side of a picture's paint
_MARGIN = 1.25  # rims round the paint that its cell covers
_GROWTH = 1 + 2 * _MARGIN * BAND  # from the paint's longer side to the cell's
_LEAST_BAND = 2  # pixels

STEPS = 16  # into which a morph is divided. Between two of them the shader mixes the outlines.
PIXELS = 360**2  # in each step's cell
_NODES = 900  # of the flat mesh
_GROUND = 0.05  # paint that is added everywhere, so that the transport is smooth between strokes
_WIDEST_STROKE = 0.1  # share of the picture. Solid shapes would otherwise melt into a ball.
_FULL_BLUR = 1.4  # strokes, half way at a tension of 1. Half of it leaves no pinholes in words.
_WHOLLY_OTHER = 0.15  # Shapes that differ by less than this share of their area get less tension.


class Cutout(NamedTuple):
    """A stop's cell, and the lowest and highest corner (2, 2) of that in its chart, for size 1."""

    cell: Sprite
    box: Floats


def cut_out(
    mesh: Mesh, stops: Sequence[Stop], slides: Sequence[frames.Slide], peak: float, most_pixels: int
) -> list[Cutout]:
    """Return the cutout of each stop. Those that look alike share one cell."""
    ends = [_SlideEnd(mesh, slides[0], 0), *(_SlideEnd(mesh, slide, -1) for slide in slides)]
    drawn = [_cut(*each, peak, most_pixels) for each in zip(stops, ends, strict=True)]
    colored = pictures.colored(stops)
    found: list[Cutout] = []
    for index, (cell, box) in enumerate(drawn):
        if colored and index not in colored:  # It keeps the colours that reach it.
            giver = max((each for each in colored if each < index), default=colored[0])
            colors = drawn[giver].cell.colors
            assert colors is not None
            cell = replace(cell, colors=pictures.resized(colors, *cell.size[::-1]))
        alike = (each.cell for each in found if _is_alike(each.cell, cell))
        found.append(Cutout(next(alike, cell), box))
    return found


def _sprite_of(distance: Floats, level: Floats, colors: Floats | None) -> Sprite:
    """Return a decal's cell. Its border is put far outside, since that shows all round it."""
    distance[[0, -1]] = distance[:, [0, -1]] = -FARTHEST
    return Sprite(np.empty((0, 2)), np.array(level.shape[::-1]), Outline(distance, level), colors)


def _band_in(size: Ints) -> float:
    """Return the pixels in a rim, for a decal's cell of this width and height."""
    return float(max(BAND * size.max() / _GROWTH, _LEAST_BAND))


def has_same_outline(cell: Sprite, other: Sprite) -> bool:
    """Return whether two cells differ at most in their colours."""
    return all(map(np.array_equal, cell.outline or (), other.outline or ()))


def _is_alike(cell: Sprite, other: Sprite) -> bool:
    if cell.colors is None or other.colors is None:
        return has_same_outline(cell, other)
    return has_same_outline(cell, other) and np.array_equal(cell.colors, other.colors)


class _SlideEnd(NamedTuple):
    """Where a stop lies on the mesh: at the first moment (0) or the last (-1) of a slide."""

    mesh: Mesh
    slide: frames.Slide
    moment: int

    def colors(self, color: Picture | Floats, box: Floats, size: Ints) -> Floats:
        """Return, as RGBA pixels of a cell, colours that lie on the mesh in a way of their own."""
        vertices, places, _, is_shown = self.slide.moments[self.moment]
        places = places * np.exp(1j * self.moment * self.slide.angle)
        pairs = np.column_stack([places.real, places.imag]) / abs(self.slide.sizes[self.moment])
        in_cell = np.full((len(self.mesh.points), 2), np.nan)
        in_cell[vertices[is_shown]] = ((pairs - box[0]) / np.ptp(box, axis=0))[is_shown]
        triangles = self.mesh.triangles
        faces = np.flatnonzero(np.isfinite(in_cell[triangles, 0]).all(axis=1))
        covered = rasterize(in_cell[triangles[faces]], *size)
        if isinstance(color, dict):
            corners = pictures.corners(color, triangles, faces)
        else:
            corners = np.insert(color[triangles[faces]], 3, 1, axis=2)
        values = np.einsum("nc,nck->nk", covered.weights, corners[covered.triangles])
        pixels = np.zeros((*size[::-1], 4), np.float32)
        pixels[covered.rows, covered.columns] = (
            pictures.values_at(color, values) if isinstance(color, dict) else values
        )
        return pixels


def _cut(stop: Stop, end: _SlideEnd, peak: float, most_pixels: int) -> Cutout:
    """Return a stop's paint and colours, with a margin."""
    outline, color = stop["outline"], stop["color"]
    assert outline is not None
    layers = [outline["tiles"][WHOLE]]
    if isinstance(color, dict) and color["name"] == outline["name"]:
        layers.append(color["tiles"][WHOLE])
    box = pictures.paint_box(layers[0])
    native = pictures.pixel_size(outline)
    left, bottom, right, top = np.rint((box * native.max() + native) / 2).astype(int).flat
    layers = [each[bottom:top, left:right] for each in layers]
    zoom = (most_pixels - 8) / _GROWTH / max(top - bottom, right - left)
    if zoom < 1:
        height, width = (math.ceil(zoom * each) for each in layers[0].shape[:2])
        layers = [pictures.shrunk(each, height, width) for each in layers]
    rim = max(BAND * max(layers[0].shape[:2]), _LEAST_BAND)
    margin = math.ceil(_MARGIN * rim) + 1
    box = box + np.outer((-margin, margin), np.ptp(box, axis=0) / layers[0].shape[1::-1])
    layers = [np.pad(each, ((margin, margin), (margin, margin), (0, 0))) for each in layers]
    if end.slide.sizes[end.moment, 1] < 0:  # The picture is mirrored in the chart.
        layers = [each[::-1] for each in layers]
        box[:, 1] = -box[::-1, 1]
    paint, *own = layers
    colors = None
    if color is not None:
        weighted = own[0] if own else end.colors(color, box, np.array(paint.shape[1::-1]))
        if isinstance(color, dict) and not weighted[..., 3].any():
            raise pictures.no_colors(color)
        colors = atlas.extended(weighted)
    return Cutout(_sprite_of(*outlines.of_pixels(paint[..., 0] / peak, rim), colors), box)


def between(
    ends: tuple[Sprite, Sprite], boxes: Floats, size: Ints, tension: float
) -> Iterator[Sprite]:
    """Yield the cell of each step but the first and the last, which are the `ends` themselves.

    Args:
        boxes: (2, 2) the width and the height that each end's cell covers in the picture.
        size: the width and the height of each new cell.
        tension: the Surface Tension, from 0.
    """
    width, height = size
    rim = _band_in(size)
    layers = [pictures.shrunk(_layers(each), height, width) for each in ends]
    shapes = [each[..., 0] for each in layers]
    outline = sum(np.hypot(*np.gradient(each)).sum() for each in shapes)
    area = sum(each.sum() for each in shapes)
    stroke = float(np.clip(2 * area / (outline + 1e-9), 2, max(_WIDEST_STROKE * max(size), 2)))
    tension *= min(abs(shapes[0] - shapes[1]).sum() / (_WHOLLY_OTHER * area + 1e-9), 1)
    for each in layers:
        each[..., 1] = np.tanh(1.5 * rim / stroke * each[..., 1])
    areas = boxes.prod(axis=1) * [each.mean() for each in shapes]
    starts, moves, triangles = _transport(shapes, stroke)
    pixels = np.indices((height, width), np.float32)
    for time in (step / STEPS for step in range(1, STEPS)):
        move = _on_pixels(starts + time * moves, moves, triangles, size)
        mixed = (1 - time) * _looked_up(layers[0][..., 1:], pixels - time * move)
        mixed += time * _looked_up(layers[1][..., 1:], pixels + (1 - time) * move)
        blur = _FULL_BLUR * tension * stroke * np.sin(np.pi * time)
        field = ndimage.gaussian_filter(mixed[0], blur, mode="constant", cval=-1.0, truncate=3)
        share = areas @ (1 - time, time) / ((1 - time, time) @ boxes).prod()
        field -= np.quantile(field, 1 - min(share, 1))
        coverage = np.clip(0.5 + field / (np.hypot(*np.gradient(field)) + 1e-9), 0, 1)
        distance, _ = outlines.of_pixels(coverage, rim)
        colors = np.moveaxis(mixed[2:], 0, 2) if len(mixed) > 2 else None
        yield _sprite_of(distance, mixed[1].clip(0, 1), colors)


def _layers(cell: Sprite) -> Floats:
    """Return a cell's shape, distance, level and any colours (height, width, C)."""
    assert cell.outline is not None
    distance, level = cell.outline
    colors = () if cell.colors is None else (cell.colors,)
    return np.dstack([distance > 0, distance, level, *colors]).astype(np.float32)


def _transport(shapes: list[Floats], stroke: float) -> tuple[Floats, Floats, Ints]:
    """Return a mesh over the first shape: its points (n, 2), their moves, and its triangles.

    The points are (x, y) from 0 to 1.
    """
    height, width = shapes[0].shape
    spacing = np.sqrt(height * width / _NODES)
    rows, columns = (max(round(each / spacing), 3) + 1 for each in (height, width))
    nodes = np.indices((rows, columns))[::-1].reshape(2, -1).T / (columns - 1, rows - 1)
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    triangles = (corners + np.array([0, 1, columns + 1, 0, columns + 1, columns])).reshape(-1, 3)
    blur = max(stroke, spacing) / 2
    soft = (ndimage.gaussian_filter(each, blur)[..., None] for each in shapes)
    first, second = (pictures.bilinear(each, nodes)[:, 0] + _GROUND for each in soft)
    surface = Surface(np.insert(nodes * (width, height), 2, 0, axis=1), triangles)
    with warnings.catch_warnings():  # A rough answer does, since the outline is cut afresh.
        warnings.simplefilter("ignore", TransportWarning)
        path = geodesic(surface, first, second, steps=9, tolerance=0.04)
    # On flat ground paint goes straight and evenly, so its velocity half way is its whole move.
    velocity = path.velocity(0.5)[:, :2].reshape(rows, columns, 2) / (width, height)
    moves = ndimage.gaussian_filter(velocity, (0.6, 0.6, 0)).reshape(-1, 2)
    moves[nodes % 1 == 0] = 0  # Nothing crosses the border.
    return nodes - moves / 2, moves, triangles


def _on_pixels(points: Floats, moves: Floats, triangles: Ints, size: Ints) -> Floats:
    """Return the moves (2, height, width) in rows and columns, smoothly between a mesh's points."""
    width, height = np.maximum(size // 4, 2)
    covered = rasterize(points[triangles], width, height)
    coarse = np.zeros((height, width, 2), np.float32)
    at_corners = (moves * size)[triangles[covered.triangles], ::-1]
    coarse[covered.rows, covered.columns] = np.einsum("nc,nck->nk", covered.weights, at_corners)
    smooth = ndimage.gaussian_filter(coarse, (1.5, 1.5, 0))
    return np.moveaxis(pictures.resized(smooth, *size[::-1]), 2, 0)


def _looked_up(layers: Floats, where: Floats) -> Floats:
    """Return (C, height, width): layers (height, width, C) at some rows and columns."""
    height, width, count = layers.shape
    where = np.clip(where, 0, np.array([height - 1.001, width - 1.001], np.float32)[:, None, None])
    up, across = where - np.floor(where)
    first = where[0].astype(np.int32) * width + where[1].astype(np.int32)
    flat = np.ascontiguousarray(layers.reshape(-1, count).T)
    lower, upper = (
        flat.take(each, axis=1) * (1 - across) + flat.take(each + 1, axis=1) * across
        for each in (first, first + width)
    )
    return np.asarray(lower + (upper - lower) * up)
