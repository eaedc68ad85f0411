"""Find where open edges lie along each other, and split the faces at their T-junctions.

The points have unit extent. `rounding` (3,) is how far rounding may have moved one along each
axis. A site is a place where open edges end, and is named by one of the vertices that are there.

The vertices near an edge are found in a tree of balls, of which only those that it meets are read.
scipy's `KDTree` can only be asked for the points in a ball, and the ball round a long edge may
hold most of the mesh.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from .indexing import first_equal_rows, is_repeat, matches, ranges
from .topology import edge_keys, half_edge_ends, merged
from .vectors import foot, norm, rows

# Two places are one if they are within `WELD_DISTANCE` rounding errors of each other, and also
# within `_EDGE_SHARE` of the length of the edges there, so that tiny faces are not collapsed.
WELD_DISTANCE = 3.0
_EDGE_SHARE = 0.2

_BRANCHES = 4  # The children of each ball.
_BLOCK = 2048  # Edges that go down the tree together. This bounds the memory.


@dataclass(frozen=True)
class Seams:
    """The welds and the splits that close a mesh's seams.

    Attributes:
        pairs: (n, 2) the vertices to weld.
        edges: (m, 2) the open edges that have a T-junction, once for each junction.
        junctions: (m,) the vertex that lies on each of those edges.
        along: (m,) how far along the edge it lies, from 0 to 1.
    """

    pairs: Ints
    edges: Ints
    junctions: Ints
    along: Floats


def find_seams(points: Floats, edges: Ints, rounding: Floats) -> Seams:
    """Match the open `edges` (E, 2) that share some length. Meeting at a point is not enough."""
    sites = _sites(points, edges, rounding)
    welds, edges = _match_whole_edges(edges, sites)

    # Each end of an edge that overlaps a host is at an end of the host, inside it, or beyond it.
    host, guest = _overlaps(points, edges, sites, rounding)
    host = np.repeat(host, 2)
    vertex = edges[guest].ravel()
    start, end = edges[host].T
    along = foot(points[vertex], points[start], points[end] - points[start])
    inside = (along > 0) & (along < 1)
    all_welds = [welds]
    for host_end in (start, end):
        at_end = sites[vertex] == sites[host_end]
        all_welds.append(np.stack([vertex[at_end], host_end[at_end]], axis=1))
        inside &= ~at_end
    host, vertex, along = host[inside], vertex[inside], along[inside]

    # The vertices at one site inside one host are welded, and make one T-junction.
    first = first_equal_rows(np.stack([host, sites[vertex]], axis=1))
    all_welds.append(np.stack([vertex, vertex[first]], axis=1))
    once = np.unique(first)
    pairs = np.concatenate(all_welds)
    return Seams(
        pairs=pairs[pairs[:, 0] != pairs[:, 1]],
        edges=edges[host[once]],
        junctions=vertex[once],
        along=along[once],
    )


def first_equal_points(points: Floats) -> Ints:
    """Return (n,): for each of the `points` (n, 3), the first with exactly its coordinates."""
    return first_equal_rows((points + 0.0).view(np.int64))  # Adding 0 turns -0 into 0.


def _sites(points: Floats, edges: Ints, rounding: Floats) -> Ints:
    """Return (V,): the site of each end of an open edge. Any other vertex is its own site."""
    sites = np.arange(len(points))
    ends = np.flatnonzero(np.bincount(edges.ravel()))
    sites[ends] = ends[first_equal_points(rows(points, ends))]
    distinct = ends[sites[ends] == ends]
    tree = KDTree(rows(points, distinct) / rounding, balanced_tree=False)
    one, other = distinct[tree.query_pairs(WELD_DISTANCE, output_type="ndarray")].T
    if not len(one):
        return sites
    lengths = norm(rows(points, edges[:, 0]) - rows(points, edges[:, 1]))
    shortest_edge = np.full(len(points), np.inf)
    np.minimum.at(shortest_edge, sites[edges].ravel(), np.repeat(lengths, 2))
    limit = _EDGE_SHARE * np.minimum(shortest_edge[one], shortest_edge[other])
    close = norm(points[one] - points[other]) <= limit
    return merged(len(points), one[close], other[close]).take(sites)


def _match_whole_edges(edges: Ints, sites: Ints) -> tuple[Ints, Ints]:
    """Return the welds (n, 2) that join edges between the same two sites, and the other edges.

    An edge that has both its ends at one site is dropped.
    """
    backwards = sites[edges[:, 0]] > sites[edges[:, 1]]
    edges = np.where(backwards[:, None], edges[:, ::-1], edges)
    edges = edges[sites[edges[:, 0]] != sites[edges[:, 1]]]
    first = first_equal_rows(edge_keys(*sites[edges].T)[:, None])
    repeats = np.flatnonzero(is_repeat(first))
    welds = np.stack([edges[repeats].ravel(), edges[first[repeats]].ravel()], axis=1)
    unmatched = np.bincount(first, minlength=len(edges))[first] == 1
    return welds, edges[unmatched]


def _overlaps(points: Floats, edges: Ints, sites: Ints, rounding: Floats) -> tuple[Ints, Ints]:
    """Return the pairs of edges that share some length, as indices into `edges`.

    A pair is found by an end of one, the guest, that lies inside the other, the host. Each pair is
    returned in both orders.
    """
    ends = sites[edges]
    host, site = ends_near_edges(points, ends, reach=WELD_DISTANCE * float(rounding.max()))
    start = points[ends[host, 0]]
    side = points[ends[host, 1]] - start
    along = foot(points[site], start, side)
    inside = _same_place(points[site], start + along[:, None] * side, norm(side), rounding)
    inside &= (along > 0) & (along < 1)
    guest_end, hit = matches(ends.ravel(), site[inside])
    host = host[inside][hit]
    guest = guest_end // 2
    together = _lie_along(points[ends[host]], points[ends[guest]], rounding)
    host, guest = host[together], guest[together]
    return np.concatenate([host, guest]), np.concatenate([guest, host])


def _lie_along(hosts: Floats, guests: Floats, rounding: Floats) -> Bools:
    """Return (n,): whether pairs of segments (n, 2, 3) stay together through a shared length."""
    host_start = hosts[:, :1]
    host_side = hosts[:, 1:] - host_start
    guest_start = guests[:, :1]
    guest_side = guests[:, 1:] - guest_start
    # These are the two ends of the shared length, on the host and on the guest.
    on_host = host_start + foot(guests, host_start, host_side).clip(0, 1)[..., None] * host_side
    on_guest = guest_start + foot(on_host, guest_start, guest_side)[..., None] * guest_side
    length = norm(on_host[:, 1] - on_host[:, 0])
    ends_meet = _same_place(on_host, on_guest, length[:, None], rounding).all(axis=1)
    together: Bools = ends_meet & (length > 0)
    return together


def _same_place(first: Floats, second: Floats, length: Floats, rounding: Floats) -> Bools:
    """Return whether pairs of points are close enough to weld, beside edges of this `length`."""
    apart = first - second
    return (norm(apart / rounding) <= WELD_DISTANCE) & (norm(apart) <= _EDGE_SHARE * length)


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
    parents = np.arange(len(triangles))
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
        parents = np.concatenate([parents[whole], parents[faces[owner]]])
    return triangles, parents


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


class _Balls(NamedTuple):
    """The balls at one depth. Ball i holds the `_BRANCHES` of the next from `i * _BRANCHES` on."""

    centres: Floats
    radii: Floats


def ends_near_edges(points: Floats, edges: Ints, reach: float) -> tuple[Ints, Ints]:
    """Return the pairs of an edge and an end of another edge that is within `reach` of it.

    The first array has indices into `edges` (E, 2), and the second has vertices.
    """
    if not len(edges):
        return edges[:, 0], edges[:, 0]
    leaves, layers = _ball_tree(points, np.unique(edges))
    starts = rows(points, edges[:, 0])
    sides = rows(points, edges[:, 1]) - starts
    found = []
    for block in range(0, len(edges), _BLOCK):
        edge = np.arange(block, min(block + _BLOCK, len(edges)))
        ball = np.zeros_like(edge)
        for centres, radii in layers:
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


def _ball_tree(points: Floats, chosen: Ints) -> tuple[Ints, list[_Balls]]:
    """Return the `chosen` vertices in the order of a tree's leaves, and its layers from the top.

    The balls of the last layer are the leaves themselves. Some are repeated to fill the tree.
    """
    ball_size = 1
    while ball_size * _BRANCHES < len(chosen):
        ball_size *= _BRANCHES
    leaf_count = (len(chosen) + ball_size - 1) // ball_size * ball_size
    picks = np.arange(leaf_count, dtype=np.int64) * len(chosen) // leaf_count
    leaves = chosen[picks][None]  # One row for each ball, beginning with the root.
    coordinates = np.ascontiguousarray(points.T)
    longest_axes = np.ptp(coordinates.take(leaves, axis=1), axis=2).argmax(axis=0)
    layers = []
    while ball_size:
        # Each ball's points are sorted along its longest axis, and dealt to its children in runs.
        order = coordinates[longest_axes[:, None], leaves].argsort(axis=1)
        leaves = np.take_along_axis(leaves, order, axis=1).reshape(-1, ball_size)
        places = coordinates.take(leaves, axis=1)
        low = places.min(axis=2).T
        high = places.max(axis=2).T
        layers.append(_Balls(np.ascontiguousarray(low + high) / 2, norm(high - low) / 2))
        longest_axes = (high - low).argmax(axis=1)
        ball_size //= _BRANCHES
    return leaves.ravel(), layers
