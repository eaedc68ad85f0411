"""Split faces at the vertices that lie on their edges, which closes T-junctions."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ..indexing import ranges
from ..topology import edge_keys, half_edge_ends


def split_edges(triangles: Ints, edges: Ints, vertices: Ints, along: Floats) -> tuple[Ints, Ints]:
    """Return the faces with vertices put into their edges, and the old face that each is from.

    Args:
        triangles: (F, 3) the old faces. One with a split edge becomes a fan round its apex.
        edges: (n, 2) the edges to split, once for each vertex that goes into them.
        vertices: (n,) those vertices.
        along: (n,) how far along its edge each lies, from 0 to 1.
    """
    keys = edge_keys(*edges.T)
    from_lower_end = np.where(edges[:, 0] < edges[:, 1], along, 1 - along)
    order = np.lexsort((from_lower_end, keys))
    keys = keys[order]
    vertices = vertices[order]
    origin = np.arange(len(triangles))
    # A round splits one side of each face. A fan's outer faces inherit the other two sides, so
    # three rounds reach them all.
    for _ in range(3):
        to_split = np.isin(edge_keys(*half_edge_ends(triangles)), keys).reshape(-1, 3)
        whole = ~to_split.any(axis=1)
        faces = np.flatnonzero(~whole)
        if not len(faces):
            break
        split_side_first = (to_split[faces].argmax(axis=1)[:, None] + np.arange(3)) % 3
        fans, owner = _fans(triangles[faces[:, None], split_side_first], keys, vertices)
        triangles = np.concatenate([triangles[whole], fans])
        origin = np.concatenate([origin[whole], origin[faces[owner]]])
    return triangles, origin


def _fans(triangles: Ints, keys: Ints, vertices: Ints) -> tuple[Ints, Ints]:
    """Return the faces made by splitting each face's first side, and the face that each is from.

    `keys` are the sorted keys of the edges of `vertices`. Those of one edge are in order from its
    end with the lower index.
    """
    start, end, apex = triangles.T
    side_keys = edge_keys(start, end)
    first_slot = np.searchsorted(keys, side_keys, side="left")
    last_slot = np.searchsorted(keys, side_keys, side="right")
    # A side with n vertices in it makes n + 1 faces. The one in a slot ends at that slot's vertex.
    slot, owner = ranges(first_slot, last_slot - first_slot + 1)
    lower_end = np.minimum(start, end)[owner]
    higher_end = np.maximum(start, end)[owner]
    low = np.where(slot == first_slot[owner], lower_end, vertices[slot - 1])
    high = np.where(slot == last_slot[owner], higher_end, vertices.take(slot, mode="wrap"))
    oriented = np.where((start < end)[owner], [low, high], [high, low])
    return np.stack([*oriented, apex[owner]], axis=1).astype(triangles.dtype), owner
