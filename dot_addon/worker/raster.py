"""Draws triangles into pixels: which pixels they cover, and values on the tiles of a UV layout."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ...core.arrays import Floats, Ints

# In pixels. It keeps a pixel centre on a shared edge from falling between the two triangles.
_ROUNDING = 1e-7

# UDIM tiles are numbered from the origin of UV space, row by row.
FIRST_TILE = 1001
_TILE_COLUMNS = 10
_TILE_ROWS = 100
_PROBES = 128  # points along each side of a tile at which overlap is looked for
_ON_EDGE = 1e-5  # a UV this near a tile's edge is on it, but for rounding
# How far past the first tile islands may reach without being a second one. Unwrapping tools leave a
# few hundredths, and a UDIM tile is mostly full.
_WIDEST_OVERHANG = 0.25
_MOST_REPEATS = 3  # along each axis. A triangle that spans more tiles covers a whole one anyway.


class Coverage(NamedTuple):
    """One entry for each pixel centre inside each triangle."""

    rows: Ints
    columns: Ints
    triangles: Ints
    weights: Floats  # (N, 3), barycentric


def rasterize(corners: Floats, width: int, height: int) -> Coverage:
    """Return the pixels whose centres lie in the triangles (T, 3, 2), by scanning their rows.

    The picture reaches from 0 to 1 both ways, with row 0 at the bottom.
    """
    points = np.asarray(corners, np.float64) * (width, height) - 0.5
    following = np.roll(points, -1, axis=1)
    edges = np.roll(points, -2, axis=1) - following  # the one opposite each corner
    doubled_area = edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]
    kept = np.flatnonzero(np.abs(doubled_area) > 1e-12)
    heights = points[kept, :, 1]
    following = following[kept]
    edges = edges[kept]

    # Each barycentric weight is x_slope * x + y_slope * y + offset.
    x_slope = -edges[..., 1] / doubled_area[kept, None]
    y_slope = edges[..., 0] / doubled_area[kept, None]
    offset = -x_slope * following[..., 0] - y_slope * following[..., 1]

    # A scan line is one row of one triangle. Along it each weight is slope * x + level, and the
    # triangle reaches from left to right, where none of the three is negative.
    triangle, row = _integers_between(heights.min(1), heights.max(1), height)
    slope = x_slope[triangle]
    level = y_slope[triangle] * row[:, None] + offset[triangle]
    zero_at = -level / np.where(slope == 0, 1, slope)
    left = np.where(slope > 0, zero_at, -np.inf).max(1)
    right = np.where(slope < 0, zero_at, np.inf).min(1)
    line, column = _integers_between(left, right, width)

    # Measured from the start of the line, the terms are small enough for float32.
    start = np.clip(left, 0, width)
    weights = slope.astype(np.float32)[line]
    weights *= (column - start[line]).astype(np.float32)[:, None]
    weights += (level + slope * start[:, None]).astype(np.float32)[line]
    weights.clip(0, 1, out=weights)
    return Coverage(row[line], column, kept[triangle[line]], weights)


def _integers_between(low: Floats, high: Floats, size: int) -> tuple[Ints, Ints]:
    """Return every integer of range(size) in each interval, as (interval's index, integer)."""
    first = np.ceil(np.clip(low - _ROUNDING, 0, size)).astype(np.int64)
    last = np.floor(np.clip(high + _ROUNDING, -1, size - 1)).astype(np.int64)
    counts = np.maximum(last - first + 1, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    listed_before = counts.cumsum() - counts
    return interval, np.arange(counts.sum()) + (first - listed_before)[interval]


def number_of_tile(places: Ints) -> Ints:
    """Return the UDIM number of the tile at each (column, row), or -1 where there is none."""
    is_tile = ((places >= 0) & (places < (_TILE_COLUMNS, _TILE_ROWS))).all(axis=1)
    return np.where(is_tile, places @ (1, _TILE_COLUMNS) + FIRST_TILE, -1)


def place_of_tile(number: int) -> tuple[int, int]:
    """Return the column and the row of a UDIM tile, which are the UV of its lower left corner."""
    row, column = divmod(number - FIRST_TILE, _TILE_COLUMNS)
    return column, row


def tile_numbers(corners: Floats) -> tuple[list[int], bool]:
    """Return the UDIM tiles that UV triangles (T, 3, 2) lie on, and whether some lie on none."""
    # Halfway to the middle, so that a corner on or just past a tile's edge does not count.
    inner = (corners + corners.mean(1, keepdims=True)) / 2
    numbers = np.unique(number_of_tile(np.floor(inner.reshape(-1, 2)).astype(np.int64)))
    return numbers[numbers > 0].tolist(), -1 in numbers


class Placed(NamedTuple):
    """The triangles that show on one tile: their indices (N,) and their UVs (N, 3, 2) in it."""

    triangles: Ints
    corners: Floats


def place(corners: Floats, *, is_udim: bool) -> dict[int, Placed]:
    """Return what each UDIM tile shows of the UV triangles (T, 3, 2), by the tile's number.

    Whatever lies on no tile repeats, as a texture does. Unless the layout is known to be UDIM, so
    does the overhang of islands that reach only a little way past the first tile.
    """
    low = np.floor(corners.min(1) + _ON_EDGE).astype(np.int64)
    high = np.maximum(np.floor(corners.max(1) - _ON_EDGE).astype(np.int64), low)
    overhangs = not is_udim and corners.max() < 1 + _WIDEST_OVERHANG and (high > low).any()
    tiles = [FIRST_TILE] if overhangs else tile_numbers(corners)[0]
    home = number_of_tile(np.floor(corners.mean(1)).astype(np.int64))
    home[~np.isin(home, tiles)] = FIRST_TILE

    # There is one copy of a triangle for each unit square of UV space that its bounds touch.
    spans = np.minimum(high - low + 1, _MOST_REPEATS)
    counts = spans.prod(1)
    triangles = np.repeat(np.arange(len(corners)), counts)
    nth = np.arange(len(triangles)) - (counts.cumsum() - counts)[triangles]
    squares = low[triangles] + np.stack(np.divmod(nth, spans[triangles, 1]), axis=1)
    is_repeated = ~np.isin(number_of_tile(squares), tiles)
    numbers = np.where(is_repeated, home[triangles], number_of_tile(squares))
    order = np.argsort(is_repeated, kind="stable")  # where faces overlap, the first one is drawn
    placed = {}
    for number in np.unique(numbers).tolist():
        rows = order[numbers[order] == number]
        placed[number] = Placed(triangles[rows], corners[triangles[rows]] - squares[rows, None])
    return placed


class Tile:
    """One square of the layout, `size` pixels wide, ready to draw values given at the vertices.

    `faces` (T, 3) are all the triangles' indices among `count` vertices. A pixel within `padding`
    pixels of an island takes the nearest value inside it.
    """

    def __init__(
        self, number: int, placed: Placed, faces: Ints, count: int, size: int, padding: int
    ) -> None:
        self.number = number
        self.size = size
        corners = placed.corners
        self.overlap = _overlap(corners)

        # A sample is a pixel, a triangle that it shows and the barycentric weights in that.
        covered = rasterize(corners, size, size)
        # An island too small to hold a pixel's centre still marks the pixel that it lies in.
        middles = np.floor(corners.mean(1) * size).astype(np.int64)
        on_tile = np.flatnonzero(((middles >= 0) & (middles < size)).all(1))
        middle_weights = np.full((len(on_tile), 3), 1 / 3, np.float32)
        covered_pixels = covered.rows * size + covered.columns
        pixels = np.concatenate([covered_pixels, middles[on_tile] @ (1, size)])
        triangles = np.concatenate([covered.triangles, on_tile])
        weights = np.concatenate([covered.weights, middle_weights])

        sample_of_pixel = _padded(_first_samples(pixels, size), padding).ravel()
        self._pixels = np.flatnonzero(sample_of_pixel >= 0)
        samples = sample_of_pixel[self._pixels]
        vertices = faces[placed.triangles[triangles[samples]]].ravel()
        row_starts = 3 * np.arange(len(samples) + 1)
        self._interpolation = sparse.csr_array(
            (weights[samples].ravel(), vertices, row_starts), shape=(len(samples), count)
        )

    def draw(self, values: Floats, background: float) -> Floats:
        """Return RGBA pixels (size², 4), bottom row first, from values (V,) or colours (V, 3 or 4).

        Away from the islands the pixels are the grey `background`, as clear as the clearest colour.
        """
        values = values.reshape(len(values), -1)
        has_alpha = values.shape[1] == 4
        pixels = np.full((self.size**2, 4), background, np.float32)
        pixels[:, 3] = values[:, 3].min() if has_alpha else 1
        pixels[self._pixels, : 4 if has_alpha else 3] = self._interpolation @ values
        return pixels


def _overlap(corners: Floats) -> float:
    """Return the share of the islands' area that more than one triangle covers."""
    # The probes are off any regular grid, since a point on an edge is in both of its triangles.
    probes = rasterize(corners + np.array([np.pi, np.e]) * 1e-4, _PROBES, _PROBES)
    _, counts = np.unique(probes.rows * _PROBES + probes.columns, return_counts=True)
    return float((counts > 1).sum() / max(len(counts), 1))


def _first_samples(pixels: Ints, size: int) -> Ints:
    """Return where each pixel (size, size) first occurs in the list, or -1 if it does not."""
    samples = np.full(size * size, -1)
    unique, first = np.unique(pixels, return_index=True)
    samples[unique] = first
    return samples.reshape(size, size)


def _padded(samples: Ints, padding: int) -> Ints:
    """Give each pixel that has no sample the nearest one within `padding` pixels."""
    if not padding or samples.max() < 0:
        return samples
    distance, nearest = ndimage.distance_transform_edt(samples < 0, return_indices=True)
    return np.where(distance <= padding, samples[tuple(nearest)], -1)
