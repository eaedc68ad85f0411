"""Arithmetic on rows of vectors, in the forms that numpy runs fastest."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from ..arrays import Floats, Ints

_Array = TypeVar("_Array", Floats, Ints)


def dot(first: Floats, second: Floats) -> Floats:
    """Row by row."""
    products: Floats = np.einsum("...i,...i->...", first, second)
    return products


def norm(vectors: Floats) -> Floats:
    """Row by row."""
    lengths: Floats = np.sqrt(dot(vectors, vectors))
    return lengths


def rows(array: _Array, indices: Ints) -> _Array:
    """`array[indices]`, three times as fast."""
    return array.take(indices, axis=0)


def blend(values: Floats, corners: Ints, weights: Floats) -> Floats:
    """(n, C): `values` (V, C) between the `corners` (n, 3), at the `weights` (n, 3)."""
    return np.asarray(np.einsum("nk,nki->ni", weights, rows(values, corners)))


def sums(values: Floats, labels: Ints, count: int) -> Floats:
    """(count, n): the sum of the rows with each label."""
    return np.stack([np.bincount(labels, column, count) for column in values.T], axis=1)


def face_measures(points: Floats, triangles: Ints) -> tuple[Floats, Floats]:
    """(F,) each: the area, and the longest side."""
    coordinates, corners = np.ascontiguousarray(points.T), np.ascontiguousarray(triangles.T)
    areas, longest = np.empty((2, len(triangles)))
    # Blocks that fit the cache halve the time on a large mesh.
    for start in range(0, len(triangles), 4096):
        block = slice(start, start + 4096)
        a, b, c = (coordinates.take(corner[block], axis=1) for corner in corners)
        u, v = b - a, c - a
        normal = [u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))]
        areas[block] = np.sqrt(sum(axis * axis for axis in normal)) / 2
        squares = [np.einsum("if,if->f", side, side) for side in (u, v, u - v)]
        longest[block] = np.sqrt(np.maximum.reduce(squares))
    return areas, longest


def foot(points: Floats, starts: Floats, sides: Floats) -> Floats:
    """How far along each line `start + t side` the nearest place to its point is."""
    along: Floats = dot(points - starts, sides) / np.maximum(dot(sides, sides), 1e-300)
    return along
