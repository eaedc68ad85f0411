"""A caller's mesh: checked, brought to unit extent, and repaired once.

The repaired mesh has no seam, no flat face and no repeated face.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from ..arrays import Bools, Floats, Ints
from ..errors import TransportError
from . import topology
from .indexing import is_repeat
from .seams import WELD_DISTANCE, find_seams, first_equal_points, split_edges
from .vectors import face_measures, norm

# A squared density, which is a length to the power of -4, must fit a float64.
_LEAST_EXTENT = 1e-60
_GREATEST_EXTENT = 1e60
_NO_AREA = "Every one of the triangles has zero area: paint needs a surface to travel over."

# Points are trusted to no less than this share of the extent: a few float32 roundings, or six
# printed decimals.
_LEAST_ROUNDING = 4e-7
# A face is flat if its height is under this many rounding errors. It is below `WELD_DISTANCE`, so
# that the slit which a flat face leaves is closed.
_FLAT_HEIGHT = 1.75
_THIN = 0.05  # A face with a larger ratio of height to length is well shaped, however small it is.
_POINT_SIZE = 1e-12  # A face under this share of the extent has no shape but its rounding.
_MOST_ROUNDS = 7  # Closing a seam can flatten a face, and dropping that opens another seam.

ALL_MASKED = "mask leaves no face. It must be True for the vertices to keep."


@dataclass(frozen=True, eq=False)
class UnitMesh:
    """A caller's mesh at unit extent, and its repair. `points * extent + centre` is the caller's.

    Attributes:
        points: (V, 3) the vertices. One that is on no face stands in the place of one that is.
        triangles: (F, 3) the faces before the repair, without those that have no finite position.
        centre: (3,) the middle of the caller's bounding box.
        extent: the longest side of that box.
        repair: the faces after the repair, and what it did.
    """

    points: Floats
    triangles: Ints
    centre: Floats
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
        centre, extent = _bounding_box(points)
        unit_points = (points - centre) / extent
        repair = Repair(unit_points, triangles, rounding_error(points, extent))
        if not len(repair.triangles):
            raise TransportError(_NO_AREA)
        return UnitMesh(unit_points, triangles, centre, extent, repair)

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


def rounding_error(points: Floats, extent: float) -> Floats:
    """Return (3,): how far rounding may have moved the `points` (V, 3) along each axis.

    It is a share of the mesh's `extent`. Points that a float32 can hold are taken to come from one.
    """
    largest = abs(np.ascontiguousarray(points.T)).max(axis=1)
    with np.errstate(over="ignore"):
        were_float32 = bool((points.astype(np.float32) == points).all())
    spacing = np.spacing(largest.astype(np.float32)) if were_float32 else 4 * np.spacing(largest)
    error: Floats = np.maximum(spacing.astype(float) / extent, _LEAST_ROUNDING)
    return error


class Repair:
    """The repaired faces of a mesh. No point is moved, added or renumbered.

    Args:
        points: (V, 3) positions of about unit extent.
        triangles: (given, 3) the faces to repair.
        rounding: (3,) the points' `rounding_error`.

    Attributes:
        triangles: (F, 3) the repaired faces.
        face_areas: (F,) their areas.
        parents: (F,) the given face that each is, or was split from.
        given_areas: (given,) the areas of the given faces.
        welded: (V,) the vertex that stands for each one in the repaired faces.
        parts: (V,) a label for each vertex, equal for those that the repaired faces connect.
        pieces: (V,) the same, before any seam was sewn.
        counts: how many faces were dropped for each reason, and how many T-junctions were closed.
    """

    def __init__(self, points: Floats, triangles: Ints, rounding: Floats) -> None:
        self._points = points
        self._rounding = rounding
        self.triangles = triangles
        self.parents: Ints = np.arange(len(triangles))
        self.welded: Ints = np.arange(len(points))
        self.counts: Counter[str] = Counter()
        self.given_areas, longest = face_measures(points, triangles)
        self.face_areas = self.given_areas

        self._drop_bad_faces(longest)
        self.parts, open_edges = self._parts_and_open_edges()
        self.pieces = self.parts
        for _ in range(_MOST_ROUNDS):
            if not len(open_edges):
                break
            changed = self._weld_copies(open_edges) or self._sew(open_edges)
            if not changed:
                break
            self.face_areas, longest = face_measures(points, self.triangles)
            self._drop_bad_faces(longest)
            self.parts, open_edges = self._parts_and_open_edges()
        if self.counts["zero-area faces"]:
            self._weld_faceless(triangles)

    def _parts_and_open_edges(self) -> tuple[Ints, Ints]:
        """Return each vertex's connected part (V,), and the edges (E, 2) that have one face."""
        counts = topology.edge_counts(len(self._points), self.triangles)
        _, parts = connected_components(counts, directed=False)
        return parts, topology.open_edges(counts)

    def _drop(self, faces: Bools, reason: str) -> None:
        """Remove the marked faces, and count them under `reason`."""
        if faces.any():
            self.counts[reason] += int(faces.sum())
            self.triangles = self.triangles[~faces]
            self.parents = self.parents[~faces]
            self.face_areas = self.face_areas[~faces]

    def _weld(self, pairs: Ints) -> None:
        """Make one vertex of each of the `pairs` (n, 2). The lowest index stands for the others."""
        merged = topology.merged(len(self._points), *pairs.T)
        self.welded = merged[self.welded]
        self.triangles = merged[self.triangles].astype(self.triangles.dtype)

    def _drop_bad_faces(self, longest: Floats) -> None:
        """Drop the flat and the repeated faces, given each face's `longest` (F,) side.

        The short sides of flat faces are collapsed, so that their neighbours stay joined.
        """
        while True:
            flat = self._flat(longest)
            short = self._short_sides(self.triangles[flat])
            self._drop(flat, "zero-area faces")
            if not len(short):
                break
            self._weld(short)
            self.face_areas, longest = face_measures(self._points, self.triangles)
        self._drop(is_repeat(topology.first_equal_faces(self.triangles)), "duplicate faces")

    def _flat(self, longest: Floats) -> Bools:
        """Return (F,): which faces have no height but what rounding may have given them."""
        height_limit = np.minimum(_THIN * longest, _FLAT_HEIGHT * self._rounding.max())
        flat: Bools = 2 * self.face_areas <= height_limit * longest
        if flat.any():  # That was by the worst axis. Measure these again by each axis's own error.
            areas, lengths = face_measures(self._points / self._rounding, self.triangles[flat])
            flat[flat] = 2 * areas <= _FLAT_HEIGHT * lengths
        return flat | (longest <= _POINT_SIZE)

    def _short_sides(self, triangles: Ints) -> Ints:
        """Return (n, 2): the sides of these faces that are short for them, and can be welded."""
        ends = np.stack(topology.half_edge_ends(triangles), axis=1)
        sides = self._points[ends[:, 1]] - self._points[ends[:, 0]]
        lengths = norm(sides).reshape(-1, 3)
        limit = np.maximum(2 * _THIN * lengths.max(axis=1, keepdims=True), _POINT_SIZE)
        short_for_face = (lengths <= limit).ravel()
        within_rounding = norm(sides / self._rounding) <= WELD_DISTANCE
        short: Ints = ends[short_for_face & within_rounding & (ends[:, 0] != ends[:, 1])]
        return short

    def _sew(self, open_edges: Ints) -> bool:
        """Close the seams among the `open_edges` (E, 2), and return whether there were any."""
        seams = find_seams(self._points, open_edges, self._rounding)
        if len(seams.junctions):
            self.counts["T-junctions"] += len(seams.junctions)
            self.triangles, parents = split_edges(
                self.triangles, seams.edges, seams.junctions, seams.along
            )
            self.parents = self.parents[parents]
        if len(seams.pairs):
            self._weld(seams.pairs)
        return bool(len(seams.pairs) or len(seams.junctions))

    def _weld_copies(self, open_edges: Ints) -> bool:
        """Weld each open part that only repeats other faces onto them. Return whether any did."""
        face_parts = self.parts[self.triangles[:, 0]]
        if (face_parts == face_parts[0]).all():
            return False
        places = first_equal_points(self._points)[self.triangles]
        first = topology.first_equal_faces(places)
        unique_faces = np.bincount(first)[first] == 1
        part_is_copy = np.zeros(len(self._points), bool)
        part_is_copy[self.parts[open_edges[:, 0]]] = True
        part_is_copy[face_parts[unique_faces]] = False
        either_is_copy = part_is_copy[face_parts] | part_is_copy[face_parts[first]]
        repeats = np.flatnonzero(either_is_copy & is_repeat(first))
        if not len(repeats):
            return False

        def corners_by_place(faces: Ints) -> Ints:
            order = places[faces].argsort(axis=1)
            return np.take_along_axis(self.triangles[faces], order, axis=1).ravel()

        self._weld(np.stack([corners_by_place(repeats), corners_by_place(first[repeats])], axis=1))
        return True

    def _weld_faceless(self, given: Ints) -> None:
        """Weld each vertex whose `given` faces were all flat to one at its place with a face."""
        size = len(self._points)
        has_face = topology.used(size, self.triangles)[self.welded]
        faceless = np.flatnonzero(topology.used(size, given) & ~has_face)
        if len(faceless):
            order = np.concatenate([np.flatnonzero(has_face), faceless])
            first = order[first_equal_points(self._points[order])]
            self.welded[faceless] = self.welded[first[-len(faceless) :]]


def checked_vertices(vertices: ArrayLike) -> Floats:
    """Return a float64 copy (V, 3) of the positions. Points in a plane, (V, 2), get z = 0."""
    points = checked_reals(vertices, "vertices")
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise TransportError(f"vertices must have the shape (V, 3), not {points.shape}.")
    if points.shape[1] == 2:
        points = np.pad(points, [(0, 0), (0, 1)])
    return np.array(points, float, order="C")


def checked_triangles(triangles: ArrayLike, size: int) -> Ints:
    """Return an int32 copy (F, 3) of the faces, whose indices must be below `size`."""
    faces = checked_reals(triangles, "triangles")
    if not faces.size:
        raise TransportError("triangles is empty: paint needs a mesh with faces to travel over.")
    if faces.ndim != 2 or faces.shape[1] != 3:
        raise TransportError(
            f"triangles must have the shape (F, 3), not {faces.shape}. {_how_to_reshape(faces)}"
        )
    fractional = faces.dtype.kind == "f" and (faces != faces.round()).any()
    if fractional or faces.dtype.kind == "b":
        raise TransportError("triangles must hold vertex indices, which are whole numbers.")
    if faces.min() < 0 or faces.max() >= size:
        raise TransportError(
            f"triangles must hold indices from 0 to {size - 1}, "
            f"but holds {faces.min() if faces.min() < 0 else faces.max()}."
        )
    return faces.astype(np.int32, order="C")


def _how_to_reshape(faces: NDArray[Any]) -> str:
    """Return the remedy for an array of faces that does not have three columns."""
    is_counted = faces.size % 4 == 0 and (faces.reshape(-1, 4)[:, 0] == 3).all()
    if is_counted and faces.shape[1:] in ((), (4,)):
        return "Each has its size before it, as in PyVista: pass faces.reshape(-1, 4)[:, 1:]."
    if faces.ndim == 1:
        return (
            "Pass a flat list of triangles as faces.reshape(-1, 3), and those of a PyVista mesh as "
            "mesh.triangulate().regular_faces."
        )
    if faces.ndim == 2 and len(faces) == 3:
        return "If each column is a triangle, pass faces.T. Otherwise triangulate the mesh."
    if faces.ndim == 2 and faces.shape[1] > 3:
        return "Triangulate the mesh."
    return "Give each triangle a row with the indices of its three vertices."


def checked_mask(mask: ArrayLike | None, size: int) -> Bools:
    """Return (size,): True for the vertices that are kept, which with no mask is all of them."""
    if mask is None:
        return np.ones(size, bool)
    flags = checked_reals(mask, "mask")
    if flags.shape != (size,):
        raise TransportError(
            f"mask must have one value for each of the {size} vertices, "
            f"not the shape {flags.shape}."
        )
    if flags.dtype.kind != "b" and not np.isin(flags, (0, 1)).all():
        raise TransportError("mask must be True for the vertices to keep and False for the rest.")
    return flags.astype(bool)


def checked_bridge(bridge: float) -> float:
    """Return `bridge` as a float. It must be a finite distance of 0 or more."""
    distance = checked_reals(bridge, "bridge")
    if distance.ndim or not 0 <= distance < np.inf:
        raise TransportError(f"bridge must be a finite distance of 0 or more, not {bridge!r}.")
    return float(distance)


def checked_reals(value: ArrayLike, name: str) -> NDArray[Any]:
    """Return `value` as an array of real numbers or booleans, of the type that it has."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise TransportError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise TransportError(f"{name} must hold real numbers, not {array.dtype}.")
    return array
