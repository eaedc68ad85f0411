"""Turn any triangles into a mesh with no seam, no flat face and no repeated face."""

from __future__ import annotations

from collections import Counter

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...arrays import Bools, Floats, Ints
from .. import topology
from ..vectors import face_measures, norm
from .seams import WELD, find_seams, first_equal_points

_SLACK = 4e-7  # of the extent: a few float32 roundings, or six printed decimals
_FLAT = 1.75  # a height in slacks; below WELD, so that the slit a flat face leaves is closed
_THIN = 0.05  # height over length above which a face is well shaped, however small
_POINT = 1e-12  # of the extent: a face this small has no shape but its rounding
_ROUNDS = 8


def rounding_error(points: Floats, extent: float) -> Floats:
    """(3,): how far rounding may have moved a point along each axis, over the mesh's extent."""
    largest = abs(np.ascontiguousarray(points.T)).max(axis=1)
    with np.errstate(over="ignore"):
        single = bool((points.astype(np.float32) == points).all())
    spacing = np.spacing(largest.astype(np.float32)) if single else 4 * np.spacing(largest)
    slack: Floats = np.maximum(spacing.astype(float) / extent, _SLACK)
    return slack


class Repair:
    """A repaired mesh, on the points that it was given, which have about unit extent."""

    def __init__(self, points: Floats, triangles: Ints, slack: Floats) -> None:
        self._points, self._slack = points, slack
        self.triangles = triangles
        self.origin: Ints = np.arange(len(triangles))  # the given face that each is cut from
        self.welded: Ints = np.arange(len(points))  # the vertex that stands for each
        self.counts: Counter[str] = Counter()
        self.given_areas, longest = face_measures(points, triangles)
        self.face_areas = self.given_areas

        self._drop_bad_faces(longest)
        # Closing a seam can flatten a face, and dropping that opens another seam.
        for rounds_left in reversed(range(_ROUNDS)):
            counts = topology.edge_counts(len(points), self.triangles)
            self.parts: Ints = connected_components(counts, directed=False)[1]
            edges = topology.open_edges(counts)
            if not (rounds_left and len(edges) and (self._weld_copies(edges) or self._sew(edges))):
                break
            self.face_areas, longest = face_measures(points, self.triangles)
            self._drop_bad_faces(longest)
        if self.counts["zero-area faces"]:
            self._adopt(triangles)

    def _adopt(self, given: Ints) -> None:
        """Give a vertex that had only flat faces to a vertex of the surface at the same place."""
        live = topology.used(len(self._points), self.triangles)[self.welded]
        orphans = np.flatnonzero(topology.used(len(live), given) & ~live)
        if len(orphans):
            order = np.concatenate([np.flatnonzero(live), orphans])
            first = order[first_equal_points(self._points[order])[-len(orphans) :]]
            self.welded[orphans] = self.welded[first]

    def _keep(self, faces: Bools, reason: str) -> None:
        if not faces.all():
            self.counts[reason] += int((~faces).sum())
            self.triangles, self.origin = self.triangles[faces], self.origin[faces]
            self.face_areas = self.face_areas[faces]

    def _weld(self, pairs: Ints) -> None:
        merged = topology.merged(len(self._points), *pairs.T)
        self.welded = merged[self.welded]
        self.triangles = merged[self.triangles].astype(self.triangles.dtype)

    def _drop_bad_faces(self, longest: Floats) -> None:
        """Drop flat and repeated faces. The short sides of flat ones are drawn to a point."""
        while True:
            flat = self._flat(longest)
            short = self._short_sides(self.triangles[flat])
            self._keep(~flat, "zero-area faces")
            if not len(short):
                break
            self._weld(short)
            self.face_areas, longest = face_measures(self._points, self.triangles)
        first = topology.first_equal_faces(self.triangles)
        self._keep(first == np.arange(len(first)), "duplicate faces")

    def _flat(self, longest: Floats) -> Bools:
        limit = np.minimum(_THIN * longest, _FLAT * self._slack.max())
        flat: Bools = 2 * self.face_areas <= limit * longest
        if flat.any():
            areas, lengths = face_measures(self._points / self._slack, self.triangles[flat])
            flat[flat] = 2 * areas <= _FLAT * lengths
        return flat | (longest <= _POINT)

    def _short_sides(self, triangles: Ints) -> Ints:
        ends = np.stack(topology.side_ends(triangles), axis=1)
        sides = self._points[ends[:, 1]] - self._points[ends[:, 0]]
        lengths = norm(sides).reshape(-1, 3)
        small = lengths <= np.maximum(2 * _THIN * lengths.max(axis=1, keepdims=True), _POINT)
        short: Ints = ends[
            small.ravel() & (norm(sides / self._slack) <= WELD) & (ends[:, 0] != ends[:, 1])
        ]
        return short

    def _sew(self, open_edges: Ints) -> bool:
        seams = find_seams(self._points, open_edges, self._slack)
        if len(seams.junctions):
            self.counts["T-junctions"] += len(seams.junctions)
            self.triangles, origin = topology.split_edges(
                self.triangles, seams.edges, seams.junctions, seams.along
            )
            self.origin = self.origin[origin]
        if len(seams.pairs):
            self._weld(seams.pairs)
        return bool(len(seams.pairs) or len(seams.junctions))

    def _weld_copies(self, open_edges: Ints) -> bool:
        """Weld each open part that does nothing but repeat other faces onto those faces."""
        part = self.parts[self.triangles[:, 0]]
        if (part == part[0]).all():
            return False
        places = first_equal_points(self._points)[self.triangles]
        first = topology.first_equal_faces(places)
        copy = np.zeros(len(self._points), bool)
        copy[self.parts[open_edges[:, 0]]] = True
        copy[part[np.bincount(first)[first] == 1]] = False
        faces = np.flatnonzero((copy[part] | copy[part[first]]) & (first != np.arange(len(first))))
        if not len(faces):
            return False
        corners = [
            np.take_along_axis(self.triangles[some], places[some].argsort(axis=1), axis=1).ravel()
            for some in (faces, first[faces])
        ]
        self._weld(np.stack(corners, axis=1))
        return True
