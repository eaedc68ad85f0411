"""Which pixels a set of flat triangles covers, and where in each triangle they lie."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints

# In pixels. It keeps a pixel centre on a shared edge from falling between the two triangles.
_ROUNDING = 1e-7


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
