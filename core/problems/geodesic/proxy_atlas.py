"""Values on a fine mesh, held in a small image on each face of a coarse one."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...geometry import topology
from ...geometry.coarsen import Coarse
from ...geometry.locate import Locator
from ...geometry.vectors import blend, dot, rows

_TEXELS = 1.3  # along a fine edge
_BLOCK = 1 << 14


class Atlas:
    """Columns of `values` (fine, n), for looking up anywhere on the coarse mesh.

    Reading a texel costs the same however much finer the mesh is, which walking to it does not.
    """

    def __init__(self, coarse: Coarse, values: Floats) -> None:
        triangles, fine = coarse.mesh.triangles, coarse.fine
        patches = np.bincount(coarse.labels)[triangles].max(axis=1)
        self._cells = np.ceil(_TEXELS * np.sqrt(patches)).astype(np.int32)
        sizes = (self._cells + 1) ** 2
        self._starts = np.cumsum(sizes) - sizes
        self._texels = np.zeros((values.shape[1], sizes.sum()), np.float32)

        marked = np.bincount(coarse.labels, values.any(axis=1)) > 0
        faces = np.flatnonzero(topology.touching(coarse.mesh.neighbours @ marked, triangles))
        locator, homes = Locator(fine), topology.firsts(fine.triangles.ravel())[coarse.centres] // 3
        for some in np.array_split(faces, sizes[faces].sum() // _BLOCK + 1):
            texels, owners, weights = self._lattice(some)
            corners = rows(triangles, owners)
            nearest = corners[np.arange(len(corners)), weights.argmax(axis=1)]
            under, shares = locator.walk(
                blend(coarse.mesh.points, corners, weights),
                homes[nearest],
                12 + 4 * int(self._cells[some].max(initial=0)),
            )
            for image, column in zip(self._texels, values.T, strict=True):
                image[texels] = dot(column[rows(fine.triangles, under)], shares)

    def read(self, column: int, faces: Ints, weights: Floats) -> Floats:
        """One column's values at `weights` (n, 3) on coarse `faces`."""
        cells, image = self._cells.take(faces), self._texels[column]
        # Drawn in a little, so that rounding never reads beyond a face's far side.
        x, y = (weights[:, k] * (cells - 1e-3) for k in (1, 2))
        left, row = x.astype(np.int32), y.astype(np.int32)
        x, y = x - left, y - row
        low = self._starts.take(faces) + row * (cells + 1) + left
        beyond = np.maximum(x + y - 1, 0)
        across = np.where(beyond > 0, low + cells + 2, low)
        values: Floats = image.take(across) * abs(x + y - 1)
        values += image.take(low + 1) * (x - beyond) + image.take(low + cells + 1) * (y - beyond)
        return values

    def _lattice(self, faces: Ints) -> tuple[Ints, Ints, Floats]:
        """The texels that lie on some faces, each one's face, and its weights there."""
        texels, owners = topology.ranges(self._starts[faces], (self._cells[faces] + 1) ** 2)
        owners = faces[owners]
        cells = self._cells[owners]
        y, x = np.divmod(texels - self._starts[owners], cells + 1)
        inside = x + y <= cells
        weights = np.stack([cells - x - y, x, y], axis=1)[inside] / cells[inside, None]
        return texels[inside], owners[inside], weights
