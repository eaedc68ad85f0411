"""A coarser mesh of the same surface, and the maps between the two.

The fine vertices are grouped into clusters. Each cluster gives a coarse vertex, and each place
where three clusters meet gives a coarse face. Edge flips then improve the faces' shapes.

The clusters begin as Voronoi regions of about even size, measured along the edges. A meeting is a
fine face whose corners are in three clusters. The meetings have the fine mesh's topology when each
cluster is a disc, two clusters touch along one arc that ends at a third, and three clusters meet
once. A cluster that breaks a rule is split.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import scipy.sparse as sp

from ..arrays import Bools, Floats, Ints
from . import topology
from .flips import corner_angles, flipped, peeled
from .indexing import entries, firsts, is_repeat, least, ranges, without_gaps
from .locate import Locator
from .mesh import Mesh, corner_matrix, scaled
from .vectors import dot, norm, rows, sums, triangle_frames

_BLUNT = np.radians(150)  # A wider angle slows the solver's multigrid.
_FLAT = np.pi - 1e-6  # A face with a wider angle has no area to speak of.
_BLUNT_ATTEMPTS = 2  # Clusters are split this often for blunt faces, and then only for flat ones.
_FOLD = np.radians(45)  # Where faces meet at under this angle, a point lies over both of them.
_SINKHORN_ROUNDS = 6  # These even out `Coarse.down`, which keeps the mass after any number.

# A boundary vertex draws its cluster's centre with a weight of 1, plus this much for each squared
# radian that the boundary turns there. So the corners of a sheet are kept.
_CORNER_WEIGHT = 50.0

_Pairs = tuple[Ints, Ints]

# The lattice that spreads the seeds is narrowed until it gives `_ENOUGH_SEEDS` of those wanted.
_LATTICE_ATTEMPTS = 4
_ENOUGH_SEEDS = 0.8
# Its width is multiplied by the share that it gave, to this power. The power would be 1/2 on an
# even mesh, but faces that are wider than a cube gain no seeds, and leave more for the others.
_NARROWING = 0.75
_LATTICE_SHIFT = 0.01  # This share of a cube keeps the first vertex's planes off the cubes' walls.


@dataclass(frozen=True, eq=False)
class Coarse:
    """A coarse mesh whose vertices are some of a fine one's. Its area is a little smaller.

    Attributes:
        mesh: the coarse mesh.
        fine: the fine mesh.
        labels: (fine,) the coarse vertex whose cluster holds each fine one.
        centres: (coarse,) the fine vertex that each coarse one is.
    """

    mesh: Mesh
    fine: Mesh
    labels: Ints
    centres: Ints

    @cached_property
    def locator(self) -> Locator:
        """The `Locator` that finds points on the coarse mesh."""
        return Locator(self.mesh)

    @cached_property
    def places(self) -> tuple[Ints, Floats]:
        """The coarse face (fine,) under each fine vertex, and its barycentric weights (fine, 3)."""
        return self.locator.near(self.fine.points, self.labels)

    @cached_property
    def up(self) -> sp.csr_array:
        """The matrix (fine, coarse) of linear interpolation. Its rows are weights that sum to 1."""
        faces, weights = self.places
        return corner_matrix(rows(self.mesh.triangles, faces), weights, self.mesh.size)

    @cached_property
    def down(self) -> sp.csr_array:
        """The matrix (coarse, fine) that takes a density to the coarse mesh and keeps its mass."""
        # Each fine vertex's mass is shared among three coarse ones. The weights of `up` would
        # mottle a uniform density, so Sinkhorn's scaling favours the vertices that get too little.
        collect = self.up.T.tocsr()
        coarse_factors = np.ones(self.mesh.size)
        fine_factors = self.fine.areas / (self.up @ coarse_factors)
        for _ in range(_SINKHORN_ROUNDS):
            coarse_factors = self.mesh.areas / (collect @ fine_factors)
            fine_factors = self.fine.areas / (self.up @ coarse_factors)
        return scaled(collect, coarse_factors / self.mesh.areas, fine_factors)


def coarsen(mesh: Mesh, size: int, *, keeps_folds: bool = False) -> Coarse:
    """Return a mesh of about `size` vertices with the same parts, handles and holes as `mesh`.

    It has more vertices where those need them, and it is `mesh` itself if that is no larger.
    With `keeps_folds` it also has more where it folds back on itself, as on a thin plate's edge.
    """
    if size >= mesh.size:
        return Coarse(mesh, mesh, np.arange(mesh.size), np.arange(mesh.size))
    clusters = Clusters(mesh, max(size, 1))
    if keeps_folds:
        on_fold = mesh.triangles[_folded(mesh.points, mesh.triangles)]
        while clusters.refine(clusters.labels[on_fold]):  # These faces are kept as they are.
            pass
    for attempt in count():
        centres = clusters.centres()
        points = rows(mesh.points, centres)
        unflipped = clusters.triangles()
        triangles = flipped(points, unflipped)
        angles = corner_angles(points, triangles)
        if clusters.has_boundary and angles.max() > _BLUNT:
            triangles = peeled(points, triangles, _BLUNT)
            angles = corner_angles(points, triangles)
        widest_allowed = _BLUNT if attempt < _BLUNT_ATTEMPTS else _FLAT
        bad = topology.any_corner(angles > widest_allowed)
        if keeps_folds and attempt < _BLUNT_ATTEMPTS:
            bad |= _folded(points, triangles)
        if bad.any() and clusters.refine(triangles[bad]):
            continue
        if angles.max() <= _FLAT:
            break
        # A flat face between clusters of one vertex each came of a flip, or is the fine mesh's.
        triangles = unflipped
        flat = topology.any_corner(corner_angles(points, triangles) > _FLAT)
        if not clusters.refine(triangles[flat]):
            break
    return Coarse(Mesh(points, triangles), mesh, clusters.labels, centres)


def _folded(points: Floats, triangles: Ints) -> Bools:
    """Return (F,): which faces meet a neighbour at an angle under `_FOLD`."""
    apexes = triangles[:, topology.AT_APEX].ravel()
    turned = np.column_stack([*topology.half_edge_ends(triangles), apexes])
    with np.errstate(invalid="ignore"):  # A flat face has no axes, and so no fold.
        _, inwards = triangle_frames(points, turned).axes()
    twins = topology.twins(triangles)
    is_fold = (dot(inwards, rows(inwards, twins)) > np.cos(_FOLD)) & (twins >= 0)
    return topology.any_corner(is_fold.reshape(-1, 3))


class Clusters:
    """About `count` clusters of even size, grown along the surface of `mesh`.

    Attributes:
        labels: (V,) the cluster of each vertex, from 0.
        has_boundary: whether the mesh has an open edge.
    """

    def __init__(self, mesh: Mesh, count: int) -> None:
        self._mesh = mesh
        edges = topology.edge_counts(mesh.size, mesh.triangles)
        # These are the two ends (E,) of every edge.
        self._first: Ints = edges.tocoo(copy=False).row
        self._second: Ints = edges.indices
        self._boundary = topology.open_edges(edges)
        self.has_boundary = bool(len(self._boundary))
        self.labels = voronoi_labels(mesh, edges, count)
        self._split_faulty(suspects=np.ones(self.labels.max() + 1, bool))

    def triangles(self) -> Ints:
        """Return (n, 3): the three clusters at each meeting."""
        return _meetings(self.labels[self._mesh.triangles])

    def centres(self) -> Ints:
        """Return the vertex in the middle of each cluster, or of its stretch of the boundary."""
        points = self._mesh.points
        centres = middles(points, self._mesh.areas, self.labels)
        if self.has_boundary:
            vertices, ends = np.unique(self._boundary.ravel(), return_inverse=True)
            directions = np.diff(points[self._boundary], axis=1)[:, 0]
            directions /= norm(directions)[:, None]
            # The unit vectors from a vertex along its two edges cancel if the boundary is straight.
            from_ends = np.stack([directions, -directions], axis=1).reshape(-1, 3)
            turns = sums(from_ends, ends, len(vertices))
            weights = 1 + _CORNER_WEIGHT * dot(turns, turns)
            clusters, labels = np.unique(self.labels[vertices], return_inverse=True)
            centres[clusters] = vertices[middles(points[vertices], weights, labels)]
        return centres

    def refine(self, faces: Ints) -> bool:
        """Split the largest cluster of each coarse face (n, 3). Return whether any could be."""
        sizes = np.bincount(self.labels)
        marked = _largest(faces, sizes) & (sizes > 1)
        if marked.any():
            self._split_faulty(suspects=self._split(marked))
        return bool(marked.any())

    def _split_faulty(self, suspects: Bools) -> None:
        """Split clusters until none breaks a rule, given that only the `suspects` may."""
        # This ends: at worst every cluster is one vertex, and the coarse mesh is the fine one.
        while (faulty := self._faults(suspects)).any():
            suspects = self._split(faulty)

    def _faults(self, suspects: Bools) -> Bools:
        """Return which clusters to split, among the `suspects` and their neighbours."""
        count = len(suspects)
        sizes = np.bincount(self.labels)
        first, second, corners = self._labels_near(suspects)
        a, b, c = corners.T
        inner_edges = first == second
        inner_faces = (a == b) & (b == c)
        meetings = _meetings(corners)

        # A disc has an Euler characteristic, V - E + F, of 1. It may hold one stretch of boundary.
        euler = sizes - np.bincount(first[inner_edges], minlength=count)
        euler += np.bincount(a[inner_faces], minlength=count)
        boundary = self.labels[self._boundary]
        stretch_ends = boundary[boundary[:, 0] != boundary[:, 1]]
        several_stretches = np.bincount(stretch_ends.ravel(), minlength=count) > 2
        in_no_meeting = np.bincount(meetings.ravel(), minlength=count) == 0
        faulty = suspects & ((euler != 1) | several_stretches | in_no_meeting)

        in_two_clusters = ~inner_faces & ((a == b) | (b == c) | (c == a))
        a, b, c = corners.compress(in_two_clusters, axis=0).T
        bad_pairs = _bad_contacts(
            count,
            across_edges=(first[~inner_edges], second[~inner_edges]),
            across_faces=(a, np.where(a == b, c, b)),
            at_meetings=topology.half_edge_ends(meetings),
        )
        repeated_meetings = meetings[is_repeat(topology.first_equal_faces(meetings))]
        for groups in (bad_pairs, repeated_meetings):
            faulty |= _largest(groups[suspects[groups].any(axis=1)], sizes)
        splittable: Bools = faulty & (sizes > 1)
        return splittable

    def _labels_near(self, clusters: Bools) -> tuple[Ints, Ints, Ints]:
        """Return the labels on the edges and the faces that touch the marked `clusters`.

        They are those of the edges' first ends (E,), their second ends (E,) and the corners (F, 3).
        """
        first, second = self._first, self._second
        triangles = self._mesh.triangles
        if not clusters.all():
            members = clusters[self.labels]
            edges = np.flatnonzero(members.take(first) | members.take(second))
            first, second = first[edges], second[edges]
            triangles = triangles[topology.touching(members, triangles)]
        return self.labels.take(first), self.labels.take(second), self.labels.take(triangles)

    def _split(self, marked: Bools) -> Bools:
        """Halve the `marked` clusters, and return which clusters are then new or changed.

        Each connected piece of a half becomes a cluster.
        """
        is_member = marked[self.labels]
        members = np.flatnonzero(is_member)
        halves = self._halves(members, marked)

        member_index = np.zeros(len(is_member), np.int32)
        member_index[members] = np.arange(len(members))
        edges = np.flatnonzero(is_member.take(self._first) & is_member.take(self._second))
        first = member_index[self._first[edges]]
        second = member_index[self._second[edges]]
        joined = halves[first] == halves[second]
        pieces = topology.components(len(members), first[joined], second[joined])

        # The pieces take the labels of the clusters that were split, and then fresh ones.
        reused = np.flatnonzero(marked)
        fresh = len(marked) + np.arange(pieces.max() + 1 - len(reused))
        self.labels[members] = np.concatenate([reused, fresh])[pieces]
        return np.concatenate([marked, np.ones(len(fresh), bool)])

    def _halves(self, members: Ints, marked: Bools) -> Ints:
        """Return 2 i or 2 i + 1 for each of the `members` of the i-th of the `marked` clusters.

        A cluster is cut through its centroid, across its principal axis.
        """
        count = int(marked.sum())
        cluster = (np.cumsum(marked) - 1)[self.labels[members]]
        points = rows(self._mesh.points, members)
        centroids = sums(points, cluster, count) / np.bincount(cluster)[:, None]
        offsets = points - centroids[cluster]
        products = (offsets[:, :, None] * offsets[:, None]).reshape(-1, 9)
        _, axes = np.linalg.eigh(sums(products, cluster, count).reshape(-1, 3, 3))
        halves: Ints = 2 * cluster + (dot(offsets, axes[cluster, :, -1]) > 0)
        # Points that all coincide have no axis, so the first is moved to the empty half.
        half_sizes = np.bincount(halves, minlength=2 * count).reshape(-1, 2)
        unparted = (half_sizes == 0).any(axis=1)
        halves[firsts(cluster)[unparted]] ^= 1
        return halves


def _meetings(corners: Ints) -> Ints:
    """Return the rows of `corners` (F, 3) that have three different labels."""
    a, b, c = corners.T
    return corners.compress((a != b) & (b != c) & (c != a), axis=0)


def _bad_contacts(
    count: int, *, across_edges: _Pairs, across_faces: _Pairs, at_meetings: _Pairs
) -> Ints:
    """Return (n, 2): the pairs of clusters whose contact is not one arc that ends at a third.

    Args:
        count: the number of clusters.
        across_edges: the two clusters of each edge that is in two.
        across_faces: the two clusters of each face that is in exactly two.
        at_meetings: the three pairs of clusters at each meeting.
    """
    # Along an arc the edges outnumber the faces by one, and round a closed loop they are equal. So
    # edges less faces counts a pair's arcs. That must be 1 if the pair has a meeting, and else 0.
    # One sparse sum makes both counts: the arcs in its low 32 bits, and the meetings above them.
    one_meeting = 2**32
    contacts = across_edges, across_faces, at_meetings
    first, second = (np.concatenate(ends) for ends in zip(*contacts, strict=True))
    worth = np.array([1, -1, one_meeting], np.int64)
    terms = np.repeat(worth, [len(ends) for ends, _ in contacts])
    pairs = np.minimum(first, second), np.maximum(first, second)
    totals = sp.csr_array((terms, pairs), shape=(count, count))
    arcs = totals.data.astype(np.int32)
    has_meeting = totals.data != arcs
    return entries(totals, arcs != has_meeting)


def _largest(groups: Ints, sizes: Ints) -> Bools:
    """Return which clusters are the largest in some row of `groups`, given all their `sizes`."""
    marked = np.zeros(len(sizes), bool)
    marked[groups[np.arange(len(groups)), sizes[groups].argmax(axis=1)]] = True
    return marked


def voronoi_labels(mesh: Mesh, edges: sp.csr_array, count: int) -> Ints:
    """Return (V,): which of about `count` connected clusters each vertex is in.

    `edges` (V, V) has one entry for each edge of the mesh.
    """
    first, second = edges.tocoo(copy=False).row, edges.indices
    lengths = norm(rows(mesh.points, first) - rows(mesh.points, second)).astype(np.float32)
    graph = sp.csr_array((lengths, edges.indices, edges.indptr), shape=edges.shape)
    owner = _nearest_seeds(graph + graph.T, _seeds(mesh, first, second, count))
    missed = owner < 0
    if missed.any():  # A part that is too small to have a seed becomes one cluster.
        links = missed[first]
        owner[missed] = topology.merged(mesh.size, first[links], second[links])[missed]
    return without_gaps(owner, np.int32)


def middles(points: Floats, weights: Floats, labels: Ints) -> Ints:
    """Return, for each label, which of its `points` (n, 3) is nearest to its weighted centroid."""
    totals = np.bincount(labels, weights)
    centroids = sums((points.T * weights).T, labels, len(totals)) / totals[:, None]
    offsets = points - rows(centroids, labels)
    return least(dot(offsets, offsets), labels)


def _seeds(mesh: Mesh, first: Ints, second: Ints, count: int) -> Ints:
    """Return the middle vertices of the `count` largest connected pieces that a lattice cuts."""
    points = mesh.points
    width = np.sqrt(mesh.areas.sum() / count)
    for _ in range(_LATTICE_ATTEMPTS):
        x, y, z = np.floor((points - points[0]) / width + _LATTICE_SHIFT).astype(np.int64).T
        cubes = (x << 42) + (y << 21) + z  # Each coordinate has 21 bits of one key.
        inside = np.flatnonzero(cubes[first] == cubes[second])
        pieces = topology.components(mesh.size, first[inside], second[inside])
        share = (pieces.max() + 1) / count
        if share > _ENOUGH_SEEDS:
            break
        width *= share**_NARROWING
    largest = np.argsort(-np.bincount(pieces, mesh.areas))[:count]
    return middles(points, mesh.areas, pieces).take(largest)


def _nearest_seeds(graph: sp.csr_array, seeds: Ints) -> Ints:
    """Return (V,): the seed with the shortest path to each node, or -1 if none has a path.

    This is the Bellman-Ford method, relaxing only the edges of the nodes that just came nearer.
    With this many seeds it takes few rounds, and is several times as fast as scipy's `dijkstra`.
    """
    size = graph.shape[0]
    degrees = np.diff(graph.indptr)
    distance = np.full(size, np.inf, graph.dtype)
    distance[seeds] = 0
    parent = np.full(size + 1, -1)  # The spare entry at the end makes -1 its own parent.
    parent[seeds] = seeds
    front = seeds
    while len(front):
        front = np.sort(front)  # Memory is read faster in order.
        edges, owner = ranges(graph.indptr.take(front), degrees.take(front))
        ends = graph.indices.take(edges)
        offers = distance.take(front).take(owner)
        offers += graph.data.take(edges)
        better = np.flatnonzero(offers < distance.take(ends))
        ends = ends.take(better)
        offers = offers.take(better)
        np.minimum.at(distance, ends, offers)
        best = np.flatnonzero(offers == distance.take(ends))
        ends = ends.take(best)
        starts = front.take(owner.take(better.take(best)))
        parent[ends] = starts
        front = ends[parent.take(ends) == starts]  # Of equal offers to a node, one is kept.
    # Pointer jumping takes each node to the root of its tree, which is its seed.
    while not np.array_equal(parent, grandparent := parent.take(parent)):
        parent = grandparent
    return parent[:-1]
