"""Which pixels a set of flat triangles covers, and where in each triangle they lie."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints


class Coverage(NamedTuple):
    """One entry for each pixel centre inside each triangle."""

    rows: Ints
    columns: Ints
    triangles: Ints
    weights: Floats  # (N, 3), barycentric


def rasterize(corners: Floats, width: int, height: int) -> Coverage:
    """Scan triangles (T, 3, 2), given in units of the whole picture, with row 0 at the bottom."""
    points = np.asarray(corners, np.float64) * (width, height) - 0.5
    following, opposite = np.roll(points, -1, axis=1), np.roll(points, -2, axis=1)
    edges = opposite - following
    doubled_area = edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]
    kept = np.flatnonzero(np.abs(doubled_area) > 1e-12)
    points, following, edges = points[kept], following[kept], edges[kept]
    # Each barycentric weight is x_slope * x + y_slope * y + offset.
    x_slope = -edges[..., 1] / doubled_area[kept, None]
    y_slope = edges[..., 0] / doubled_area[kept, None]
    offset = -x_slope * following[..., 0] - y_slope * following[..., 1]

    triangle, row = _spans(points[..., 1].min(1), points[..., 1].max(1), height)
    slope, level = x_slope[triangle], y_slope[triangle] * row[:, None] + offset[triangle]
    crossing = -level / np.where(slope == 0, 1, slope)
    left = np.where(slope > 0, crossing, -np.inf).max(1)
    right = np.where(slope < 0, crossing, np.inf).min(1)
    line, column = _spans(left, right, width)
    weights = slope.astype(np.float32)[line]
    start = np.clip(left, 0, width)
    weights *= (column - start[line]).astype(np.float32)[:, None]
    weights += (level + slope * start[:, None]).astype(np.float32)[line]
    return Coverage(row[line], column, kept[triangle[line]], weights.clip(0, 1, out=weights))


def _spans(low: Floats, high: Floats, size: int) -> tuple[Ints, Ints]:
    """Every integer of range(size) within each interval: (index of the interval, integer)."""
    slack = 1e-7  # a pixel centre on a shared edge must not fall between two triangles
    first = np.ceil(np.clip(low - slack, 0, size)).astype(np.int64)
    last = np.floor(np.clip(high + slack, -1, size - 1)).astype(np.int64)
    counts = np.maximum(last - first + 1, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(counts.sum()) + (first - counts.cumsum() + counts)[owner]
