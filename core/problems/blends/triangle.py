"""Blending three densities: geodesics along a triangle's edges, and a harmonic map inside."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...checks import checked_count, checked_surface, checked_tolerance
from ...errors import TransportError
from ...geometry.surface import Surface, prepared
from ...progress import Callback, Reporter
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, quiet, relay, unconverged
from ..common.inputs import Mixture, checked_weights, listed
from ..geodesic.solve import geodesic
from .dirichlet import check_memory
from .harmonic import HarmonicMap, Region

EQUILATERAL = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.75**0.5]])
LONGEST_SIDE = 45  # the most points whose cells a harmonic map can take


@dataclass(frozen=True, eq=False)
class HarmonicTriangle(HarmonicMap):
    """What `harmonic_triangle` returns: a `HarmonicMap` that can be read between its points.

    Attributes:
        weights: (points, 3) each point's share of the three corners.
        cells: (C, 3) the triangles between the points.
    """

    weights: Floats = field(repr=False)
    cells: Ints = field(repr=False)
    _corners: Mixture = field(repr=False)

    @property
    def points(self) -> Floats:
        """(points, 2): the positions in an equilateral triangle of side 1."""
        return np.asarray(self.weights @ EQUILATERAL)

    def at(self, weights: ArrayLike) -> Floats:
        """(V,): the density for any three weights, which are scaled to a sum of 1."""
        segments = round(len(self.cells) ** 0.5)
        # A point's hat function on this lattice falls with the largest difference in a weight.
        away = abs(self.weights - checked_weights(weights, 3)).max(axis=1) * segments
        near = np.flatnonzero(away < 1 - 1e-12)
        density: Floats = (1 - away[near]) @ self.densities[near]
        return density

    def paint(self, weights: ArrayLike) -> Floats:
        """(V,): `at(weights)` in the units given. The corners are the given densities themselves.

        Between them each part's total is the weighted mean of theirs.
        """
        return self._corners.paint(self.at(weights), checked_weights(weights, 3))


def harmonic_triangle(
    surface: Surface,
    corners: Iterable[ArrayLike],
    side: int = 15,
    tolerance: float = 0.01,
    *,
    balance: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> HarmonicTriangle:
    """The harmonic map of a triangle whose edges are the geodesics between three `corners`.

    Args:
        corners: three (V,) densities. Each is scaled to unit mass.
        side: the number of points along each edge. Time and memory grow as its square.
        tolerance, balance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.
    """
    clean, side = checked_surface(surface), checked_count("side", side, 2)
    tolerance, reporter = checked_tolerance(tolerance), Reporter(progress)
    max_iterations = checked_count("max_iterations", max_iterations)
    if side > LONGEST_SIDE:
        raise TransportError(f"side is {side:,}, over the limit of {LONGEST_SIDE}. Lower it.")
    named = listed("corners", corners)
    if len(named) != 3:
        raise TransportError(f"corners must be three densities, not {len(named)}.")
    mixture = Mixture.checked(surface, named)
    notes = mixture.notes + mixture.balance_notes(balance)
    shared = (mixture.masses > 0).sum(axis=1) > 1
    check_memory(int(np.bincount(clean.parts)[shared].max()), 2 * (side - 1) ** 2)

    counts, cells = lattice(side)
    weights, known = counts / (side - 1), ~counts.all(axis=1)
    pinned, edges_share, converged = mixture.clean @ weights[known].T, 3 / (3 + side), True
    for first in range(3 if side > 2 else 0):
        second, reporter_span = (first + 1) % 3, edges_share / 3
        if not (mixture.masses[:, [first, second]] > 0).all(axis=1).any():
            continue
        reporter.stage(first * reporter_span, (first + 1) * reporter_span)
        edge, met = _edge(mixture, [first, second], side, tolerance, max_iterations, reporter)
        on = counts[known][:, [first, second]].all(axis=1)
        pinned[:, on], converged = edge[:, counts[known][on, second] - 1], converged and met
    region = Region.of(weights @ EQUILATERAL, cells, known)
    density, cost, met = region.solve(
        clean, pinned, tolerance, max_iterations, reporter, edges_share
    )
    reporter.finish()

    converged, count = converged and met, reporter.iterations
    said = announce(notes, unconverged("blend", converged, count))
    densities = mixture.densities(density)
    return HarmonicTriangle(densities, cost, converged, count, said, weights, cells, mixture)


def lattice(side: int) -> tuple[Ints, Ints]:
    """The points (P, 3) whose whole weights sum to `side` - 1, and the triangles between them."""
    row, column = np.tril_indices(side)
    counts = np.stack([side - 1 - row, row - column, column], axis=1)
    here = np.flatnonzero(row < side - 1)
    below = here + row[here] + 1
    upright = np.stack([here, below, below + 1], axis=1)
    inverted = np.stack([here, below + 1, here + 1], axis=1)[column[here] < row[here]]
    return counts, np.concatenate([upright, inverted])


def _edge(
    corners: Mixture,
    pair: list[int],
    side: int,
    tolerance: float,
    max_iterations: int,
    reporter: Reporter,
) -> tuple[Floats, bool]:
    """The clean densities (V, side - 2) inside one edge, and whether its geodesic converged."""
    surface, (start, end) = corners.surface, corners.given[:, pair].T
    with quiet():
        path = geodesic(
            surface,
            start,
            end,
            2 * (side - 1),
            tolerance=tolerance,
            balance=True,
            max_iterations=max_iterations,
            progress=relay(reporter),
        )
    # Each point lies halfway between two of the centred times.
    means = (path.densities[1:-1:2] + path.densities[2::2]) / 2
    return prepared(surface).gather @ means.T * prepared(surface).scale ** 2, path.converged
