"""Lays the surface round a vertex flat with as little stretch as it allows, as a label lies on it.

A chart is first unrolled from its vertex by diffusion, as in Soliman and Sharp, "The Affine Heat
Method" (2025). It is then relaxed to be as rigid as possible, as in Liu et al., "A Local/Global
Approach to Mesh Parameterization" (2008). Both are exact on a surface that paper can cover.

A place in a chart is a complex number, in the caller's lengths. A tangent plane is a complex
vector (3,), whose dot product with a vector in space is that vector in the plane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Bools, Complexes, Floats, Ints
from . import topology
from .graph import edge_lengths, widened
from .mesh import Mesh
from .surface import Surface, clean_vertices, prepared
from .vectors import TINY, norm

_ZIGZAG = 2**0.5  # A path along the edges of a grid is up to this many times the straight one.
_RINGS = 3  # of vertices by which a chart goes on past its radius
_COTANGENTS = (0.02, 20.0)  # Weights are kept positive, so that diffusion stays exact far away.
_MOST_DECAYS = 100  # Heat falls by e at most this often within a radius, lest it underflow.
_RIGID_ROUNDS = 8
_OPPOSED = 0.7  # A bridge whose planes agree less, of 2, joins the two sides of a wall.
# These are shares of the label's radius: how far past the label its stiffness falls by e, and the
# least gap that counts as a seam.
_STIFF_MARGIN = 0.12
_SEAM = 0.1
_WIDEST_CLOSED = 0.6  # The gap behind a cube's corner is no wider, on any one edge.
_MOST_SHRUNK = 0.85  # No place is nearer to the origin than this share of its distance.
_LEAST_STIFFNESS = 1e-4


class Chart(NamedTuple):
    """Some vertices (n,) of a `Patch`, in rising order, laid flat.

    Attributes:
        places: (n,) where each lies.
        turns: (n,) of unit length. Each turns its vertex's tangent plane into the chart.
        least_radii: (n,) each is at least this far from the origin, over the surface.
    """

    vertices: Ints
    places: Complexes
    turns: Complexes
    least_radii: Floats

    def moved(self, turn: complex, shift: complex) -> Chart:
        """Return the chart turned about its origin, and then shifted."""
        radii = self.least_radii - abs(shift)
        return Chart(self.vertices, turn * self.places + shift, turn * self.turns, radii)

    @property
    def outward(self) -> Complexes:
        """The places, pushed out to `least_radii`, since on a seam its two sides' places cancel."""
        stretch = np.maximum(self.least_radii / (abs(self.places) + TINY), 1)
        return np.asarray(np.where(self.places == 0, TINY, self.places) * stretch)


class _Edges(NamedTuple):
    """The sides of the faces, and the bridges, as (E,) arrays.

    Attributes:
        vectors: from its start to its end, in the plane of its start.
        transports: each turns the plane of its start into that of its end.
    """

    starts: Ints
    ends: Ints
    weights: Floats
    vectors: Complexes
    transports: Complexes
    is_side: Bools

    def among(self, vertices: Ints, size: int) -> _Edges:
        """Return the edges between some of `size` vertices, which are numbered in that order."""
        row_of = np.full(size, -1)
        row_of[vertices] = np.arange(len(vertices))
        edges = self._replace(starts=row_of[self.starts], ends=row_of[self.ends])
        kept = np.flatnonzero((edges.starts >= 0) & (edges.ends >= 0))
        return _Edges._make(each[kept] for each in edges)

    def laid(self, turns: Complexes) -> Complexes:
        """Return each edge as it would lie, at its own length, in a chart with these turns."""
        return np.asarray(
            self.vectors * unit(turns[self.starts] + turns[self.ends] * self.transports)
        )

    def gaps(self, chart: Chart) -> Floats:
        """Return by how much each edge of a chart of these vertices differs from its laid one."""
        spans = chart.places[self.ends] - chart.places[self.starts]
        return np.asarray(abs(spans - self.laid(chart.turns)))

    def factored(self, diagonal: Floats, transports: Complexes | float = 1.0) -> SuperLU:
        """Return the factors of the Laplacian of these edges, plus a diagonal."""
        size = len(diagonal)
        links = sp.csc_array((self.weights * transports, (self.starts, self.ends)), (size, size))
        degrees = np.bincount(np.append(self.starts, self.ends), np.tile(self.weights, 2), size)
        matrix = sp.csc_array(sp.diags_array(degrees + diagonal) - links - links.conj().T)
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


class Patch:
    """The region of a surface that lies within a `radius` of some of the caller's vertices.

    Attributes:
        mesh: its faces, in the caller's coordinates.
        row_of: (V,) the vertex of that mesh for each of the caller's, or -1.
        planes: (n, 3) the tangent plane of each vertex.
        edge_length: that of a typical edge.
    """

    def __init__(self, surface: Surface, around: Ints, radius: float) -> None:
        clean = prepared(surface)
        whole = Mesh(clean.mesh.points * clean.scale + clean.centre, clean.mesh.triangles)
        clean_of = clean_vertices(surface)
        graph = edge_lengths(whole.points, whole.triangles).tocsr()
        is_near = np.isfinite(_distances(graph, clean_of[around], radius))
        is_near = widened(whole, is_near, rings=_RINGS + 1)
        faces, bridges = np.split(
            whole.triangles, [len(whole.triangles) - surface.repairs.get("bridges", 0)]
        )
        faces = _oriented(faces[topology.touching(is_near, faces)])
        is_used = topology.used(whole.size, faces)
        rows = np.append(np.where(is_used, is_used.cumsum() - 1, -1), -1)
        self.mesh = Mesh(whole.points[is_used], rows[faces])
        self.row_of: Ints = rows[clean_of]
        bridges = rows[bridges[is_used[bridges].all(axis=1)]]
        self._joined = Mesh(self.mesh.points, np.vstack([self.mesh.triangles, bridges]))
        self._graph = edge_lengths(self._joined.points, self._joined.triangles).tocsr()
        self.edge_length = float(np.median(self._graph.data))

        face_planes = self.mesh.axes[0] + 1j * self.mesh.axes[1]
        self.planes = _planes(self.mesh.to_vertices @ np.cross(*self.mesh.axes))
        both = zip(self._sides(face_planes), self._bridges(bridges), strict=True)
        self._edges = _Edges._make(map(np.concatenate, both))
        decay_length = max(self.edge_length / 2, radius / _MOST_DECAYS)
        masses = self.mesh.areas / decay_length**2
        self._heat = self._edges.factored(masses)
        self._turned_heat = self._edges.factored(masses, self._edges.transports)

    def unrolled(self, vertex: int, radius: float) -> Chart:
        """Return the chart of all that is within `radius` of a vertex, which is its origin."""
        size = self.mesh.size
        source = np.zeros(size)
        source[vertex] = 1
        heat = np.maximum(self._heat.solve(source), TINY)
        turns = unit(self._turned_heat.solve(source.astype(complex)))
        # Each vertex takes the mean, by heat, of the places that its neighbours give it.
        edges = self._edges
        steps = edges.weights * edges.laid(turns)
        brought = _sums(edges.ends, heat[edges.starts] * steps, size)
        brought -= _sums(edges.starts, heat[edges.ends] * steps, size)
        places = _solved(self._heat, brought) / heat
        # On a seam the places from its two sides cancel, but their squares do not.
        squares = abs(steps) ** 2 / edges.weights
        outward = heat[edges.starts] * (squares + 2 * (places[edges.starts].conj() * steps).real)
        inward = heat[edges.ends] * (squares - 2 * (places[edges.ends].conj() * steps).real)
        brought = _sums(edges.ends, outward, size) + _sums(edges.starts, inward, size)
        radii = np.sqrt(np.maximum(self._heat.solve(brought.real) / heat, 0))
        radii = np.maximum(radii, _distances(self._graph, np.array([vertex]), radius) / _ZIGZAG)
        kept = np.flatnonzero(
            widened(self._joined, radii <= max(radius, radii[vertex]), rings=_RINGS)
        )
        least_radii = np.minimum(radii[kept], radius) - radii[vertex]
        return Chart(kept, places[kept] - places[vertex], turns[kept], least_radii)

    def relaxed(self, chart: Chart, corners: Complexes, turn: complex = 1) -> Chart:
        """Return a chart that stretches least under a label, and lies where this one does.

        The label is the box between two `corners`, turned about the origin by `turn`. Where the
        surface closes on itself, as round a can, the chart stays cut.
        """
        size = len(chart.vertices)
        radius = float(abs(corners[1] - corners[0])) / 2
        from_middle = chart.outward / turn - corners.mean()
        half = (corners[1] - corners[0]) / 2
        outside = np.hypot(
            np.maximum(abs(from_middle.real) - abs(half.real), 0),
            np.maximum(abs(from_middle.imag) - abs(half.imag), 0),
        )
        stiffness = np.exp(-(outside - outside.min()) / (_STIFF_MARGIN * radius)) + _LEAST_STIFFNESS
        edges = self._edges.among(chart.vertices, self.mesh.size)
        starts, ends = edges.starts, edges.ends
        # Behind a corner the two sides of a gap are turned apart, and it is closed. A seam is a
        # gap that is wider than such a turn accounts for.
        parting = abs(chart.turns[starts] - chart.turns[ends] * edges.transports)
        explained = np.minimum(1.5 * parting * abs(chart.outward[starts]), _WIDEST_CLOSED * radius)
        unexplained = edges.gaps(chart) - explained
        holding = np.exp(-((np.maximum(unexplained, 0) / (_SEAM * radius)) ** 2))
        weights = edges.weights * holding * np.minimum(stiffness[starts], stiffness[ends])
        edges = edges._replace(weights=weights)
        pull = 1e-5 * stiffness * self.mesh.areas[chart.vertices] / radius**2 + 1e-10
        factors = edges.factored(pull)
        turns = chart.turns
        for _ in range(_RIGID_ROUNDS):
            steps = weights * edges.laid(turns)
            forces = _sums(ends, steps, size) - _sums(starts, steps, size)
            places = _solved(factors, forces + pull * chart.places)
            fits = weights * (places[ends] - places[starts]) * edges.vectors.conj()
            total = _sums(starts, fits, size) + _sums(ends, fits / edges.transports, size)
            turns = unit(total + 1e-10 * radius**2 * pull * turns)
        # Round a thin part or a loop of parts, ground from far away could fold in under the label.
        places = unit(places) * np.maximum(abs(places), _MOST_SHRUNK * chart.least_radii)
        return chart._replace(places=places, turns=turns)

    def is_whole(self, chart: Chart, radius: float) -> Bools:
        """Return which of a chart's vertices have all their faces in it, and none across a seam.

        `radius` is that of the label.
        """
        edges = self._edges.among(chart.vertices, self.mesh.size)
        is_torn = edges.is_side & (edges.gaps(chart) > 2 * (abs(edges.vectors) + _SEAM * radius))
        is_bad = np.ones(self.mesh.size, bool)
        is_bad[chart.vertices] = False
        is_whole = ~widened(self.mesh, is_bad, rings=1)[chart.vertices]
        is_whole[edges.starts[is_torn]] = is_whole[edges.ends[is_torn]] = False
        return np.asarray(is_whole)

    def _sides(self, face_planes: Complexes) -> _Edges:
        mesh = self.mesh
        starts, ends = topology.half_edge_ends(mesh.triangles)
        planes = face_planes.repeat(3, axis=0)
        sides = _dot(planes, mesh.points[ends] - mesh.points[starts])
        # This is the least rotation from a face's plane to a vertex's.
        at_start, at_end = (unit(_dot(self.planes[each], planes.conj())) for each in (starts, ends))
        by_face = sides.reshape(-1, 3)
        apex = (-by_face[:, topology.AT_END].conj() * by_face[:, topology.AT_APEX]).ravel()
        weights = np.clip(apex.real / (2 * abs(apex.imag) + TINY), *_COTANGENTS)
        vectors: Complexes = sides * at_start * weights
        transports = at_end / at_start * weights
        # The two halves of an edge are merged, which halves the work on each chart.
        twins = topology.twins(mesh.triangles)
        merged = np.flatnonzero((twins >= 0) & (starts > ends) & (starts == ends[twins]))
        vectors[twins[merged]] -= (weights * sides * at_end)[merged]
        transports[twins[merged]] += transports[merged].conj()
        weights[twins[merged]] += weights[merged]
        vectors /= weights
        edges = _Edges(starts, ends, weights, vectors, unit(transports), np.ones(len(ends), bool))
        return _Edges._make(np.delete(each, merged) for each in edges)

    def _bridges(self, bridges: Ints) -> _Edges:
        """Return the edges across the gaps. A label crosses them as if seen from above."""
        starts = bridges[:, 0].repeat(2)
        ends = bridges[:, 1:].ravel()
        agreement = _dot(self.planes[ends], self.planes[starts].conj())
        transports = unit(agreement)
        halves = (self.mesh.points[ends] - self.mesh.points[starts]) / 2
        vectors = _dot(self.planes[starts], halves) + _dot(self.planes[ends], halves) / transports
        weights = np.maximum(abs(agreement) - _OPPOSED, 1e-3) ** 2
        return _Edges(starts, ends, weights, vectors, transports, np.zeros(len(ends), bool))


def unit(values: Complexes) -> Complexes:
    """Return complex numbers scaled to a length of 1. A zero becomes 1."""
    lengths = abs(values)
    return np.asarray(np.divide(values, lengths, out=np.ones_like(values), where=lengths > 1e-300))


def _distances(graph: sp.csr_array, sources: Ints, radius: float) -> Floats:
    """Return the distances along edges from the sources, or infinity if surely past `radius`."""
    limit = _ZIGZAG * radius
    return np.asarray(dijkstra(graph, False, sources, limit=limit, min_only=True))


def _oriented(triangles: Ints) -> Ints:
    """Return the faces, of which those that disagree with most of their sheet are reversed."""
    count = len(triangles)
    twins = topology.twins(triangles)
    inner = np.flatnonzero(twins >= 0)
    disagrees = triangles.ravel()[inner] == triangles.ravel()[twins[inner]]
    # Each face is two nodes, one for each of its sides.
    faces = np.append(inner // 3, inner // 3 + count)
    beyond = np.append(
        twins[inner] // 3 + count * disagrees, twins[inner] // 3 + count * ~disagrees
    )
    fronts, backs = np.split(topology.components(2 * count, faces, beyond), 2)
    votes = np.bincount(fronts, minlength=2 * count)
    is_reversed = (votes[backs] > votes[fronts]) | (votes[backs] == votes[fronts]) & (
        backs < fronts
    )
    return np.where(is_reversed[:, None], triangles[:, ::-1], triangles)


def _planes(normals: Floats) -> Complexes:
    """Return a plane (n, 3) across each of the normals (n, 3), which may have any length."""
    normals = np.where(norm(normals)[:, None] > 1e-9, normals, (0, 0, 1))
    first = np.cross(np.eye(3)[abs(normals).argmin(axis=1)], normals)
    second = np.cross(normals, first)
    return np.asarray(first / norm(first)[:, None] + 1j * second / norm(second)[:, None])


def _dot(planes: Complexes, vectors: Complexes | Floats) -> Complexes:
    return np.asarray(np.einsum("ni,ni->n", planes, vectors))


def _sums(labels: Ints, values: Complexes, size: int) -> Complexes:
    real, imaginary = (np.bincount(labels, each, size) for each in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary)


def _solved(factors: SuperLU, values: Complexes) -> Complexes:
    """Return the solution of a real system for complex values."""
    return np.asarray(factors.solve(np.column_stack([values.real, values.imag])) @ (1, 1j))
