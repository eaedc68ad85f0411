"""A caller's mesh: checked, brought to unit extent, and repaired once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats, Ints
from ...errors import TransportError
from .. import topology
from ..arguments import ALL_MASKED, checked_triangles, checked_vertices
from .steps import Repair, rounding_error

# A squared density, which is a length to the power of -4, must fit a float64.
_LEAST_EXTENT = 1e-60
_GREATEST_EXTENT = 1e60
_NO_AREA = "Every one of the triangles has zero area: paint needs a surface to travel over."


@dataclass(frozen=True, eq=False)
class UnitMesh:
    """A caller's mesh at unit extent, and its repair. `points * extent + origin` is the caller's.

    Attributes:
        points: (V, 3) the vertices. One that is on no face stands in the place of one that is.
        triangles: (F, 3) the faces before the repair, without those that have no finite position.
        origin: (3,) the centre of the caller's bounding box.
        extent: the longest side of that box.
        repair: the faces after the repair, and what it did.
    """

    points: Floats
    triangles: Ints
    origin: Floats
    extent: float
    repair: Repair


class GivenMesh:
    """A checked copy of a caller's vertices and triangles. `size` is the number of vertices."""

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self._points = checked_vertices(vertices)
        self.size = len(self._points)
        self._triangles = checked_triangles(triangles, self.size)

    def repaired(self, kept: Bools) -> UnitMesh:
        """Return the repaired mesh, or raise if a `kept` (V,) vertex of a face is not finite.

        The repair does not depend on `kept`, so only the first call makes it.
        """
        if len(self._not_finite):
            needed = kept & topology.used(self.size, self._triangles)
            wrong = self._not_finite[needed[self._not_finite]]
            if len(wrong):
                position = self._points[wrong[0]].tolist()
                raise TransportError(
                    f"vertices must be finite, but vertex {wrong[0]} is at {position}."
                )
        return self._repaired

    @cached_property
    def _not_finite(self) -> Ints:
        """The vertices with a coordinate that is infinite or not a number."""
        vertices: Ints = np.unique(np.flatnonzero(~np.isfinite(self._points)) // 3)
        return vertices

    @cached_property
    def _repaired(self) -> UnitMesh:
        triangles = self._finite_faces()
        points = self._points
        used = topology.used(self.size, triangles)
        if not used.all():  # An unused vertex may be anywhere, and must not widen the box.
            points = np.where(used[:, None], points, points[used.argmax()])
        origin, extent = _bounding_box(points)
        unit_points = (points - origin) / extent
        repair = Repair(unit_points, triangles, rounding_error(points, extent))
        if not len(repair.triangles):
            raise TransportError(_NO_AREA)
        return UnitMesh(unit_points, triangles, origin, extent, repair)

    def _finite_faces(self) -> Ints:
        """Return the faces whose corners are all finite. The mask leaves out the rest anyway."""
        if not len(self._not_finite):
            return self._triangles
        finite: Ints = self._triangles[~np.isin(self._triangles, self._not_finite).any(axis=1)]
        if not len(finite):
            raise TransportError(ALL_MASKED)
        return finite


def _bounding_box(points: Floats) -> tuple[Floats, float]:
    """Return the centre (3,) and the longest side of the box round `points` (V, 3)."""
    coordinates = np.ascontiguousarray(points.T)
    # Halving first keeps the sum and the difference from overflowing.
    half_low = coordinates.min(axis=1) / 2
    half_high = coordinates.max(axis=1) / 2
    extent = 2 * float((half_high - half_low).max())
    if not extent:
        raise TransportError(_NO_AREA)
    if not _LEAST_EXTENT < extent < _GREATEST_EXTENT:
        raise TransportError(f"vertices span {extent:g} units. Scale the mesh nearer to 1.")
    return half_low + half_high, extent
