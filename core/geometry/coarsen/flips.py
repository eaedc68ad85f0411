"""Better-shaped faces on the same points."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from .. import topology
from ..vectors import rows

_ROUNDS = 6
_MARGIN = 0.15  # radians: an edge that is nearly Delaunay is not worth another round


def flipped(points: Floats, triangles: Ints) -> Ints:
    """Turn each edge whose two facing angles sum to more than pi, where that keeps the topology."""
    triangles, angles = triangles.copy(), corner_angles(points, triangles)
    # Only a face with an obtuse angle starts a flip, and only the faces round it take part.
    suspects = np.flatnonzero(topology.anywhere(angles > (np.pi + _MARGIN) / 2))
    for _ in range(_ROUNDS):
        marked = topology.used(len(points), rows(triangles, suspects))
        near = np.flatnonzero(topology.touching(marked, triangles))
        wanted, changed, faces = _flips(rows(triangles, near), rows(angles, near), marked)
        if not len(changed):
            break
        triangles[near[changed]], angles[near[changed]] = faces, corner_angles(points, faces)
        suspects = near[wanted]
    return triangles


def _flips(triangles: Ints, angles: Floats, whole: Bools) -> tuple[Ints, Ints, Ints]:
    """The faces that want a flip, those that get one now, and what they become.

    A new edge must end at a `whole` vertex, all of whose faces are here.
    """
    twin, facing = topology.twins(triangles), angles.take([2, 0, 1], axis=1).ravel()
    excess = facing + facing.take(twin) - np.pi
    sides = np.flatnonzero((twin > np.arange(len(twin))) & (excess > _MARGIN))
    sides = sides[np.argsort(-excess[sides])]
    faces = np.stack([sides, twin[sides]], axis=1) // 3
    a, b, c = (triangles[faces[:, 0], (sides + k) % 3] for k in range(3))
    d = triangles[faces[:, 1], (twin[sides] + 2) % 3]
    first, second = topology.side_ends(triangles)
    apexes = topology.used(len(whole), np.stack([c, d]))
    rivals = np.flatnonzero(apexes.take(first) & apexes.take(second))
    # The worst edge of each face goes first, and no edge is made that exists or is being made.
    keys = np.r_[topology.edge_keys(first[rivals], second[rivals]), topology.edge_keys(c, d)]
    free = np.sort(np.unique(keys, return_index=True)[1]) - len(rivals)
    free = free[free >= 0]
    free = free[whole[c[free]] | whole[d[free]]]
    wanted = faces[free].ravel()
    claims = topology.firsts(wanted) // 2
    free = free[(claims[faces[free]] == np.arange(len(free))[:, None]).all(axis=1)]
    return wanted, faces[free].ravel(), np.stack([a, d, c, d, b, c], axis=1)[free].reshape(-1, 3)


def peeled(points: Floats, triangles: Ints, blunt: float) -> Ints:
    """Drop the faces that turn an angle above `blunt` to the rim, which no flip can mend."""
    wide = corner_angles(points, triangles)[:, [2, 0, 1]] > blunt
    while wide.any():
        first, second = topology.side_ends(triangles)
        rim = topology.open_edges(topology.edge_counts(len(points), triangles))
        sides = np.flatnonzero(wide.ravel())
        sides = sides[np.isin(topology.edge_keys(first, second)[sides], topology.edge_keys(*rim.T))]
        apex = triangles[sides // 3, (sides + 2) % 3]
        # A vertex that came to the rim twice would pinch the surface.
        sides = sides[~np.isin(apex, rim) & (topology.firsts(apex)[apex] == np.arange(len(apex)))]
        if not len(sides):
            break
        triangles, wide = np.delete(triangles, sides // 3, 0), np.delete(wide, sides // 3, 0)
    return triangles


def corner_angles(points: Floats, triangles: Ints) -> Floats:
    """(F, 3), in radians. A face with a side of no length has angles of pi."""
    corners = [np.ascontiguousarray(rows(points, corner).T) for corner in triangles.T]
    sides = [corners[k - 2] - corners[k] for k in range(3)]
    squares = [np.einsum("if,if->f", side, side) for side in sides]
    cosines = np.full((3, len(triangles)), -1.0)
    for k, cosine in enumerate(cosines):
        scale = np.sqrt(squares[k] * squares[k - 1])
        np.divide(-np.einsum("if,if->f", sides[k], sides[k - 1]), scale, cosine, where=scale > 0)
    angles: Floats = np.arccos(cosines.clip(-1, 1).T, order="C")
    return angles
