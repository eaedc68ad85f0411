"""Find the vertices that lie near edges.

scipy's `KDTree` can only be asked for the points in a ball, and the ball round a long edge may
hold most of the mesh. Here each edge goes down a tree of balls, and enters only those it passes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..vectors import foot, norm, rows

_BRANCHES = 4  # The children of each ball.
_BLOCK = 2048  # Edges that go down the tree together. This bounds the memory.


class _Level(NamedTuple):
    """The balls at one depth. Ball i holds the `_BRANCHES` of the next from `i * _BRANCHES` on."""

    centres: Floats
    radii: Floats


def ends_near_edges(points: Floats, edges: Ints, reach: float) -> tuple[Ints, Ints]:
    """Return the pairs of an edge and an end of another edge that is within `reach` of it.

    The first array has indices into `edges` (E, 2), and the second has vertices.
    """
    if not len(edges):
        return edges[:, 0], edges[:, 0]
    leaves, levels = _ball_tree(points, np.unique(edges))
    starts = rows(points, edges[:, 0])
    sides = rows(points, edges[:, 1]) - starts
    found = []
    for block in range(0, len(edges), _BLOCK):
        edge = np.arange(block, min(block + _BLOCK, len(edges)))
        ball = np.zeros_like(edge)
        for centres, radii in levels:
            children = ball[:, None] * _BRANCHES + np.arange(_BRANCHES)
            existing = np.minimum(children, len(radii) - 1)  # The root may have fewer children.
            start = rows(starts, edge)[:, None]
            side = rows(sides, edge)[:, None]
            centre = rows(centres, existing)
            along = foot(centre, start, side).clip(0, 1)
            gap = norm(centre - start - along[..., None] * side)
            hit = (gap <= radii[existing] + reach) & (children == existing)
            edge = edge[hit.nonzero()[0]]
            ball = children[hit]
        found.append(np.stack([edge, leaves[ball]]))
    edge, vertex = np.concatenate(found, axis=1)
    others = (vertex != edges[edge, 0]) & (vertex != edges[edge, 1])
    return edge[others], vertex[others]


def _ball_tree(points: Floats, chosen: Ints) -> tuple[Ints, list[_Level]]:
    """Return the `chosen` vertices in the order of a tree's leaves, and its levels from the top.

    The balls of the last level are the leaves themselves. Some are repeated to fill the tree.
    """
    ball_size = 1
    while ball_size * _BRANCHES < len(chosen):
        ball_size *= _BRANCHES
    leaf_count = (len(chosen) + ball_size - 1) // ball_size * ball_size
    picks = np.arange(leaf_count, dtype=np.int64) * len(chosen) // leaf_count
    leaves = chosen[picks][None]  # One row for each ball, beginning with the root.
    coordinates = np.ascontiguousarray(points.T)
    longest_axes = np.ptp(coordinates.take(leaves, axis=1), axis=2).argmax(axis=0)
    levels = []
    while ball_size:
        # Each ball's points are sorted along its longest axis, and dealt to its children in runs.
        order = coordinates[longest_axes[:, None], leaves].argsort(axis=1)
        leaves = np.take_along_axis(leaves, order, axis=1).reshape(-1, ball_size)
        places = coordinates.take(leaves, axis=1)
        low = places.min(axis=2).T
        high = places.max(axis=2).T
        levels.append(_Level(np.ascontiguousarray(low + high) / 2, norm(high - low) / 2))
        longest_axes = (high - low).argmax(axis=1)
        ball_size //= _BRANCHES
    return leaves.ravel(), levels
