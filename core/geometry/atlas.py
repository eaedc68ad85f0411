"""Values finer than a mesh, held in a small image on each of its faces."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints

_PRIOR = 1e-3  # the weight of a face's mean, which is all that a texel with no sample has


class Atlas:
    """Scattered `values` at `weights` (n, 3) on some of `count` faces, for looking up anywhere.

    Each image has about one texel for each sample on its face. A face with none reads 0.
    """

    def __init__(self, count: int, faces: Ints, weights: Floats, values: Floats) -> None:
        samples = np.bincount(faces, minlength=count)
        self._cells = np.maximum(np.sqrt(2 * samples).round().astype(int), 1)
        sizes = (self._cells + 1) ** 2
        self._starts = np.cumsum(sizes) - sizes
        means = np.bincount(faces, values, count) / np.maximum(samples, 1)
        totals, shares = _PRIOR * np.repeat(means, sizes), np.full(sizes.sum(), _PRIOR)
        for texel, share in self._stencil(faces, weights):
            totals += np.bincount(texel, share * values, len(totals))
            shares += np.bincount(texel, share, len(totals))
        self._texels = totals / shares

    def read(self, faces: Ints, weights: Floats) -> Floats:
        """The values at some places."""
        stencil = self._stencil(faces, weights)
        return np.asarray(sum(self._texels.take(texel) * share for texel, share in stencil))

    def _stencil(self, faces: Ints, weights: Floats) -> list[tuple[Ints, Floats]]:
        cells = self._cells.take(faces)
        x, y = weights[:, 1] * cells, weights[:, 2] * cells
        column, row = (np.minimum(place.astype(int), cells - 1) for place in (x, y))
        x, y = x - column, y - row
        low = self._starts.take(faces) + row * (cells + 1) + column
        high, both = low + cells + 1, x * y
        return [(low, 1 - x - y + both), (low + 1, x - both), (high, y - both), (high + 1, both)]
