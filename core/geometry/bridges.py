"""Finds where the parts of a mesh touch or come close, and makes the faces that join them there.

The mesh has unit extent, so each distance is a share of its size.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from . import topology
from .indexing import first_equal_rows, is_repeat, least, ranges
from .vectors import TINY, dot, face_measures, norm, rows

MEETING = 0.001  # Parts meet where they are this close, or pass through each other.
TOUCHING = 0.01  # Parts that meet somewhere touch wherever they are this close.
NEAR = 0.05  # Parts with long edges can be joined up to this far apart.

_LARGE_PIECE = 0.01  # A sewn piece counts if it has this share of the area. A loose face does not.
_HALF_EDGE = 0.55  # An edge that passes through a face has an end within half its length of it.
_CANDIDATES = 6  # Each vertex tries this many of the nearest faces in each class of size.
_WELL_SHAPED = 0.05  # A face with this ratio of height to length does not trouble the solver.


class Contacts(NamedTuple):
    """Pairs of a vertex and a face that a bridge may join, and the gap between them. All (n,)."""

    vertex: Ints
    face: Ints
    gap: Floats

    def where(self, chosen: Bools | Ints) -> Contacts:
        """Return the chosen pairs."""
        return Contacts(self.vertex[chosen], self.face[chosen], self.gap[chosen])

    @classmethod
    def joined(cls, *several: tuple[Ints, Ints, Floats]) -> Contacts:
        """Return all these pairs, of which there may be none."""
        none = np.empty(0, int), np.empty(0, int), np.empty(0)
        vertex, face, gap = (np.concatenate(each) for each in zip(none, *several, strict=True))
        return cls(vertex, face, gap)


def within(points: Floats, triangles: Ints, parts: Ints, distance: float | Floats) -> Contacts:
    """Return vertices, with faces of other `parts` (V,) within a `distance`, which may be (V,)."""
    reach = np.broadcast_to(distance, len(points))
    return Contacts.joined(*_close_faces(points, triangles, parts, reach))


def touching(points: Floats, triangles: Ints, parts: Ints, pieces: Ints) -> Contacts:
    """Return where parts touch or pass through each other, and where pieces of one part do.

    `pieces` (V,) labels the parts as they were before their seams were sewn. Parts that meet
    nowhere are bridged only if nothing closer joins them, so a near miss is never a short cut. That
    goes up to half an edge, since a coarse mesh only roughly has its shape.
    """
    face_areas, _ = face_measures(points, triangles)
    is_large = np.bincount(pieces[triangles[:, 0]], face_areas, len(points)) > (
        _LARGE_PIECE * face_areas.sum()
    )
    large_faces = np.flatnonzero(is_large[pieces[triangles]].all(axis=1))
    part_of_large = np.zeros(len(points), int)
    part_of_large[pieces[triangles]] = parts[triangles]
    is_sewn = np.bincount(part_of_large[is_large], minlength=len(points))[parts] > 1
    sewn_faces = large_faces[is_sewn[triangles[large_faces, 0]]]
    if not len(sewn_faces) and np.ptp(parts[triangles[:, 0]]) == 0:
        return Contacts.joined()

    edges = _VertexEdges(points, triangles)
    close = within(points, triangles, parts, np.maximum(edges.reach, TOUCHING))
    first, second = parts[close.vertex], parts[triangles[close.face, 0]]
    pairs = topology.edge_keys(first, second)
    touches = close.gap <= TOUCHING
    touches[~touches] = edges.come_within(close.where(~touches), TOUCHING)
    is_sure = np.isin(pairs, pairs[close.gap <= MEETING])
    may_meet = np.flatnonzero(touches & ~is_sure & (close.gap <= edges.reach[close.vertex]))
    meeting = may_meet[edges.come_within(close.where(may_meet), MEETING)]
    chosen = touches & (is_sure | np.isin(pairs, pairs[meeting]))
    for is_close in (touches, close.gap <= NEAR):
        groups = topology.components(len(points), first[chosen], second[chosen])
        chosen |= is_close & (groups[first] != groups[second])
    found = close.where(chosen)
    if not len(sewn_faces):
        return found

    close = within(points, triangles[sewn_faces], pieces, edges.reach)
    close = close._replace(face=sewn_faces[close.face])
    close = close.where(~edges.is_beside(close))
    return Contacts.joined(found, close.where(edges.come_within(close, MEETING)))


def bridges(points: Floats, triangles: Ints, parts: Ints, contacts: Contacts) -> Ints:
    """Return (n, 3): new faces, each from the vertex of a contact to a side of its face."""
    # Each vertex keeps its nearest face in each other part. Then each corner where they land keeps
    # its nearest vertex from each part. So a generous distance adds no more area than a tight one.
    vertex, face, gap = contacts.where(
        _least_for_pairs(contacts.gap, contacts.vertex, parts[triangles[contacts.face, 0]])
    )
    corners = triangles[face]
    nearest = norm(points[corners] - points[vertex, None]).argmin(axis=1)
    landing = corners[np.arange(len(corners)), nearest]
    best = _least_for_pairs(gap, landing, parts[vertex])
    faces = _bridge_faces(points, vertex[best], corners[best]).astype(triangles.dtype)
    return faces.compress(~is_repeat(topology.first_equal_faces(faces)), axis=0)


class _VertexEdges:
    """The edges at each vertex of a mesh.

    Attributes:
        reach: (V,) how far a vertex can be from a face that the nearer half of an edge touches.
    """

    def __init__(self, points: Floats, triangles: Ints) -> None:
        self._points = points
        self._triangles = triangles
        counts = topology.edge_counts(len(points), triangles)
        self._graph = (counts + counts.T).tocsr()
        starts = np.arange(len(points)).repeat(np.diff(self._graph.indptr))
        self.reach = np.zeros(len(points))
        lengths = norm(points[starts] - points[self._graph.indices])
        np.maximum.at(self.reach, starts, _HALF_EDGE * lengths)

    def is_beside(self, contacts: Contacts) -> Bools:
        """Return (n,): whether an edge joins each contact's vertex to a corner of its face."""
        ends, contact = self._of(contacts)
        is_corner = topology.any_corner(self._triangles[contacts.face[contact]] == ends[:, None])
        return np.bincount(contact, is_corner, len(contacts.face)) > 0

    def come_within(self, contacts: Contacts, distance: float) -> Bools:
        """Return (n,): whether an edge at each contact's vertex comes this near to its face."""
        ends, contact = self._of(contacts)
        faces = self._points[self._triangles[contacts.face]]
        normal = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
        normal /= norm(normal)[:, None]
        start = self._points[contacts.vertex]
        edge = rows(self._points, ends) - rows(start, contact)
        height = dot(start - faces[:, 0], normal)[contact]
        rise = dot(edge, rows(normal, contact))
        nears_plane = abs(2 * height + rise) <= abs(rise) + 2 * distance
        contact, edge = contact[nears_plane], edge[nears_plane]
        start, corners = start[contact], faces[contact]

        # An edge is nearest where it passes a side, or meets the face's plane. Each of those is
        # where it meets a plane through a corner.
        sides = np.roll(corners, -1, axis=1) - corners
        planes = [*np.cross(sides, np.cross(sides, edge[:, None])).swapaxes(0, 1), normal[contact]]
        found = np.zeros(len(contacts.face), bool)
        for corner, plane in zip((0, 1, 2, 0), planes, strict=True):
            slope = dot(edge, plane)
            share = (dot(corners[:, corner] - start, plane) * slope / (slope**2 + TINY)).clip(0, 1)
            gap = _distance_to_faces(start + share[:, None] * edge, corners)
            found[contact[gap <= distance]] = True
        return found

    def _of(self, contacts: Contacts) -> tuple[Ints, Ints]:
        """Return the far end of each edge at a contact's vertex, and that contact's index."""
        starts = self._graph.indptr
        entries, contact = ranges(starts[contacts.vertex], np.diff(starts)[contacts.vertex])
        return self._graph.indices[entries], contact


def _least_for_pairs(values: Floats, first: Ints, second: Ints) -> Ints:
    """Return where the least of the `values` is, for each distinct pair of `first` and `second`."""
    groups = first_equal_rows(np.stack([first, second], axis=1))
    _, labels = np.unique(groups, return_inverse=True)
    return least(values, labels)


def _close_faces(
    points: Floats, triangles: Ints, parts: Ints, distance: Floats
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield batches of vertices, a face of another part within `distance` of each, and the gaps."""
    centres = np.einsum("fki->fi", rows(points, triangles)) / 3
    _, longest = face_measures(points, triangles)
    radii = longest * 2 / 3  # No corner is farther from the centre.
    # Faces are searched by their centres, so each factor of 4 in size gets a tree of its own.
    size_classes = np.log2(radii.max() / radii).astype(int) // 2
    for vertices, other_faces in _opposite_halves(triangles, parts):
        for size_class in np.unique(size_classes[other_faces]):
            faces = other_faces[size_classes[other_faces] == size_class]
            reach = distance[vertices].max() + radii[faces].max()
            tree = KDTree(centres[faces], balanced_tree=False)
            to_centre, candidate = tree.query(
                rows(points, vertices), _CANDIDATES, distance_upper_bound=reach
            )
            radius = radii[faces].take(candidate, mode="clip")
            rank, asked = np.nonzero((to_centre <= distance[vertices, None] + radius).T)
            vertex = vertices[asked]
            face = faces[candidate[asked, rank]]
            gap = _distance_to_faces(rows(points, vertex), rows(points, rows(triangles, face)))
            close = gap <= distance[vertex]
            yield vertex[close], face[close], gap[close]


def _opposite_halves(triangles: Ints, parts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield the vertices of some parts and the faces of the rest, until each part has met all.

    Any two parts' numbers differ in some bit, so two divisions for each bit serve all the pairs.
    """
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    numbers = np.zeros(len(parts), int)
    _, numbers[used] = np.unique(parts[used], return_inverse=True)
    for bit in range(int(numbers.max()).bit_length()):
        halves = (numbers >> bit) & 1
        for half in (0, 1):
            yield used[halves[used] == half], np.flatnonzero(halves[triangles[:, 0]] != half)


def _distance_to_faces(points: Floats, corners: Floats) -> Floats:
    """Return (n,): the distance from each of the `points` (n, 3) to its triangle (n, 3, 3)."""
    # With u and v the sides at the first corner and w the point from there, all that is needed
    # is their six dot products. The nearest point is s u + t v, or else it is on a side.
    u, v, w = (each - corners[:, 0] for each in (corners[:, 1], corners[:, 2], points))
    uu, uv, vv, uw, vw, ww = dot(u, u), dot(u, v), dot(v, v), dot(u, w), dot(v, w), dot(w, w)

    def squared_distance(s: Floats | float, t: Floats | float) -> Floats:
        return np.asarray(ww + s * (s * uu + 2 * t * uv - 2 * uw) + t * (t * vv - 2 * vw))

    determinant = np.maximum(uu * vv - uv * uv, TINY)
    s = ((vv * uw - uv * vw) / determinant).clip(0, 1)
    t = ((uu * vw - uv * uw) / determinant).clip(0, 1 - s)
    across = ((vw - uw - uv + uu) / np.maximum(uu - 2 * uv + vv, TINY)).clip(0, 1)
    nearest = (s, t), ((uw / uu).clip(0, 1), 0), (0, (vw / vv).clip(0, 1)), (1 - across, across)
    squares = np.minimum.reduce([squared_distance(*each) for each in nearest])
    # Faces that share the nearest point must tie, whatever the rounding errors were.
    distances: Floats = np.sqrt(squares.round(14).clip(min=0))
    return distances


def _bridge_faces(points: Floats, vertex: Ints, corners: Ints) -> Ints:
    """Return (n, 3): a face from each `vertex` (n,) to a side of the face with its `corners`.

    The side is the nearest one that makes a well-shaped face. If none does, it is the nearest that
    makes a face at least half as good as the best.
    """
    next_corners = np.roll(corners, -1, axis=1)
    options = np.stack(np.broadcast_arrays(vertex[:, None], corners, next_corners), axis=2)
    areas, longest = face_measures(points, options.reshape(-1, 3))
    shape = (2 * areas / longest**2).reshape(-1, 3)
    acceptable = shape >= np.minimum(_WELL_SHAPED, shape.max(axis=1, keepdims=True) / 2)
    to_corners = norm(points[corners] - points[vertex, None])
    to_both_ends = to_corners + np.roll(to_corners, -1, axis=1)
    choice = np.where(acceptable, to_both_ends, np.inf).argmin(axis=1)
    faces: Ints = options[np.arange(len(vertex)), choice]
    return faces
