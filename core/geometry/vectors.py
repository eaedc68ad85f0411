"""Arithmetic on arrays of vectors and triangles, in the forms that numpy runs fastest."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Bools, Complexes, Floats, Ints

_Array = TypeVar("_Array", Floats, Ints, Bools, Complexes)

TINY = 1e-300  # Added to a divisor, this turns 0 / 0 into 0 and changes nothing else.
_BLOCK = 4096  # Faces measured at a time. Blocks that fit the cache halve the time on a large mesh.


def dot(first: Floats, second: Floats) -> Floats:
    """Return the dot products along the last axis. The other axes are broadcast."""
    products: Floats = np.einsum("...i,...i->...", first, second)
    return products


def norm(vectors: Floats) -> Floats:
    """Return the Euclidean lengths along the last axis."""
    lengths: Floats = np.sqrt(dot(vectors, vectors))
    return lengths


def rows(array: _Array, indices: Ints) -> _Array:
    """Return `array[indices]`, three times as fast as indexing does."""
    return array.take(indices, axis=0)


def blend(values: Floats, corners: Ints, weights: Floats) -> Floats:
    """Return (n, C): `values` (V, C) interpolated at n points.

    Each point is given by its face's `corners` (n, 3) and its barycentric `weights` (n, 3).
    """
    return np.asarray(np.einsum("nk,nki->ni", weights, rows(values, corners)))


def sums(values: Floats, labels: Ints, count: int) -> Floats:
    """Return (count, C): for each label, the sum of the rows of `values` (n, C) that have it."""
    return np.stack([np.bincount(labels, column, count) for column in values.T], axis=1)


def quantile(values: Floats, weights: Floats, share: float) -> float:
    """Return the one of `values` (n,) below which this `share` of the weight lies, or 0 if n is 0.

    `np.quantile` takes weights only from numpy 2.
    """
    if not len(values):
        return 0.0
    order = np.argsort(values)
    totals = np.cumsum(weights[order], dtype=float)
    return float(values[order[np.searchsorted(totals, share * totals[-1])]])


def foot(points: Floats, starts: Floats, sides: Floats) -> Floats:
    """Return the t at which each line `start + t * side` is nearest to its point.

    It is 0 for a side of no length. The vectors lie along the last axis.
    """
    along: Floats = dot(points - starts, sides) / np.maximum(dot(sides, sides), TINY)
    return along


def face_measures(points: Floats, triangles: Ints) -> tuple[Floats, Floats]:
    """Return the area (F,) of each face and the length (F,) of its longest side."""
    coordinates = np.ascontiguousarray(points.T)
    corners = np.ascontiguousarray(triangles.T)
    areas = np.empty(len(triangles))
    longest = np.empty(len(triangles))
    for start in range(0, len(triangles), _BLOCK):
        block = slice(start, start + _BLOCK)
        a, b, c = (coordinates.take(corner[block], axis=1) for corner in corners)
        u = b - a
        v = c - a
        normal = [u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))]
        areas[block] = np.sqrt(sum(axis * axis for axis in normal)) / 2
        squares = [np.einsum("if,if->f", side, side) for side in (u, v, u - v)]
        longest[block] = np.sqrt(np.maximum.reduce(squares))
    return areas, longest


def vertex_areas(size: int, triangles: Ints, face_areas: Floats) -> Floats:
    """Return (size,): a third of the area of the faces round each vertex."""
    return np.asarray(np.bincount(triangles.ravel(), np.repeat(face_areas / 3, 3), size), float)


class TriangleFrames(NamedTuple):
    """Triangles, each in the coordinates of its own plane.

    The corners of a triangle are at (0, 0), (base, 0) and (foot * base, height).

    Attributes:
        base: (F,) the length of the first side, from the first corner to the second.
        foot: (F,) where the altitude from the third corner meets that side, as a share of it.
        height: (F,) the length of that altitude.
        side: (F, 3) the first side, as a vector in space.
        altitude: (F, 3) the altitude as a vector in space, from its foot to the third corner.
    """

    base: Floats
    foot: Floats
    height: Floats
    side: Floats
    altitude: Floats

    def axes(self) -> Floats:
        """Return (2, F, 3): the unit vectors along each triangle's first side, and across it."""
        return np.stack([self.side / self.base[:, None], self.altitude / self.height[:, None]])


def triangle_frames(points: Floats, triangles: Ints) -> TriangleFrames:
    """Return the frame of each of the `triangles` (F, 3) on `points` (V, 3). None may be flat."""
    # The arithmetic is in place, since new arrays would cost as much as it does.
    origin, side, altitude = (rows(points, corner) for corner in triangles.T)
    side -= origin
    altitude -= origin
    base = norm(side)
    along = dot(side, altitude) / base**2
    altitude -= np.einsum("f,fi->fi", along, side, out=origin)
    return TriangleFrames(base, along, norm(altitude), side, altitude)
