"""Smooths the paint's velocity by mass, and extends it past the paint's edge.

A solved velocity is noisy from vertex to vertex, and means nothing where there is no paint. The
constants were chosen on slides and stretches of smooth and hard-edged paint, whose maps are known,
and on paint that splits, shears and goes round walls. All were on sheets of 3,000 vertices.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats, Ints
from ..vectors import TINY, dot

# A round of averaging adds about 0.4 squared edges to a kernel's variance along each axis.
_WIDE_ROUNDS = 60  # With 30, the rim of smooth paint strays twice as far.
_NARROW_ROUNDS = 2
_MISFIT_ROUNDS = 24
# Noise alone keeps the narrow mean within this share of the speed from the wide fit.
_NOISE = 0.05
_RIDGE = 0.005  # This share of the kernel's variance keeps a fit to thin paint from tilting.


@dataclass(frozen=True, eq=False)
class Averaging:
    """One round of averaging over the neighbours of n nodes.

    Attributes:
        scalar_mean: (n, n).
        vector_mean: (2 n, 2 n) does the same for tangent vectors, with their components in turn.
    """

    scalar_mean: sp.csr_array
    vector_mean: sp.csr_array

    def among(self, nodes: Ints) -> Averaging:
        """Return the averaging of these `nodes` alone, as if all others held 0."""
        components = (2 * nodes[:, None] + np.arange(2)).ravel()
        return Averaging(
            self.scalar_mean[nodes][:, nodes], self.vector_mean[components][:, components]
        )

    def scalars(self, values: Floats, rounds: int) -> Floats:
        """Return `values`, (n,) or (n, C), after so many `rounds`."""
        for _ in range(rounds):
            values = self.scalar_mean @ values
        return values

    def vectors(self, values: Floats, rounds: int) -> Floats:
        """Return vectors, (n, 2) or (n, 2, C), after so many `rounds`."""
        result = values.reshape(2 * len(values), -1)
        for _ in range(rounds):
            result = self.vector_mean @ result
        return result.reshape(values.shape)


def smoothed(averaging: Averaging, points: Floats, momentum: Floats, mass: Floats) -> Floats:
    """Return the smoothed velocity (n, 2) at `points`, from the `momentum` (n, 2) and `mass` (n,).

    A wide linear fit removes the most noise, but blurs a tear or a sharp turn. Where it differs
    from a narrow mean by more than noise would, the narrow mean takes its place.
    """
    wide = _linear_fit(averaging, points, momentum, mass)
    weights = averaging.scalars(mass, _NARROW_ROUNDS) + TINY
    narrow = averaging.vectors(momentum, _NARROW_ROUNDS) / weights[:, None]
    difference = narrow - wide
    misfit = averaging.scalars(weights * dot(difference, difference), _MISFIT_ROUNDS)
    misfit /= averaging.scalars(weights, _MISFIT_ROUNDS)
    noise = _NOISE**2 * np.average(dot(narrow, narrow), weights=weights)
    share = misfit**2 / (misfit**2 + noise**2 + TINY)
    return np.asarray(wide + share[:, None] * difference)


def extended(averaging: Averaging, inner: Floats, ring_ends: Ints) -> Floats:
    """Return the vectors `inner` (m, 2), followed by those of each ring of nodes round them.

    A ring has the means of its neighbours in the ring before. `ring_ends` are the numbers of nodes
    up to the end of each ring, from m.
    """
    vectors = np.zeros((ring_ends[-1], 2))
    vectors[: len(inner)] = inner
    is_filled = np.zeros(ring_ends[-1])
    for start, end in pairwise(ring_ends):
        is_filled[:start] = 1
        weights = averaging.scalars(is_filled, 1)[start:end, None]
        vectors[start:end] = averaging.vectors(vectors, 1)[start:end] / weights
    return vectors


def _linear_fit(averaging: Averaging, points: Floats, momentum: Floats, mass: Floats) -> Floats:
    """Return (n, 2): at each point, the linear function that best fits the velocities round it.

    This is moving least squares, weighted by mass. A plain mean would flatten a stretch at the
    paint's edge, where all the mass lies to one side.
    """
    points = points - points.mean(axis=0)
    first, second = np.triu_indices(3)
    terms = np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second]])
    moments = averaging.scalars(mass[:, None] * terms, _WIDE_ROUNDS)
    vector_moments = averaging.vectors(momentum[:, :, None] * terms[:, None, :4], _WIDE_ROUNDS)
    total = moments[:, :1] + TINY
    moments /= total
    vector_moments /= total[:, :, None]

    centre = moments[:, 1:4]
    mean = vector_moments[:, :, 0]
    covariance = np.empty((len(points), 3, 3))
    covariance[:, first, second] = moments[:, 4:] - centre[:, first] * centre[:, second]
    covariance[:, second, first] = covariance[:, first, second]
    covariance_with_velocity = vector_moments[:, :, 1:] - mean[:, :, None] * centre[:, None]
    offsets = points - centre
    variance = np.einsum("nii->n", covariance) + dot(offsets, offsets)
    covariance += (_RIDGE * variance + 1e-14)[:, None, None] * np.eye(3)
    leverage = np.linalg.solve(covariance, offsets[:, :, None])[:, :, 0]
    return np.asarray(mean + dot(covariance_with_velocity, leverage[:, None]))
