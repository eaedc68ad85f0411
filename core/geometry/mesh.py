"""Piecewise-linear operators on a clean triangle mesh."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar, TypeVarTuple, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Complexes, Floats, Ints
from .vectors import norm, rows, triangle_frames, vertex_areas

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh of points (V, 3) and triangles (F, 3), with no flat face and no unused point.

    Its areas and neighbours hold for any other triangles too.

    Each operator is built on first use. A vector on faces has two components in the face's own
    `axes`, stacked as (2 F,): all the first components, then all the second.
    """

    points: Floats
    triangles: Ints
    # The results of the functions that `cached_on_mesh` decorates.
    _cache: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # The operators are quicker to build again than to send.
        return Mesh, (self.points, self.triangles)

    def without_cache(self) -> Mesh:
        """Return a mesh that shares the arrays and the operators built so far, but not the cache.

        A result of `cached_on_mesh` can refer to it without making a reference cycle.
        """
        twin = Mesh(self.points, self.triangles)
        vars(twin).update(vars(self), _cache={})
        return twin

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.points)

    @cached_property
    def face_areas(self) -> Floats:
        """The area of each face, (F,)."""
        first, second, third = (rows(self.points, corner) for corner in self.triangles.T)
        return norm(np.cross(second - first, third - first)) / 2

    @cached_property
    def areas(self) -> Floats:
        """The area of each vertex, (V,), which is a third of each face round it."""
        return vertex_areas(self.size, self.triangles, self.face_areas)

    @cached_property
    def axes(self) -> Floats:
        """The unit vectors along each face's first side and across it, (2, F, 3)."""
        return triangle_frames(self.points, self.triangles).axes()

    @cached_property
    def gradient(self) -> sp.csr_array:
        """The paper's G, (2 F, V), which takes values on vertices to their gradient on faces."""
        frames = triangle_frames(self.points, self.triangles)
        base = frames.base
        foot = frames.foot
        height = 2 * self.face_areas / base  # so that the gradient agrees with the areas on slivers
        along = self._per_face(-1 / base, 1 / base)
        across = self._per_face((foot - 1) / height, -foot / height, 1 / height)
        return sp.vstack([along, across], format="csr")

    @cached_property
    def to_faces(self) -> sp.csr_array:
        """The matrix (F, V) that takes the mean over each face's corners."""
        third = np.full(len(self.triangles), 1 / 3)
        return self._per_face(third, third, third)

    @cached_property
    def to_vertices(self) -> sp.csr_array:
        """The matrix (V, F) that takes the mean, by area, over the faces round each vertex."""
        return scaled(self.to_faces.T.tocsr(), 1 / self.areas, self.face_areas)

    @cached_property
    def neighbours(self) -> sp.csr_array:
        """The matrix (V, V) that is true where two vertices share a face, and on the diagonal."""
        corners = self.to_faces.astype(bool)
        return corners.T.tocsr() @ corners + sp.eye_array(self.size, dtype=bool, format="csr")

    def laplacian(self, weights: Floats | float = 1.0) -> sp.csr_array:
        """Return the cotangent Laplacian Gᵀ diag(face_areas · weights) G, (V, V).

        It is positive semi-definite. `weights` is one number, or one for each face.
        """
        weighted = scaled(self.gradient, np.tile(self.face_areas * weights, 2))
        return self.gradient.T.tocsr() @ weighted

    def _per_face(self, *columns: Floats) -> sp.csr_array:
        """Return the matrix (F, V) that has `columns[k]` (F,) at the k-th corner of each face."""
        values = np.stack(columns, axis=1)
        return corner_matrix(self.triangles[:, : len(columns)], values, self.size)


def cached_on_mesh(
    build: Callable[[Mesh, *_Arguments], _Result],
) -> Callable[[Mesh, *_Arguments], _Result]:
    """Decorate a function of a mesh and hashable arguments, so that each result is built once.

    Unlike with `functools.cache`, the results are freed with the mesh. They are not pickled.
    A result must not refer to the mesh, or only the cycle collector could free the two.
    """

    @wraps(build)
    def cached(mesh: Mesh, /, *arguments: *_Arguments) -> _Result:
        key = build, arguments
        if key not in mesh._cache:
            mesh._cache[key] = build(mesh, *arguments)
        return cast(_Result, mesh._cache[key])

    return cached


def scaled(
    matrix: sp.csr_array, rows: Floats | None = None, columns: Floats | None = None
) -> sp.csr_array:
    """Return diag(rows) @ matrix @ diag(columns), without the two sparse products."""
    data = matrix.data
    if rows is not None:
        data = data * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        data = data * columns[matrix.indices]
    return _with_data(matrix, data)


def recast(matrix: sp.csr_array, dtype: DTypeLike, factor: float = 1.0) -> sp.csr_array:
    """Return `factor * matrix` in another number type."""
    return _with_data(matrix, (matrix.data * factor).astype(dtype, copy=False))


def _with_data(matrix: sp.csr_array, data: Floats) -> sp.csr_array:
    # The constructor's checks cost more than the arithmetic on a small mesh. scipy sorts indices
    # in place, so two matrices with different data cannot share them.
    twin = copy.copy(matrix)
    twin.data = data
    twin.indices = matrix.indices.copy()
    twin.indptr = matrix.indptr.copy()
    return twin


def corner_matrix(corners: Ints, values: Floats | Complexes, size: int) -> sp.csr_array:
    """Return the matrix (n, size) that has the `values` (n, k) in the columns `corners` (n, k)."""
    # scipy keeps the type of the indices, and products are quicker with 32 bits.
    columns = corners.astype(np.int32, order="C").ravel()
    starts = np.arange(0, corners.size + 1, corners.shape[1], dtype=np.int32)
    return sp.csr_array((values.ravel(), columns, starts), shape=(len(corners), size))
