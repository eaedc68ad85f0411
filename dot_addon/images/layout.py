"""Carries values from vertices to the pixels of a UV layout."""

import numpy as np
from scipy import ndimage, sparse

from ...core.arrays import Floats, Ints
from .raster import rasterize

FIRST_TILE = 1001


def tile_numbers(corners: Floats) -> tuple[list[int], bool]:
    """The UDIM tiles that UV triangles (T, 3, 2) lie on, and whether some lie on none."""
    # Halfway to the middle, so that a corner on or just past a tile's edge does not count.
    inner = (corners + corners.mean(1, keepdims=True)) / 2
    tiles = np.floor(inner.reshape(-1, 2)).astype(np.int64)
    valid = ((tiles >= 0) & (tiles < (10, 100))).all(1)
    return np.unique(tiles[valid] @ (1, 10) + FIRST_TILE).tolist(), not valid.all()


class Tile:
    """One square of the layout. Each pixel near an island takes the nearest value inside it."""

    def __init__(
        self, number: int, corners: Floats, faces: Ints, count: int, size: int, padding: int
    ) -> None:
        self.number, self.size = number, size
        corners = corners - divmod(number - FIRST_TILE, 10)[::-1]
        covered = rasterize(corners, size, size)
        pixels = covered.rows * size + covered.columns
        self.overlap = _overlap(corners)

        # An island too small to hold a pixel's centre still marks the pixel that it lies in.
        middles = np.floor(corners.mean(1) * size).astype(np.int64)
        here = np.flatnonzero(((middles >= 0) & (middles < size)).all(1))
        pixels = np.concatenate([pixels, middles[here] @ (1, size)])
        triangles = np.concatenate([covered.triangles, here])
        weights = np.concatenate([covered.weights, np.full((len(here), 3), 1 / 3, np.float32)])

        entry = _padded(_first_entries(pixels, size), padding).ravel()
        self._pixels = np.flatnonzero(entry >= 0)
        entry = entry[self._pixels]
        rows = (
            weights[entry].ravel(),
            faces[triangles[entry]].ravel(),
            3 * np.arange(len(entry) + 1),
        )
        self._mixing = sparse.csr_array(rows, shape=(len(entry), count))

    def draw(self, values: Floats, background: float) -> Floats:
        """RGBA pixels (size × size, 4), row 0 at the bottom, from values (V,) or colours (V, 4)."""
        pixels = np.full((self.size**2, 4), background, np.float32)
        pixels[:, 3] = 1
        pixels[self._pixels, :3] = self._mixing @ values.reshape(len(values), -1)[:, :3]
        return pixels


def _overlap(corners: Floats) -> float:
    """The share of the islands that more than one triangle covers."""
    # Probed off any regular grid, since a point on an edge is in both of its triangles.
    probes = rasterize(corners + np.array([np.pi, np.e]) * 1e-4, 128, 128)
    counts = np.unique(probes.rows * 128 + probes.columns, return_counts=True)[1]
    return float((counts > 1).sum() / max(len(counts), 1))


def _first_entries(pixels: Ints, size: int) -> Ints:
    """For each pixel, where it first occurs in the list, or -1."""
    entry = np.full(size * size, -1)
    unique, first = np.unique(pixels, return_index=True)
    entry[unique] = first
    return entry.reshape(size, size)


def _padded(entry: Ints, padding: int) -> Ints:
    if not padding or entry.max() < 0:
        return entry
    distance, nearest = ndimage.distance_transform_edt(entry < 0, return_indices=True)
    return np.where(distance <= padding, entry[tuple(nearest)], -1)
