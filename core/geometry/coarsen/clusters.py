"""Divide a mesh into patches whose contacts form a coarser mesh of the same topology."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...arrays import Bools, Floats, Ints
from .. import topology
from ..mesh import Mesh
from ..vectors import dot, norm, rows, sums

_CORNER = 50.0  # how strongly a turn of the rim, squared in radians, draws a patch's centre


class Clusters:
    """About `count` patches of even size, grown along the surface. `labels` (V,) names them."""

    def __init__(self, mesh: Mesh, count: int) -> None:
        self._mesh = mesh
        graph = topology.edge_counts(mesh.size, mesh.triangles)
        self._first: Ints = np.repeat(np.arange(mesh.size, dtype=np.int32), np.diff(graph.indptr))
        self._second = graph.indices
        self._rim = topology.open_edges(graph)
        self.has_rim = bool(len(self._rim))
        lengths = norm(rows(mesh.points, self._first) - rows(mesh.points, self._second))
        graph.data = lengths.astype(np.float32)
        self.labels = self._grow(graph + graph.T, self._seeds(count))
        self._mend(np.ones(self.labels.max() + 1, bool))

    def triangles(self) -> Ints:
        """One face for each place where three patches meet."""
        return _meetings(self.labels[self._mesh.triangles])

    def centres(self) -> Ints:
        """The vertex at the middle of each patch, or of its stretch of the rim if it has one."""
        points = self._mesh.points
        centres = _middles(points, self._mesh.areas, self.labels)
        if self.has_rim:
            rim, ends = np.unique(self._rim.ravel(), return_inverse=True)
            sides = np.diff(points[self._rim], axis=1)[:, 0]
            sides /= norm(sides)[:, None]
            turn = sums(np.stack([sides, -sides], axis=1).reshape(-1, 3), ends, len(rim))
            patches, labels = np.unique(self.labels[rim], return_inverse=True)
            centres[patches] = rim[_middles(points[rim], 1 + _CORNER * dot(turn, turn), labels)]
        return centres

    def refine(self, faces: Ints) -> bool:
        """Split the largest patch of each of these coarse faces, if any can be split."""
        sizes = np.bincount(self.labels)
        marked = _largest(faces, sizes) & (sizes > 1)
        if marked.any():
            self._mend(self._split(marked))
        return bool(marked.any())

    def _seeds(self, count: int) -> Ints:
        """The middles of the `count` largest connected pieces that a cubic lattice cuts."""
        points, areas = self._mesh.points, self._mesh.areas
        width = np.sqrt(areas.sum() / count)
        for _ in range(4):
            x, y, z = np.floor((points - points[0]) / width + 0.01).astype(np.int64).T
            cells = (x << 42) + (y << 21) + z
            inside = np.flatnonzero(cells[self._first] == cells[self._second])
            pieces = topology.components(len(points), self._first[inside], self._second[inside])
            share = (pieces.max() + 1) / count
            if share > 0.8:
                break
            width *= share**0.75  # faces wider than a cell leave more seeds for the others
        return _middles(points, areas, pieces).take(np.argsort(-np.bincount(pieces, areas))[:count])

    def _grow(self, graph: sp.csr_matrix, seeds: Ints) -> Ints:
        owner = _nearest_seeds(graph, seeds)
        missed = owner < 0
        if missed.any():  # a part too small to have a seed
            links = missed[self._first]
            merged = topology.merged(len(owner), self._first[links], self._second[links])
            owner[missed] = merged[missed]
        labels: Ints = (np.cumsum(np.bincount(owner) > 0, dtype=np.int32) - 1)[owner]
        return labels

    def _mend(self, suspects: Bools) -> None:
        # This ends: at worst every patch is one vertex, and the coarse mesh is the fine one.
        while (faulty := self._faults(suspects)).any():
            suspects = self._split(faulty)

    def _faults(self, suspects: Bools) -> Bools:
        """The patches to split, among the suspects and their neighbours.

        The contacts make a faithful mesh when each patch is a disc, two patches meet along one
        arc that ends at a third, and three patches meet once.
        """
        labels, count, sizes = self.labels, len(suspects), np.bincount(self.labels)
        first, second, triangles = self._first, self._second, self._mesh.triangles
        if not suspects.all():
            near = suspects[labels]
            edges = np.flatnonzero(near.take(first) | near.take(second))
            first, second = first[edges], second[edges]
            triangles = triangles[topology.touching(near, triangles)]
        first, second, corners = labels.take(first), labels.take(second), labels.take(triangles)
        a, b, c = corners.T
        inner, whole, meetings = first == second, (a == b) & (b == c), _meetings(corners)

        euler = sizes - np.bincount(first[inner], minlength=count)
        euler += np.bincount(a[whole], minlength=count)
        rim = labels[self._rim]
        rim_ends = np.bincount(rim[rim[:, 0] != rim[:, 1]].ravel(), minlength=count)
        alone = np.bincount(meetings.ravel(), minlength=count) == 0
        faulty = suspects & ((euler != 1) | (rim_ends > 2) | alone)

        a, b, c = corners.compress(~whole & ((a == b) | (b == c) | (c == a)), axis=0).T
        pairs = _unfaithful(
            count,
            (first[~inner], second[~inner]),
            (a, np.where(a == b, c, b)),
            topology.side_ends(meetings),
        )
        repeats = meetings[topology.first_equal_faces(meetings) != np.arange(len(meetings))]
        for groups in (pairs, repeats):
            faulty |= _largest(groups[suspects[groups].any(axis=1)], sizes)
        marked: Bools = faulty & (sizes > 1)
        return marked

    def _split(self, marked: Bools) -> Bools:
        """Halve patches across their longest axes. Returns which patches are then new."""
        chosen = marked[self.labels]
        members = np.flatnonzero(chosen)
        patch = (np.cumsum(marked) - 1)[self.labels[members]]
        count, points = int(marked.sum()), rows(self._mesh.points, members)
        offsets = points - (sums(points, patch, count) / np.bincount(patch)[:, None])[patch]
        moments = sums((offsets[:, :, None] * offsets[:, None]).reshape(-1, 9), patch, count)
        height = dot(offsets, np.linalg.eigh(moments.reshape(-1, 3, 3))[1][patch, :, -1])
        halves = 2 * patch + (height > 0)
        # Points that all coincide have no axis, and must still be parted.
        stuck = (np.bincount(halves, minlength=2 * count).reshape(-1, 2) == 0).any(axis=1)
        halves[topology.firsts(patch)[stuck]] ^= 1

        local = np.zeros(len(chosen), np.int32)
        local[members] = np.arange(len(members))
        edges = np.flatnonzero(chosen.take(self._first) & chosen.take(self._second))
        first, second = local[self._first[edges]], local[self._second[edges]]
        joined = halves[first] == halves[second]
        pieces = topology.components(len(members), first[joined], second[joined])
        names = np.concatenate([np.flatnonzero(marked), len(marked) + np.arange(len(members))])
        self.labels[members] = names[pieces]
        return np.concatenate([marked, np.ones(pieces.max() + 1 - count, bool)])


def _nearest_seeds(graph: sp.csr_matrix, seeds: Ints) -> Ints:
    """The seed with the shortest path to each node, or -1.

    All fronts advance together, which with this many seeds is several times as fast as `dijkstra`.
    """
    size, degrees = graph.shape[0], np.diff(graph.indptr)
    distance, parent = np.full(size, np.inf, graph.dtype), np.full(size + 1, -1)
    front = parent[seeds] = seeds
    distance[seeds] = 0
    while len(front):
        front = np.sort(front)  # keeps the reads in order
        edges, owner = topology.ranges(graph.indptr.take(front), degrees.take(front))
        ends, offers = graph.indices.take(edges), distance.take(front).take(owner)
        offers += graph.data.take(edges)
        better = np.flatnonzero(offers < distance.take(ends))
        ends, offers = ends.take(better), offers.take(better)
        np.minimum.at(distance, ends, offers)
        best = np.flatnonzero(offers == distance.take(ends))
        ends, starts = ends.take(best), front.take(owner.take(better.take(best)))
        parent[ends] = starts
        front = ends[parent.take(ends) == starts]
    while not np.array_equal(parent, ancestor := parent.take(parent)):
        parent = ancestor
    return parent[:-1]


def _middles(points: Floats, weights: Floats, labels: Ints) -> Ints:
    """The point nearest to each label's centroid."""
    totals = np.bincount(labels, weights)
    centroids = sums((points.T * weights).T, labels, len(totals)) / totals[:, None]
    offsets = points - rows(centroids, labels)
    return topology.least(dot(offsets, offsets), labels)


def _meetings(corners: Ints) -> Ints:
    a, b, c = corners.T
    return corners.compress((a != b) & (b != c) & (c != a), axis=0)


def _unfaithful(count: int, *contacts: tuple[Ints, Ints]) -> Ints:
    """(n, 2): the patches that do not meet along one arc which ends at a third.

    The contacts are the pairs of patches across an edge, across a face, and where three meet.
    """
    first, second = (np.concatenate(ends) for ends in zip(*contacts, strict=True))
    # Along an arc the edges outnumber the faces by one. Meetings are counted as imaginary.
    votes = np.repeat(np.array([1, -1, 1j], np.complex64), [len(pair[0]) for pair in contacts])
    pairs = np.minimum(first, second), np.maximum(first, second)
    tally = sp.csr_matrix((votes, pairs), shape=(count, count))
    return topology.entries(tally, tally.data.real != (tally.data.imag > 0))


def _largest(groups: Ints, sizes: Ints) -> Bools:
    """Marks the largest patch of each row."""
    marked = np.zeros(len(sizes), bool)
    marked[groups[np.arange(len(groups)), sizes[groups].argmax(axis=1)]] = True
    return marked
