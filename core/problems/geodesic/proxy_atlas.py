"""Values on a fine mesh, held in a small image on each face of a coarse one."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry import indexing
from ...geometry.coarsen import Coarse
from ...geometry.locate import Locator
from ...geometry.vectors import blend, dot, rows

TEXELS_PER_EDGE = 1.3  # An image has about this many texels along an edge of the fine mesh.
TEXELS_PER_BATCH = 1 << 14


class Atlas:
    """The columns of `values` (fine vertices, n), for looking up anywhere on the coarse mesh.

    Reading a texel costs the same however much finer the mesh is, which walking to it does not.
    A face whose sides are cut into c cells has a square image of (c + 1)² texels. The texel in
    column x and row y lies at the barycentric coordinates (c - x - y, x, y) / c, so only the half
    with x + y ≤ c is used. The images of the faces that are not `wanted` (coarse faces,) stay zero.
    """

    def __init__(self, coarse: Coarse, values: Floats, wanted: Bools) -> None:
        triangles = coarse.mesh.triangles
        fine = coarse.fine
        fine_counts = np.bincount(coarse.labels)[triangles].max(axis=1)
        self._cells = np.ceil(TEXELS_PER_EDGE * np.sqrt(fine_counts)).astype(np.int32)
        sizes = (self._cells + 1) ** 2
        self._starts = np.cumsum(sizes) - sizes
        self._texels = np.zeros((values.shape[1], sizes.sum()), np.float32)

        faces = np.flatnonzero(wanted)
        locator = Locator(fine)
        fine_face_at_vertex = indexing.firsts(fine.triangles.ravel())[coarse.centres] // 3
        for batch in np.array_split(faces, sizes[faces].sum() // TEXELS_PER_BATCH + 1):
            texels, owners, barycentric = self._texels_on(batch)
            corners = rows(triangles, owners)
            nearest = corners[np.arange(len(corners)), barycentric.argmax(axis=1)]
            places = blend(coarse.mesh.points, corners, barycentric)
            # A walk from the nearest corner crosses more fine faces where the image is larger.
            longest_walk = 12 + 4 * int(self._cells[batch].max(initial=0))
            fine_faces, weights = locator.walk(places, fine_face_at_vertex[nearest], longest_walk)
            for image, column in zip(self._texels, values.T, strict=True):
                image[texels] = dot(column[rows(fine.triangles, fine_faces)], weights)

    def read(self, column: int, faces: Ints, barycentric: Floats) -> Floats:
        """Return one column's values (n,) at `barycentric` (n, 3) on the coarse `faces` (n,)."""
        cells = self._cells.take(faces)
        image = self._texels[column]
        # The place is drawn in a little, so that rounding never reads beyond a face's far side.
        x, y = (barycentric[:, corner] * (cells - 1e-3) for corner in (1, 2))
        left = x.astype(np.int32)
        row = y.astype(np.int32)
        x = x - left
        y = y - row

        # The cell's diagonal cuts it into two triangles, and the value is linear on each.
        lower_left = self._starts.take(faces) + row * (cells + 1) + left
        upper_left = lower_left + cells + 1
        past_diagonal = np.maximum(x + y - 1, 0)
        off_diagonal = np.where(past_diagonal > 0, upper_left + 1, lower_left)
        values: Floats = image.take(off_diagonal) * abs(x + y - 1)
        from_right = image.take(lower_left + 1) * (x - past_diagonal)
        values += from_right + image.take(upper_left) * (y - past_diagonal)
        return values

    def _texels_on(self, faces: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the used texels of `faces`, the face of each, and its barycentric coordinates."""
        texels, owners = indexing.ranges(self._starts[faces], (self._cells[faces] + 1) ** 2)
        owners = faces[owners]
        cells = self._cells[owners]
        y, x = np.divmod(texels - self._starts[owners], cells + 1)
        used = x + y <= cells
        barycentric = np.stack([cells - x - y, x, y], axis=1)[used] / cells[used, None]
        return texels[used], owners[used], barycentric
