"""The sprites of decals that keep their shape: each picture cut out, and the morphs between them.

One picture turns into another as a liquid would, in the plane of their chart.

A flat transport between the two blurred shapes says which places belong together. The distances to
the two outlines are mixed along it, blurred, and cut at the value that keeps the area. That blur is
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
from ....core.surfaces import Mesh
from ..raster import rasterize
from . import atlas, outlines, pictures
from .atlas import Sprite
from .layout import FARTHEST
from .outlines import Outline
from .pictures import WHOLE, Stop

BAND = 0.04  # of the longer side of a picture's paint
_MARGIN = 1.25  # bands round the paint that its sprite covers
_GROWTH = 1 + 2 * _MARGIN * BAND  # from the paint's longer side to the sprite's
_LEAST_BAND = 2  # pixels

STEPS = 16  # into which a morph is divided. Between two of them the shader mixes the outlines.
PIXELS = 360**2  # in each step's sprite
_NODES = 900  # of the flat mesh
_GROUND = 0.05  # paint that is added everywhere, so that the transport is smooth between strokes
_WIDEST_STROKE = 0.1  # share of the picture. Solid shapes would otherwise melt into a ball.
_FULL_BLUR = 1.4  # strokes, half way at a tension of 1. Half of it leaves no pinholes in words.
_WHOLLY_OTHER = 0.15  # Shapes that differ by less than this share of their area get less tension.


class Cutout(NamedTuple):
    """A stop's sprite, and its lowest and highest corner (2, 2) in the chart, for size 1."""

    sprite: Sprite
    box: Floats


def cut_out(
    mesh: Mesh, stops: Sequence[Stop], slides: Sequence[frames.Slide], peak: float, most_pixels: int
) -> list[Cutout]:
    """Return the cutout of each stop. Those that look alike share one sprite."""
    ends = [_SlideEnd(mesh, slides[0], 0), *(_SlideEnd(mesh, slide, -1) for slide in slides)]
    drawn = [_cut(*each, peak, most_pixels) for each in zip(stops, ends, strict=True)]
    colored = pictures.colored(stops)
    found: list[Cutout] = []
    for index, (sprite, box) in enumerate(drawn):
        if colored and index not in colored:  # It keeps the colours that reach it.
            giver = max((each for each in colored if each < index), default=colored[0])
            colors = drawn[giver].sprite.colors
            assert colors is not None
            sprite = replace(sprite, colors=pictures.resized(colors, *sprite.size[::-1]))
        alike = (each.sprite for each in found if _is_alike(each.sprite, sprite))
        found.append(Cutout(next(alike, sprite), box))
    return found


def _sprite_of(distance: Floats, weight: Floats, colors: Floats | None) -> Sprite:
    """Return a decal's sprite. Its border is put far outside, since that shows all round it."""
    distance[[0, -1]] = distance[:, [0, -1]] = -FARTHEST
    return Sprite(np.empty((0, 2)), np.array(weight.shape[::-1]), Outline(distance, weight), colors)


def _band_in(size: Ints) -> float:
    """Return the pixels in a band, for a decal's sprite of this width and height."""
    return float(max(BAND * size.max() / _GROWTH, _LEAST_BAND))


def has_same_outline(sprite: Sprite, other: Sprite) -> bool:
    """Return whether two sprites differ at most in their colours."""
    return all(map(np.array_equal, sprite.outline or (), other.outline or ()))


def _is_alike(sprite: Sprite, other: Sprite) -> bool:
    if sprite.colors is None or other.colors is None:
        return has_same_outline(sprite, other)
    return has_same_outline(sprite, other) and np.array_equal(sprite.colors, other.colors)


class _SlideEnd(NamedTuple):
    """Where a stop lies on the mesh: at the first moment (0) or the last (-1) of a slide."""

    mesh: Mesh
    slide: frames.Slide
    moment: int

    def colors(self, stop: Stop, box: Floats, size: Ints) -> Floats:
        """Return, as a sprite's RGBA pixels, the colours that a stop has on the mesh."""
        vertices, places, _, is_shown = self.slide.moments[self.moment]
        places = places * np.exp(1j * self.moment * self.slide.angle)
        pairs = np.column_stack([places.real, places.imag]) / abs(self.slide.sizes[self.moment])
        in_sprite = np.full((len(self.mesh.points), 2), np.nan)
        in_sprite[vertices[is_shown]] = ((pairs - box[0]) / np.ptp(box, axis=0))[is_shown]
        triangles = self.mesh.triangles
        faces = np.flatnonzero(np.isfinite(in_sprite[triangles, 0]).all(axis=1))
        covered = rasterize(in_sprite[triangles[faces]], *size)
        picture, colors = stop["color_picture"], stop["vertex_colors"]
        if picture is not None:
            corners = pictures.corners(picture, triangles, faces)
        else:
            assert colors is not None
            corners = np.insert(colors[triangles[faces]], 3, 1, axis=2)
        values = np.einsum("nc,nck->nk", covered.weights, corners[covered.triangles])
        pixels = np.zeros((*size[::-1], 4), np.float32)
        pixels[covered.rows, covered.columns] = (
            pictures.values_at(picture, values) if picture else values
        )
        return pixels


def _cut(stop: Stop, end: _SlideEnd, peak: float, most_pixels: int) -> Cutout:
    """Return a stop's paint and colours, with a margin."""
    outline, color = stop["outline"], stop["color_picture"]
    assert outline is not None
    layers = [outline["tiles"][WHOLE]]
    if color and color["name"] == outline["name"]:
        layers.append(color["tiles"][WHOLE])
    box = pictures.paint_box(layers[0])
    native = pictures.pixel_size(outline)
    left, bottom, right, top = np.rint((box * native.max() + native) / 2).astype(int).flat
    layers = [each[bottom:top, left:right] for each in layers]
    zoom = (most_pixels - 8) / _GROWTH / max(top - bottom, right - left)
    if zoom < 1:
        height, width = (math.ceil(zoom * each) for each in layers[0].shape[:2])
        layers = [pictures.shrunk(each, height, width) for each in layers]
    band = max(BAND * max(layers[0].shape[:2]), _LEAST_BAND)
    margin = math.ceil(_MARGIN * band) + 1
    box = box + np.outer((-margin, margin), np.ptp(box, axis=0) / layers[0].shape[1::-1])
    layers = [np.pad(each, ((margin, margin), (margin, margin), (0, 0))) for each in layers]
    if end.slide.sizes[end.moment, 1] < 0:  # The picture is mirrored in the chart.
        layers = [each[::-1] for each in layers]
        box[:, 1] = -box[::-1, 1]
    paint, *own = layers
    colors = None
    if pictures.has_colors(stop):
        weighted = own[0] if own else end.colors(stop, box, np.array(paint.shape[1::-1]))
        if color and not weighted[..., 3].any():
            raise pictures.no_colors(color)
        colors = atlas.extended(weighted)
    return Cutout(_sprite_of(*outlines.of_pixels(paint[..., 0] / peak, band), colors), box)


def between(
    ends: tuple[Sprite, Sprite], boxes: Floats, size: Ints, tension: float
) -> Iterator[Sprite]:
    """Yield the sprite of each step but the first and the last, which are the `ends` themselves.

    Args:
        boxes: (2, 2) the width and the height that each end's sprite covers in the picture.
        size: the width and the height of each new sprite.
        tension: the Surface Tension, from 0.
    """
    width, height = size
    band = _band_in(size)
    layers = [_layers(each, height, width) for each in ends]
    shapes = [each[..., 0] for each in layers]
    outline = sum(np.hypot(*np.gradient(each)).sum() for each in shapes)
    area = sum(each.sum() for each in shapes)
    stroke = float(np.clip(2 * area / (outline + 1e-9), 2, max(_WIDEST_STROKE * max(size), 2)))
    tension *= min(abs(shapes[0] - shapes[1]).sum() / (_WHOLLY_OTHER * area + 1e-9), 1)
    for each in layers:
        each[..., 1] = np.tanh(1.5 * band / stroke * each[..., 1])
    areas = boxes.prod(axis=1) * [each.mean() for each in shapes]
    starts, moves, triangles = _transport(shapes, stroke)
    fields = [each[..., 1:].copy() for each in layers]
    centres = (np.indices((height, width))[::-1].reshape(2, -1).T + 0.5) / size
    centres = centres.astype(np.float32)
    for time in (step / STEPS for step in range(1, STEPS)):
        move = _on_pixels(starts + time * moves, moves, triangles, size)
        mixed = (1 - time) * pictures.bilinear(fields[0], centres - time * move)
        mixed += time * pictures.bilinear(fields[1], centres + (1 - time) * move)
        mixed = mixed.T.reshape(-1, height, width)
        blur = _FULL_BLUR * tension * stroke * np.sin(np.pi * time)
        field = ndimage.gaussian_filter(mixed[0], blur, mode="constant", cval=-1.0, truncate=3)
        share = areas @ (1 - time, time) / ((1 - time, time) @ boxes).prod()
        field -= np.quantile(field, 1 - min(share, 1))
        coverage = np.clip(0.5 + field / (np.hypot(*np.gradient(field)) + 1e-9), 0, 1)
        distance, _ = outlines.of_pixels(coverage, band)
        colors = np.moveaxis(mixed[2:], 0, 2) if len(mixed) > 2 else None
        yield _sprite_of(distance, mixed[1].clip(0, 1), colors)


def _layers(sprite: Sprite, height: int, width: int) -> Floats:
    """Return a sprite's shape, distance, weight and any colours, shrunk to (height, width, C)."""
    assert sprite.outline is not None
    distance, weight = sprite.outline
    colors = () if sprite.colors is None else (sprite.colors,)
    layers = map(np.atleast_3d, ((distance > 0).astype(np.float32), distance, weight, *colors))
    return np.dstack([pictures.shrunk(each, height, width) for each in layers]).astype(np.float32)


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
    """Return the moves (n, 2) at the pixels of this `size`, smoothly between a mesh's points."""
    width, height = np.maximum(size // 4, 2)
    covered = rasterize(points[triangles], width, height)
    coarse = np.zeros((height, width, 2), np.float32)
    at_corners = moves[triangles[covered.triangles]]
    coarse[covered.rows, covered.columns] = np.einsum("nc,nck->nk", covered.weights, at_corners)
    smooth = ndimage.gaussian_filter(coarse, (1.5, 1.5, 0))
    return pictures.resized(smooth, *size[::-1]).reshape(-1, 2)
