"""The coupling of a path's two ends, from its transport map.

The map says where each vertex's mass goes to within an edge or so, but does not fill the other end
exactly. Sinkhorn's scaling shares the mass among the vertices round each destination until it does.
What little is left over is matched by nearness.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ...geometry.mesh import Mesh, scaled
from ...geometry.surface import prepared
from ...geometry.vectors import TINY, dot, rows
from ...tracing.surface_map import SurfaceMap
from ..inputs import SAME_MASS, Inputs

_RINGS = 2  # Mass may go to the vertices within this many edges of its destination's face.
_ITERATIONS = 150
_SHARPENINGS = 6  # Each halves the variance with which mass is shared, from two squared edges.
_LEFT_OVER = 0.003  # Sharpening stops before more than this share of the mass is left over.
_NEGLIGIBLE = 1e-4  # An entry under this share of both its row and its column is dropped.
_BITS = 16  # of each coordinate, in the order by nearness


def is_balanced(inputs: Inputs) -> bool:
    """Return whether the two ends have the same mass on each connected part."""
    return bool(abs(np.diff(inputs.masses)).max() <= SAME_MASS)


def coupling(inputs: Inputs, traced: SurfaceMap) -> sp.csr_array:
    """Return `Path.plan`, given the map between the two ends."""
    clean = prepared(inputs.surface)
    mesh = clean.mesh
    source, target = (mesh.areas[:, None] * inputs.clean).T
    forwards, backwards = (
        sp.csr_array(clean.gather @ traced.matrix(is_forwards=each) @ clean.scatter)
        for each in (True, False)
    )
    kernel = _kernel(mesh, forwards, source, target) + _kernel(mesh, backwards, target, source).T

    plan = _fitted(kernel.tocsr(), source, target)
    for _ in range(_SHARPENINGS):
        sharper = _fitted(plan.power(2), source, target)
        if 1 - sharper.sum() > _LEFT_OVER:
            break
        plan = sharper
    entries = plan.tocoo()
    plan.data[entries.data < _NEGLIGIBLE * np.minimum(source[entries.row], target[entries.col])] = 0
    plan.eliminate_zeros()
    ones = np.ones(mesh.size)
    plan += _matched(
        clean.parts,
        np.stack([source - plan @ ones, target - ones @ plan]),
        np.stack([forwards @ mesh.points, mesh.points]),
    )

    # Vertices that were welded share their clean vertex's mass as they were painted.
    given = inputs.surface.areas[:, None] * inputs.given / inputs.totals
    from_rows, from_columns = (
        scaled(clean.scatter, masses, 1 / (clean.scatter.T @ masses + TINY)) for masses in given.T
    )
    return sp.csr_array(from_rows @ plan @ from_columns.T)


def _kernel(mesh: Mesh, weights: sp.csr_array, source: Floats, target: Floats) -> sp.csr_array:
    """Return (V, V): from each vertex with mass, a Gaussian round the place in `weights` (V, V)."""
    near = sp.diags_array(source > 0, dtype=bool) @ weights.astype(bool)
    for _ in range(_RINGS):
        near = near @ mesh.neighbours
    row, column = (near @ sp.diags_array(target > 0, dtype=bool)).nonzero()
    misses = rows(weights @ mesh.points, row) - rows(mesh.points, column)
    squared_edges = dot(misses, misses) / mesh.areas[column]
    # A sliver's neighbours are many times farther off than the root of its area.
    return sp.csr_array((np.exp(-np.minimum(squared_edges, 80) / 4), (row, column)), near.shape)


def _fitted(kernel: sp.csr_array, source: Floats, target: Floats) -> sp.csr_array:
    """Return `kernel` with its rows and columns scaled towards these sums, and over neither."""
    transposed = kernel.T.tocsr()
    by_row = np.ones(len(source))
    for _ in range(_ITERATIONS):
        # Where the sums cannot be met, the factors would grow without bound.
        by_column = np.minimum(target / (transposed @ by_row + TINY), 1e100)
        by_row = np.minimum(source / (kernel @ by_column + TINY), 1e100)
    by_column = np.minimum(by_column, target / (transposed @ by_row + TINY))
    return scaled(kernel, by_row, by_column)


def _matched(parts: Ints, masses: Floats, places: Floats) -> sp.csr_array:
    """Return a sparse coupling (V, V) of two `masses` (2, V) that lie at `places` (2, V, 3).

    Both are put in order along one space-filling curve in each part, and matched in that order.
    """
    masses = np.maximum(masses, 0)
    # Rounding must not carry mass over from one part to the next.
    totals = np.stack([np.bincount(parts, each) for each in masses])
    masses *= (totals.min(axis=0) / (totals + TINY))[:, parts]
    cells = ((places - places.min()) / np.ptp(places) * (2**_BITS - 1)).astype(np.int64)
    axes = np.arange(3, dtype=np.int64)  # The codes have 48 bits, and `int` may have only 32.
    morton = sum(((cells >> bit) & 1) @ (1 << 3 * bit + axes) for bit in range(_BITS))
    orders = [np.lexsort((codes, parts)) for codes in np.asarray(morton)]
    sums = [np.cumsum(each[order]) for each, order in zip(masses, orders, strict=True)]
    cuts = np.union1d(*sums)
    cuts = cuts[(cuts > 0) & (cuts <= min(sums[0][-1], sums[1][-1]))]
    row, column = (order[each.searchsorted(cuts)] for each, order in zip(sums, orders, strict=True))
    amounts = np.diff(cuts, prepend=0) * (parts[row] == parts[column])
    return sp.csr_array((amounts, (row, column)), shape=(len(parts), len(parts)))
