"""Better-shaped faces on the same points."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from . import topology
from .vectors import dot, norm, rows

_ROUNDS = 6
_MARGIN = 0.15  # radians: an edge that is nearly Delaunay is not worth another round


def flipped(points: Floats, triangles: Ints) -> Ints:
    """Turn each edge whose two facing angles sum to more than pi, where that keeps the topology."""
    triangles = triangles.copy()
    angles = corner_angles(points, triangles)
    for _ in range(_ROUNDS):
        twin, facing = topology.twins(triangles), angles[:, [2, 0, 1]].ravel()
        excess = facing + facing[twin] - np.pi
        sides = np.flatnonzero((twin > np.arange(len(twin))) & (excess > _MARGIN))
        sides = sides[np.argsort(-excess[sides])]
        faces = np.stack([sides, twin[sides]], axis=1) // 3
        a, b, c = (triangles[faces[:, 0], (sides + k) % 3] for k in range(3))
        d = triangles[faces[:, 1], (twin[sides] + 2) % 3]
        keys, taken = topology.edge_keys(c, d), topology.edge_keys(*topology.side_ends(triangles))
        free = np.flatnonzero(~np.isin(keys, taken))
        # The worst edge of each face goes first, and no new edge is made twice.
        free = np.sort(free[np.unique(keys[free], return_index=True)[1]])
        claims = topology.firsts(faces[free].ravel()) // 2
        free = free[(claims[faces[free]] == np.arange(len(free))[:, None]).all(axis=1)]
        if not len(free):
            break
        changed = faces[free].ravel()
        triangles[changed] = np.stack([a, d, c, d, b, c], axis=1)[free].reshape(-1, 3)
        angles[changed] = corner_angles(points, triangles[changed])
    return triangles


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
    sides = rows(points, triangles[:, [1, 2, 0]]) - rows(points, triangles)
    lengths = norm(sides)
    scale = lengths * lengths[:, [2, 0, 1]]
    cosines = np.full(scale.shape, -1.0)
    np.divide(-dot(sides, sides[:, [2, 0, 1]]), scale, out=cosines, where=scale > 0)
    angles: Floats = np.arccos(cosines.clip(-1, 1))
    return angles
