"""Find where open edges lie along each other.

The points have unit extent. `rounding` (3,) is how far rounding may have moved one along each
axis. A site is a place where open edges end, and is named by one of the vertices that are there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Bools, Floats, Ints
from ..indexing import first_equal_rows, is_repeat, matches
from ..topology import edge_keys, merged
from ..vectors import foot, norm, rows
from .ball_tree import ends_near_edges

# Two places are one if they are within `WELD_DISTANCE` rounding errors of each other, and also
# within `_EDGE_SHARE` of the length of the edges there, so that tiny faces are not collapsed.
WELD_DISTANCE = 3.0
_EDGE_SHARE = 0.2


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
