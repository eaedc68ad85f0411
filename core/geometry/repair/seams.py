"""Find where open edges lie along each other.

Points are of unit extent. `slack` (3,) is how far rounding may have moved one along each axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Bools, Floats, Ints
from ..topology import edge_keys, first_equal_rows, matches, merged
from ..vectors import foot, norm, rows

WELD = 3.0  # places this many slacks apart are one place,
_EDGE_SHARE = 0.2  # unless that is more than this share of an edge there
_BRANCHES = 4
_BLOCK = 2048


@dataclass(frozen=True)
class Seams:
    """What closes a mesh's seams."""

    pairs: Ints  # (n, 2): vertices that are one
    edges: Ints  # (m, 2): open edges with a T-junction, once for each
    junctions: Ints  # (m,): the vertex that lies on the edge
    along: Floats  # (m,): how far along it


def find_seams(points: Floats, edges: Ints, slack: Floats) -> Seams:
    """Match open edges (E, 2) that overlap over some length. Meeting at a point is not enough."""
    sites = _sites(points, edges, slack)
    edges = np.where((sites[edges[:, 0]] > sites[edges[:, 1]])[:, None], edges[:, ::-1], edges)
    edges = edges[sites[edges[:, 0]] != sites[edges[:, 1]]]
    first = first_equal_rows(edge_keys(*sites[edges].T)[:, None])
    repeats = np.flatnonzero(first != np.arange(len(edges)))
    pairs = [np.stack([edges[repeats].ravel(), edges[first[repeats]].ravel()], axis=1)]
    edges = edges[np.bincount(first, minlength=len(edges))[first] == 1]

    host, guest = _overlaps(points, edges, sites, slack)
    host, vertex = np.repeat(host, 2), edges[guest].ravel()
    start, end = edges[host].T
    along = foot(points[vertex], points[start], points[end] - points[start])
    inside = (along > 0) & (along < 1)
    for corner in (start, end):
        same = sites[vertex] == sites[corner]
        pairs.append(np.stack([vertex[same], corner[same]], axis=1))
        inside &= ~same
    host, vertex, along = host[inside], vertex[inside], along[inside]
    first = first_equal_rows(np.stack([host, sites[vertex]], axis=1))
    pairs.append(np.stack([vertex, vertex[first]], axis=1))
    once = np.unique(first)
    links = np.concatenate(pairs)
    return Seams(links[links[:, 0] != links[:, 1]], edges[host[once]], vertex[once], along[once])


def first_equal_points(points: Floats) -> Ints:
    """For each point, the first with exactly its coordinates."""
    return first_equal_rows((points + 0.0).view(np.int64))  # adding 0 turns -0 into 0


def _sites(points: Floats, edges: Ints, slack: Floats) -> Ints:
    """For each end of an open edge, one vertex that stands for all those at its place."""
    sites = np.arange(len(points))
    ends = np.flatnonzero(np.bincount(edges.ravel()))
    sites[ends] = ends[first_equal_points(rows(points, ends))]
    ends = ends[sites[ends] == ends]
    tree = KDTree(rows(points, ends) / slack, balanced_tree=False)
    a, b = ends[tree.query_pairs(WELD, output_type="ndarray")].T
    if not len(a):
        return sites
    shortest = np.full(len(points), np.inf)
    lengths = norm(rows(points, edges[:, 0]) - rows(points, edges[:, 1]))
    np.minimum.at(shortest, sites[edges].ravel(), np.repeat(lengths, 2))
    close = norm(points[a] - points[b]) <= _EDGE_SHARE * np.minimum(shortest[a], shortest[b])
    return merged(len(points), a[close], b[close]).take(sites)


def _overlaps(points: Floats, edges: Ints, sites: Ints, slack: Floats) -> tuple[Ints, Ints]:
    """Pairs of edges that share some length, the second having an end inside the first."""
    ends = sites[edges]
    host, site = _near_edges(points, ends, WELD * float(slack.max()))
    start, side = points[ends[host, 0]], points[ends[host, 1]] - points[ends[host, 0]]
    along = foot(points[site], start, side)
    on_edge = _same_place(points[site], start + along[:, None] * side, norm(side), slack)
    on_edge &= (along > 0) & (along < 1)
    guest, hit = matches(ends.ravel(), site[on_edge])
    host, guest = host[on_edge][hit], guest // 2
    along_each_other = _lie_along(points[ends[host]], points[ends[guest]], slack)
    host, guest = host[along_each_other], guest[along_each_other]
    return np.concatenate([host, guest]), np.concatenate([guest, host])


def _lie_along(hosts: Floats, guests: Floats, slack: Floats) -> Bools:
    """Whether segments (n, 2, 3) stay together all through a shared length."""
    start, side = hosts[:, :1], hosts[:, 1:] - hosts[:, :1]
    other_start, other_side = guests[:, :1], guests[:, 1:] - guests[:, :1]
    shared = start + foot(guests, start, side).clip(0, 1)[..., None] * side
    beside = other_start + foot(shared, other_start, other_side)[..., None] * other_side
    length = norm(shared[:, 1] - shared[:, 0])
    together: Bools = _same_place(shared, beside, length[:, None], slack).all(axis=1) & (length > 0)
    return together


def _same_place(first: Floats, second: Floats, length: Floats, slack: Floats) -> Bools:
    apart = first - second
    return (norm(apart / slack) <= WELD) & (norm(apart) <= _EDGE_SHARE * length)


def _ball_tree(points: Floats, chosen: Ints) -> tuple[Ints, list[tuple[Floats, Floats]]]:
    """The `chosen` points in the order of a tree's leaves, and each level's centres and radii."""
    width = 1
    while width * _BRANCHES < len(chosen):
        width *= _BRANCHES
    count = -(-len(chosen) // width) * width
    picks = np.arange(count, dtype=np.int64) * len(chosen) // count  # repeats fill the tree
    leaves = chosen[picks][None]
    coordinates, balls = np.ascontiguousarray(points.T), []
    axes = np.ptp(coordinates.take(leaves, axis=1), axis=2).argmax(axis=0)
    while width:
        order = coordinates[axes[:, None], leaves].argsort(axis=1)
        leaves = np.take_along_axis(leaves, order, axis=1).reshape(-1, width)
        places = coordinates.take(leaves, axis=1)
        low, high = places.min(axis=2).T, places.max(axis=2).T
        balls.append((np.ascontiguousarray(low + high) / 2, norm(high - low) / 2))
        axes, width = (high - low).argmax(axis=1), width // _BRANCHES
    return leaves.ravel(), balls


def _near_edges(points: Floats, edges: Ints, reach: float) -> tuple[Ints, Ints]:
    """The pairs (edge, end of another edge) that are within `reach`."""
    if not len(edges):
        return edges[:, 0], edges[:, 0]
    # A ball round a long edge may hold most of the mesh, so each edge goes down a tree instead.
    ends, balls = _ball_tree(points, np.unique(edges))
    starts = rows(points, edges[:, 0])
    sides, found = rows(points, edges[:, 1]) - starts, []
    for block in range(0, len(edges), _BLOCK):
        edge = np.arange(block, min(block + _BLOCK, len(edges)))
        node = np.zeros_like(edge)
        for centres, radii in balls:
            children = node[:, None] * _BRANCHES + np.arange(_BRANCHES)
            real = np.minimum(children, len(radii) - 1)
            start, side = rows(starts, edge)[:, None], rows(sides, edge)[:, None]
            centre = rows(centres, real)
            gap = norm(centre - start - foot(centre, start, side).clip(0, 1)[..., None] * side)
            hit = (gap <= radii[real] + reach) & (children == real)
            edge, node = edge[hit.nonzero()[0]], children[hit]
        found.append(np.stack([edge, ends[node]]))
    edge, vertex = np.concatenate(found, axis=1)
    others = (vertex != edges[edge, 0]) & (vertex != edges[edge, 1])
    return edge[others], vertex[others]
