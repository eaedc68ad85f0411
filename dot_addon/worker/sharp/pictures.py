"""An image or a shape as it lies on a mesh, in a form that can be sent to the worker."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import TransportError
from ....core.surfaces import Mesh
from ..geometry import filled
from ..raster import number_of_tile
from .outlines import CLEAR

WHOLE = 0  # the key of an image that has no UDIM tiles
# No colour is brighter than this, so half precision holds it, divided by a faint alpha too.
BRIGHTEST = 4096.0
_FAINTEST = 0.05  # The colour at a vertex whose samples have less alpha in all is mostly rounding.


class Cast(TypedDict):
    """The (4, 4) world matrix of a picture's projector, and whether the picture wraps."""

    projector: Floats
    wraps: bool


class Picture(TypedDict):
    """Pixels, and where the mesh lies among them.

    Attributes:
        name: that of its paint source.
        tiles: (height, width, C) by UDIM number, or under `WHOLE`. C is 1 for paint, and 4 for
            colours, which are linear, multiplied by their alpha, and in half precision.
        coordinates: from 0 to 1 over the image. They are (V, 2) if they are continuous over the
            mesh, as a projector's are, and (F, 3, 2) for a UV layout, in which the image repeats.
        cast: how a projector casts it, if one does.
    """

    name: str
    tiles: dict[int, Floats]
    coordinates: Floats
    cast: NotRequired[Cast]


class Stop(TypedDict):
    """How the paint looks at the Source, the Target or a key.

    Attributes:
        outline: the picture that its paint is, if it is one and the bake draws it.
        color_picture, vertex_colors: its own colours, as a picture or as (V, 3) on the vertices.
            It has at most one of the two.
    """

    outline: Picture | None
    color_picture: Picture | None
    vertex_colors: Floats | None


def has_colors(stop: Stop) -> bool:
    """Return whether a stop has colours of its own."""
    return stop["color_picture"] is not None or stop["vertex_colors"] is not None


def colored(stops: Sequence[Stop]) -> list[int]:
    """Return which of the stops have colours of their own."""
    return [index for index, stop in enumerate(stops) if has_colors(stop)]


def is_continuous(picture: Picture) -> bool:
    """Return whether a picture's coordinates belong to vertices, and so have no seams."""
    return picture["coordinates"].ndim == 2


def corners(picture: Picture, triangles: Ints, faces: Ints) -> Floats:
    """Return the coordinates (n, 3, 2) of the corners of some of the `triangles`."""
    coordinates = picture["coordinates"]
    return np.asarray(coordinates[triangles[faces] if is_continuous(picture) else faces], float)


def pixel_size(picture: Picture) -> Floats:
    """Return the width and height of a picture's finest tile."""
    return np.array(max(tile.shape[1::-1] for tile in picture["tiles"].values()), float)


def paint_box(paint: Floats) -> Floats:
    """Return the lowest and highest corner (2, 2) of a picture's paint, in projector units."""
    is_painted = (paint >= CLEAR * paint.max()).reshape(paint.shape[:2])
    ends = [np.flatnonzero(is_painted.any(axis=axis))[[0, -1]] + (0, 1) for axis in (0, 1)]
    return np.asarray((2 * np.transpose(ends) - paint.shape[1::-1]) / max(paint.shape[:2]))


def values_at(picture: Picture, coordinates: Floats) -> Floats:
    """Return a picture's values (n, C) at coordinates (n, 2). It is 0 where it has no pixels."""
    tiles = picture["tiles"]
    places = np.floor(coordinates).astype(np.int64)
    if WHOLE not in tiles:
        numbers = number_of_tile(places)
    elif is_continuous(picture):
        numbers = np.where(places.any(axis=1), -1, WHOLE)
    else:
        numbers = np.full(len(places), WHOLE)
    values = np.zeros((len(places), next(iter(tiles.values())).shape[2]), np.float32)
    for number, tile in tiles.items():
        inside = numbers == number
        values[inside] = bilinear(tile, coordinates[inside] - places[inside])
    return values


def bilinear(pixels: Floats, coordinates: Floats) -> Floats:
    """Return the values (n, C) of pixels (height, width, C) at coordinates (n, 2) from 0 to 1."""
    height, width, count = pixels.shape
    x, y = (
        np.fmin(np.fmax(each * size - 0.5, 0), size - 1)
        for each, size in zip(coordinates.T, (width, height), strict=True)
    )
    columns, rows = x.astype(np.intp), y.astype(np.intp)
    across, up = (x - columns).astype(np.float32), (y - rows).astype(np.float32)
    # Only the pixels that are read are converted, where `map_coordinates` would copy them all.
    lower = count * (rows * width + columns)
    upper = lower + count * width * (up > 0)
    right = count * (across > 0)
    entries = np.array([lower, lower + right, upper, upper + right])
    flat = pixels.ravel()
    values = np.empty((count, len(coordinates)), np.float32)
    for channel in range(count):
        a, b, c, d = flat[channel:].take(entries).astype(np.float32, copy=False)
        below = a + across * (b - a)
        values[channel] = below + up * (c + across * (d - c) - below)
    return values.T


def stop_colors(stop: Stop, mesh: Mesh) -> Floats | None:
    """Return a stop's own colours (V, 3) on the vertices, or None if it has none."""
    picture = stop["color_picture"]
    return stop["vertex_colors"] if picture is None else colors_at_vertices(picture, mesh)


def colors_at_vertices(picture: Picture, mesh: Mesh) -> Floats:
    """Return a picture's mean colour (V, 3) round each vertex, or the nearest where it is clear."""
    faces = np.arange(len(mesh.triangles))
    at_corners = corners(picture, mesh.triangles, faces)
    # Each corner is sampled a little way into its face, which keeps off the border of its island.
    inner = at_corners + (at_corners.mean(axis=1, keepdims=True) - at_corners) / 3
    values = values_at(picture, inner.reshape(-1, 2))
    vertices = mesh.triangles.ravel()
    *sums, weights = (np.bincount(vertices, each, len(mesh.points)) for each in values.T)
    has_color = weights > _FAINTEST
    if not has_color.any():
        raise no_colors(picture)
    return filled(
        mesh.points, np.column_stack(sums) / np.maximum(weights, _FAINTEST)[:, None], has_color
    )


def no_colors(picture: Picture) -> TransportError:
    """Return the error for a picture that is to colour the paint, but has no colours there."""
    return TransportError(
        f'"{picture["name"]}" is clear wherever it meets the paint, so it gives no colors. '
        "Aim it at the paint, or pick another image."
    )


def resized(pixels: Floats, height: int, width: int) -> Floats:
    """Return pixels (height, width, C) at another size, by linear interpolation row by row."""

    def between(count: int, old_count: int) -> tuple[Ints, Ints, Floats]:
        places = np.clip((np.arange(count) + 0.5) * old_count / count - 0.5, 0, old_count - 1)
        return places.astype(int), np.ceil(places).astype(int), (places % 1).astype(np.float32)

    left, right, across = between(width, pixels.shape[1])
    result = np.empty((height, width, pixels.shape[2]), pixels.dtype)
    for into, below, above, up in zip(result, *between(height, len(pixels)), strict=True):
        row = (1 - up) * pixels[below].astype(np.float32) + up * pixels[above].astype(np.float32)
        into[:] = (1 - across[:, None]) * row.take(left, 0) + across[:, None] * row.take(right, 0)
    return result


def shrunk(pixels: Floats, height: int, width: int) -> Floats:
    """Return what `resized` does, but with every pixel counted in a much smaller picture."""
    while pixels.shape[0] >= 2 * height and pixels.shape[1] >= 2 * width:
        even = tuple(2 * (each // 2) for each in pixels.shape[:2])
        pixels = halved(pixels if even == pixels.shape[:2] else resized(pixels, *even))
    return resized(pixels, height, width)


def halved(pixels: Floats) -> Floats:
    """Return the mean of each square of four pixels (height, width, C)."""
    height, width, _ = pixels.shape
    if height % 2 or width % 2:
        pixels = np.pad(pixels, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
    rows = np.add(pixels[::2], pixels[1::2], dtype=np.float32)
    return np.asarray((rows[:, ::2] + rows[:, 1::2]) / 4)
