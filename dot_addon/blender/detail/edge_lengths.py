"""Chooses how fine the mesh is to be, and where. Nothing here knows Blender's data."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import TransportError
from ....core.surfaces import Refinement, refine, refined_count
from ...worker.geometry import face_areas

MOST_VERTICES = 3_000_000
# A rough solve finds where the paint goes, with this many edges along the root of the area.
ROUGH_EDGES = 50
# The solver warns of paint that is under four edges across. This leaves it a wide margin.
_EDGES_ACROSS = 14
_VERTICES_PER_SQUARE = 2 / math.sqrt(3)  # of an equilateral lattice, on a square of one edge
_COARSE_SHARE = 0.02  # A surface is fine enough if no more of it has edges of twice the length.
# Whole faces are cut more evenly than their rough pieces. That is worth this many times the area.
_WHOLE_FACES = 1.6


def paint_width(points: Floats, triangles: Ints, paint: Floats) -> float:
    """Return the typical width of a paint's features, or infinity if it has none.

    That is six times the paint's total over its total variation, which for a soft round spot is
    about its diameter.
    """
    corners = points[triangles]
    values = paint[triangles]
    opposite_edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    variation = np.linalg.norm((values[..., None] * opposite_edges).sum(axis=1), axis=1).sum() / 2
    total = values.mean(axis=1) @ face_areas(points, triangles)
    return float(6 * total / variation) if variation > 0 else math.inf


def length_for(points: Floats, triangles: Ints, paints: Iterable[Floats]) -> float:
    """Return the length of edge that resolves the narrowest of these paints."""
    widths = (paint_width(points, triangles, paint) for paint in paints)
    return min(widths, default=math.inf) / _EDGES_ACROSS


def affordable_length(area: float, vertices: int) -> float:
    """Return the length of edge at which so much area has so many vertices."""
    return math.sqrt(_VERTICES_PER_SQUARE * area / vertices)


def is_fine_enough(points: Floats, triangles: Ints, length: float | Floats) -> bool:
    """Return whether nearly all the triangles with a finite `length` have no edge of twice that."""
    corners = points[triangles]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    counted = face_areas(points, triangles) * np.isfinite(length)
    return bool(counted[longest > 2 * length].sum() <= _COARSE_SHARE * counted.sum())


def near(targets: Floats, margin: float) -> Callable[[Floats], Bools]:
    """Return a function that tells which points (V, 3) lie within the margin of any target."""
    tree = KDTree(targets)
    return lambda points: np.isfinite(tree.query(points, distance_upper_bound=margin)[0])


def check_count(counts: Iterable[float]) -> None:
    """Raise if the fine meshes would have too many vertices in all."""
    if (count := sum(counts)) > MOST_VERTICES:
        raise TransportError(
            f"This Detail Size would make {count:,.0f} vertices, and the limit is "
            f"{MOST_VERTICES:,}. Raise it."
        )


@dataclass(frozen=True)
class Cutting:
    """A mesh, with its `rough` refinement to edges of `rough_length`, that is to be cut finer.

    The `lengths` that its methods take are one for each rough triangle. Where they are infinite the
    mesh becomes only as fine as the rough one, and stays whole if no part of it needs cutting.
    """

    points: Floats
    triangles: Ints
    rough: Refinement
    rough_length: float

    def added_count(self, lengths: Floats) -> float:
        """Return about how many vertices `refined` would add."""
        if (of_faces := self._of_whole_faces(lengths)) is not None:
            return refined_count(self.points, self.triangles, of_faces) - len(self.points)
        return refined_count(self.rough.vertices, self.rough.triangles, lengths) - len(self.points)

    def refined(self, lengths: Floats) -> Refinement:
        """Return the mesh cut to these lengths."""
        if (of_faces := self._of_whole_faces(lengths)) is not None:
            return refine(self.points, self.triangles, of_faces)
        rough = self.rough
        fine = refine(rough.vertices, rough.triangles, lengths)
        return Refinement(
            fine.vertices,
            fine.triangles,
            rough.parents[fine.parents],
            fine.interpolation @ rough.interpolation,
        )

    def _of_whole_faces(self, lengths: Floats) -> Floats | None:
        """Return a length for each of the mesh's own triangles, or None if that wastes too much."""
        of_faces = np.full(len(self.triangles), np.inf)
        np.minimum.at(of_faces, self.rough.parents, lengths)
        if is_fine_enough(self.points, self.triangles, of_faces):
            return np.full(len(self.triangles), np.inf)
        rough_areas = face_areas(self.rough.vertices, self.rough.triangles)
        whole, wanted = (rough_areas @ each**-2 for each in (of_faces[self.rough.parents], lengths))
        return np.minimum(of_faces, self.rough_length) if whole < _WHOLE_FACES * wanted else None
