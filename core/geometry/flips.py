"""Better-shaped faces on the same points, by Delaunay edge flips."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from . import topology
from .indexing import firsts, is_repeat
from .vectors import rows

_MOST_ROUNDS = 6  # A face takes part in one flip in each round.
_MARGIN = 0.15  # An edge within this many radians of being Delaunay is not worth another round.


class _Flips(NamedTuple):
    """One round of flips."""

    wanting: Ints  # The faces on an edge that should be flipped, now or in a later round.
    changed: Ints  # (n,) the faces that are flipped now.
    triangles: Ints  # (n, 3) what those become.


def flipped(points: Floats, triangles: Ints) -> Ints:
    """Return the faces (F, 3) after flipping the edges whose opposite angles sum to more than π.

    An edge is left if its flip would change the topology.
    """
    triangles = triangles.copy()
    angles = corner_angles(points, triangles)
    # Only a face with an obtuse angle starts a flip, and only the faces round it take part.
    suspects = np.flatnonzero(topology.any_corner(angles > (np.pi + _MARGIN) / 2))
    for _ in range(_MOST_ROUNDS):
        marked = topology.used(len(points), rows(triangles, suspects))
        near = np.flatnonzero(topology.touching(marked, triangles))
        flips = _flips(rows(triangles, near), rows(angles, near), complete=marked)
        if not len(flips.changed):
            break
        triangles[near[flips.changed]] = flips.triangles
        angles[near[flips.changed]] = corner_angles(points, flips.triangles)
        suspects = near[flips.wanting]
    return triangles


def _flips(triangles: Ints, angles: Floats, complete: Bools) -> _Flips:
    """Choose flips that share no face, among some `triangles` of a mesh with these `angles`.

    `complete` (V,) marks the vertices that have all their faces among them. A new edge must end
    at such a vertex, since only there can we tell that the mesh does not have it already.
    """
    twin = topology.twins(triangles)
    opposite = angles.take(topology.AT_APEX, axis=1).ravel()
    excess = opposite + opposite.take(twin) - np.pi
    once_for_each_edge = twin > np.arange(len(twin))
    half_edges = np.flatnonzero(once_for_each_edge & (excess > _MARGIN))
    half_edges = half_edges[np.argsort(-excess[half_edges])]  # The worst edges go first.

    # The edge from a to b, between the apexes c and d, becomes the edge from c to d.
    faces = np.stack([half_edges, twin[half_edges]], axis=1) // 3
    a, b, c = (triangles[faces[:, 0], (half_edges + k) % 3] for k in range(3))
    d = triangles[faces[:, 1], (twin[half_edges] + 2) % 3]
    allowed = _new_edges(triangles, c, d, len(complete))
    allowed = allowed[complete[c[allowed]] | complete[d[allowed]]]

    wanting = faces[allowed].ravel()
    first_flip_of_face = firsts(wanting) // 2
    first_for_both = first_flip_of_face[faces[allowed]] == np.arange(len(allowed))[:, None]
    chosen = allowed[first_for_both.all(axis=1)]
    new_faces = np.stack([a, d, c, d, b, c], axis=1)[chosen].reshape(-1, 3)
    return _Flips(wanting, faces[chosen].ravel(), new_faces)


def _new_edges(triangles: Ints, first: Ints, second: Ints, size: int) -> Ints:
    """Return the indices of the pairs of vertices that are neither an edge nor an earlier pair."""
    start, end = topology.half_edge_ends(triangles)
    involved = topology.used(size, np.stack([first, second]))
    existing = np.flatnonzero(involved.take(start) & involved.take(end))
    existing_keys = topology.edge_keys(start[existing], end[existing])
    keys = np.concatenate([existing_keys, topology.edge_keys(first, second)])
    _, first_seen = np.unique(keys, return_index=True)
    new: Ints = np.sort(first_seen[first_seen >= len(existing)]) - len(existing)
    return new


def peeled(points: Floats, triangles: Ints, blunt: float) -> Ints:
    """Return the faces without those that have an angle above `blunt` opposite an open edge.

    No flip can mend such a face. `blunt` is in radians.
    """
    wide = corner_angles(points, triangles)[:, topology.AT_APEX] > blunt
    while wide.any():
        boundary = topology.open_edges(topology.edge_counts(len(points), triangles))
        keys = topology.edge_keys(*topology.half_edge_ends(triangles))
        half_edges = np.flatnonzero(wide.ravel())
        half_edges = half_edges[np.isin(keys[half_edges], topology.edge_keys(*boundary.T))]
        faces = half_edges // 3
        apex = triangles[faces, (half_edges + 2) % 3]
        # A vertex that came to the boundary twice would pinch the surface.
        pinches = np.isin(apex, boundary) | is_repeat(firsts(apex)[apex])
        faces = faces[~pinches]
        if not len(faces):
            break
        triangles = np.delete(triangles, faces, axis=0)
        wide = np.delete(wide, faces, axis=0)
    return triangles


def corner_angles(points: Floats, triangles: Ints) -> Floats:
    """Return (F, 3): the angle at each corner, in radians. It is π beside a side of no length."""
    corners = [np.ascontiguousarray(rows(points, corner).T) for corner in triangles.T]
    sides = [corners[(k + 1) % 3] - corners[k] for k in range(3)]
    squares = [np.einsum("if,if->f", side, side) for side in sides]
    cosines = np.full((3, len(triangles)), -1.0)
    for k in range(3):  # Side k leaves corner k, and side k - 1 arrives there.
        lengths = np.sqrt(squares[k] * squares[k - 1])
        products = -np.einsum("if,if->f", sides[k], sides[k - 1])
        np.divide(products, lengths, out=cosines[k], where=lengths > 0)
    angles: Floats = np.arccos(cosines.clip(-1, 1).T, order="C")
    return angles
