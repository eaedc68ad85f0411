"""Cuts each decal of a bake that keeps its shape out of its picture, as a cell of the atlas."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core import frames
from ....core.arrays import Floats, Ints
from ..raster import rasterize
from . import cells, outlines, pictures
from .cells import Cell
from .layout import FARTHEST
from .mesh import Mesh
from .outlines import Outline
from .pictures import WHOLE, Picture, Stop

RIM = 0.04  # of the longer side of a picture's paint
_MARGIN = 1.25  # rims round the paint that its cell covers
_GROWTH = 1 + 2 * _MARGIN * RIM  # from the paint's longer side to the cell's
_LEAST_RIM = 2  # pixels


class Cutout(NamedTuple):
    """A stop's cell, and the lowest and highest corner (2, 2) of that in its chart, for size 1."""

    cell: Cell
    box: Floats


def of_stops(
    mesh: Mesh, stops: Sequence[Stop], slides: Sequence[frames.Slide], peak: float, most_pixels: int
) -> list[Cutout]:
    """Return the cutout of each stop. Those that look alike share one cell."""
    ends = [_End(mesh, slides[0], 0), *(_End(mesh, slide, -1) for slide in slides)]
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


def cell_of(distance: Floats, level: Floats, colors: Floats | None) -> Cell:
    """Return a decal's cell. Its border is put far outside, since that shows all round it."""
    distance[[0, -1]] = distance[:, [0, -1]] = -FARTHEST
    return Cell(np.empty((0, 2)), np.array(level.shape[::-1]), Outline(distance, level), colors)


def rim_in(size: Ints) -> float:
    """Return the pixels in a rim, for a decal's cell of this width and height."""
    return float(max(RIM * size.max() / _GROWTH, _LEAST_RIM))


def has_same_outline(cell: Cell, other: Cell) -> bool:
    """Return whether two cells differ at most in their colours."""
    return all(map(np.array_equal, cell.outline or (), other.outline or ()))


def _is_alike(cell: Cell, other: Cell) -> bool:
    if cell.colors is None or other.colors is None:
        return has_same_outline(cell, other)
    return has_same_outline(cell, other) and np.array_equal(cell.colors, other.colors)


class _End(NamedTuple):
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


def _cut(stop: Stop, end: _End, peak: float, most_pixels: int) -> Cutout:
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
    rim = max(RIM * max(layers[0].shape[:2]), _LEAST_RIM)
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
        colors = cells.extended(weighted)
    return Cutout(cell_of(*outlines.of_pixels(paint[..., 0] / peak, rim), colors), box)
