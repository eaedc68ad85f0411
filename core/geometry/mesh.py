"""Piecewise-linear operators on a clean triangle mesh."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Mesh:
    """Points (V, 3) and triangles (F, 3), with no flat face and no unused point.

    Each operator is built on first use. A vector on faces has two components in the face's own
    `axes`, stacked as (2 F,): all the first components, then all the second.
    """

    points: Floats
    triangles: Ints
    # What solves have derived from this mesh, for the next solve to use again.
    memory: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # The operators are quicker to build again than to send.
        return Mesh, (self.points, self.triangles)

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.points)

    def _sides(self) -> tuple[Floats, Floats]:
        first, second, third = (self.points.take(corner, axis=0) for corner in self.triangles.T)
        return second - first, third - first

    @cached_property
    def face_areas(self) -> Floats:
        """(F,)"""
        return _lengths(np.cross(*self._sides())) / 2

    @cached_property
    def areas(self) -> Floats:
        """(V,): a third of each face round the vertex."""
        thirds = np.repeat(self.face_areas / 3, 3)
        return np.asarray(np.bincount(self.triangles.ravel(), thirds, self.size), float)

    @cached_property
    def axes(self) -> Floats:
        """(2, F, 3): unit vectors along each face's first side, and across it."""
        base, other = self._sides()
        along = base / _lengths(base)[:, None]
        across = other - np.einsum("fi,fi->f", other, along)[:, None] * along
        return np.stack([along, across / _lengths(across)[:, None]])

    @cached_property
    def gradient(self) -> sp.csr_matrix:
        """(2 F, V): the paper's G."""
        side, other = self._sides()
        base = _lengths(side)
        foot = np.einsum("fi,fi->f", side, other) / base**2
        height = 2 * self.face_areas / base
        along = self._per_face(-1 / base, 1 / base)
        across = self._per_face((foot - 1) / height, -foot / height, 1 / height)
        return sp.vstack([along, across], format="csr")

    @cached_property
    def to_faces(self) -> sp.csr_matrix:
        """(F, V): the mean over each face's corners."""
        return self._per_face(*3 * [np.full(len(self.triangles), 1 / 3)])

    @cached_property
    def to_vertices(self) -> sp.csr_matrix:
        """(V, F): the mean over the faces round each vertex, by area."""
        return scaled(self.to_faces.T.tocsr(), 1 / self.areas, self.face_areas)

    @cached_property
    def neighbours(self) -> sp.csr_matrix:
        """(V, V): true where two vertices share a face, and on the diagonal."""
        corners = self.to_faces.astype(bool)
        return corners.T.tocsr() @ corners

    def laplacian(self, weights: Floats | float = 1.0) -> sp.csr_matrix:
        """(V, V): Gᵀ |f| G, with a weight on each face."""
        weighted = scaled(self.gradient, np.tile(self.face_areas * weights, 2))
        return self.gradient.T.tocsr() @ weighted

    def submesh(self, faces: Bools | Ints) -> tuple[Mesh, Ints]:
        """The mesh of some faces, and the index here of each of its vertices."""
        triangles = self.triangles[faces]
        used = np.zeros(self.size, bool)
        used[triangles] = True
        renumber = np.cumsum(used, dtype=self.triangles.dtype) - 1
        return Mesh(self.points[used], renumber[triangles]), np.flatnonzero(used)

    def _per_face(self, *columns: Floats) -> sp.csr_matrix:
        count, width = len(self.triangles), len(columns)
        starts = np.arange(0, (count + 1) * width, width)
        entries = np.stack(columns, axis=1).ravel(), self.triangles[:, :width].flatten(), starts
        return sp.csr_matrix(entries, shape=(count, self.size))


def scaled(
    matrix: sp.csr_matrix, rows: Floats | None = None, columns: Floats | None = None
) -> sp.csr_matrix:
    """diag(rows) @ matrix @ diag(columns), without the two sparse products."""
    data = matrix.data
    if rows is not None:
        data = data * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        data = data * columns[matrix.indices]
    return _with_data(matrix, data)


def recast(matrix: sp.csr_matrix, dtype: DTypeLike, factor: float = 1.0) -> sp.csr_matrix:
    """`factor * matrix`, in another number type."""
    return _with_data(matrix, (matrix.data * factor).astype(dtype, copy=False))


def _with_data(matrix: sp.csr_matrix, data: Floats) -> sp.csr_matrix:
    # The constructor's checks cost more than the arithmetic on a small mesh. scipy sorts indices
    # in place, so two matrices with different data cannot share them.
    twin = copy.copy(matrix)
    twin.data, twin.indices, twin.indptr = data, matrix.indices.copy(), matrix.indptr.copy()
    return twin


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("fi,fi->f", vectors, vectors))
    return lengths
