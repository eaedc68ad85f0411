"""Trace straight lines over a mesh, by unfolding each face into the plane of the one before.

A point is a face and three barycentric weights. A displacement is three rates, which are the
changes that it makes to those weights, and sum to 0. `topology` says how half-edges are numbered.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from . import topology
from .indexing import firsts
from .locate import weight_gradients
from .mesh import Mesh
from .vectors import TINY, TriangleFrames, dot, norm, rows, triangle_frames

_MOST_CROSSINGS = 200  # A line stops after this many edges. Only a large fan's centre needs more.
_FALLING = -1e-12  # A rate below this is negative by more than rounding.


@dataclass(frozen=True, eq=False)
class WalkTables:
    """What a walk over `mesh` needs to know of it, worked out once."""

    mesh: Mesh

    @cached_property
    def twins(self) -> Ints:
        """The other half-edge (3 F,) on each one's edge, or -1 unless the edge has two faces."""
        return topology.twins(self.mesh.triangles)

    @cached_property
    def corner_of(self) -> Ints:
        """One corner (V,) at each vertex. Corner k of face f is numbered 3 f + k."""
        return firsts(self.mesh.triangles.ravel())


def trace(tables: WalkTables, faces: Ints, weights: Floats, vectors: Floats) -> tuple[Ints, Floats]:
    """Return the faces (n,) and the weights (n, 3) of points that have gone straight on.

    Each starts from its face and weights, and goes as far as its vector (n, 3) is long. One that
    comes to the boundary slides along it, as far as the end of that edge.
    """
    end_faces = faces.copy()
    end_weights = weights.copy()
    # From here on, these and `faces` and `weights` have a row for each point that is still going.
    walkers = np.arange(len(faces))
    rates = _rates(tables.mesh, faces, vectors)
    sliding = np.zeros(len(faces), bool)
    for _ in range(_MOST_CROSSINGS):
        # A point leaves its face when a weight falls to 0, by the edge opposite that corner.
        until_zero = np.full(weights.shape, np.inf)
        np.divide(weights, -rates, out=until_zero, where=rates < _FALLING)
        corner = until_zero.argmin(axis=1)
        share = np.minimum(until_zero[np.arange(len(weights)), corner], 1)[:, None]
        weights = np.maximum(weights + share * rates, 0)
        end_faces[walkers] = faces
        end_weights[walkers] = weights

        exits = 3 * faces + (corner + 1) % 3
        at_boundary = tables.twins[exits] < 0
        going = np.flatnonzero((share[:, 0] < 1) & ~(at_boundary & sliding))
        if not len(going):
            break
        walkers = walkers[going]
        sliding = at_boundary[going]
        rates_left = rows((1 - share) * rates, going)
        faces, weights, rates = _crossed(tables, exits[going], rows(weights, going), rates_left)
    return end_faces, end_weights / end_weights.sum(axis=1, keepdims=True)


def _rates(mesh: Mesh, faces: Ints, vectors: Floats) -> Floats:
    """Return the rates (n, 3) of `vectors` (n, 3) that are turned into the planes of `faces`."""
    corners = rows(mesh.points, rows(mesh.triangles, faces))
    rates = dot(weight_gradients(corners), vectors[:, None])
    projected_length = norm(np.einsum("nk,nki->ni", rates, corners[:, 1:] - corners[:, :1]))
    # Beside a fold a vector leans out of the face, but its length is still the speed. So the
    # projection is stretched back to that length, by a factor of at most 2.
    length = norm(vectors)
    rates *= (length / np.maximum(projected_length, length / 2 + TINY))[:, None]
    return np.column_stack([-rates.sum(axis=1), rates])


def _crossed(
    tables: WalkTables, exits: Ints, weights: Floats, rates: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return the faces, weights and rates of points after they cross the half-edges `exits` (n,).

    A point on the boundary stays in its face, and keeps only its motion along the edge.
    """
    point = np.arange(len(exits))
    at_boundary = tables.twins[exits] < 0
    entries = np.where(at_boundary, exits, tables.twins[exits])
    old_corners = _corners(exits)
    new_corners = _corners(entries)
    old = _frames(tables.mesh, exits, old_corners)
    new = _frames(tables.mesh, entries, new_corners)

    # Place and motion along the edge are shares of its length. Motion across is a share of height.
    _, end, apex = old_corners
    place = weights[point, end]
    outward = -rates[point, apex]
    along = rates[point, end] - outward * old.foot
    start_vertices = tables.mesh.triangles.ravel()
    opposed = start_vertices[exits] != start_vertices[entries]
    place = np.where(opposed, 1 - place, place)
    along = np.where(opposed, -along, along)
    inward = np.where(at_boundary, 0, outward * old.height / new.height)
    along -= inward * new.foot

    start, end, apex = new_corners
    weights = np.zeros_like(weights)
    weights[point, start] = 1 - place
    weights[point, end] = place
    rates = np.empty_like(rates)
    rates[point, start] = -along - inward
    rates[point, end] = along
    rates[point, apex] = inward
    return entries // 3, weights, rates


def _corners(half_edges: Ints) -> Ints:
    """Return (3, n): which corners of its face are each half-edge's start, end and apex."""
    return np.asarray((half_edges + np.arange(3)[:, None]) % 3)


def _frames(mesh: Mesh, half_edges: Ints, corners: Ints) -> TriangleFrames:
    """Return the frames of the faces of `half_edges`, with those as bases. See `_corners`."""
    first_of_face = half_edges - corners[0]
    return triangle_frames(mesh.points, mesh.triangles.take(first_of_face + corners).T)
