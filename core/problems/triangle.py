"""Blending three densities: geodesics along a triangle's edges, and a harmonic map inside."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import checked_count
from ..errors import TransportError, announce, unconverged
from ..geometry.surface import Surface, prepared
from ..multilevel.options import Options
from ..progress import Callback, Reporter
from ..solver.convergence import MAX_ITERATIONS
from .geodesic.solve import solve_path
from .harmonic import HarmonicMap, Region, check_blend_size
from .inputs import Inputs, balance_notes, checked_weights, listed

EQUILATERAL = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.75**0.5]])
LONGEST_SIDE = 45  # With more points along a side, a harmonic map has too many cells.


@dataclass(frozen=True, eq=False)
class HarmonicTriangle(HarmonicMap):
    """A `HarmonicMap` that can be read between its points. `harmonic_triangle` makes it.

    Attributes:
        weights: (points, 3) each point's barycentric weights of the three corners.
        cells: (C, 3) the triangles between the points.

    Example:
        >>> triangle.points.shape, triangle.cells.shape
        ((10, 2), (9, 3))
    """

    weights: Floats = field(repr=False)
    cells: Ints = field(repr=False)
    _corners: Inputs = field(repr=False)

    @property
    def points(self) -> Floats:
        """The positions (points, 2) in an equilateral triangle of side 1."""
        return np.asarray(self.weights @ EQUILATERAL)

    def at(self, weights: ArrayLike) -> Floats:
        """Return the density (V,) for any three weights, which are scaled to a sum of 1.

        Example:
            >>> round(float(surface.areas @ triangle.at([2, 1, 1])), 3)
            1.0
        """
        segments = round(len(self.cells) ** 0.5)
        # A point's hat function on this lattice falls with the largest difference in a weight.
        away = abs(self.weights - checked_weights(weights, 3)).max(axis=1) * segments
        near = np.flatnonzero(away < 1 - 1e-12)
        density: Floats = (1 - away[near]) @ self.densities[near]
        return density

    def paint(self, weights: ArrayLike) -> Floats:
        """Return `at(weights)` in the units given, (V,). The corners are the given densities.

        Between them each part's total is the weighted mean of theirs.

        Example:
            >>> bool((triangle.paint([0, 1, 0]) == b).all())
            True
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
    """Return the harmonic map of a triangle whose edges are the geodesics between three `corners`.

    Args:
        corners: three (V,) densities. Each is scaled to unit mass.
        side: the number of points along each edge. Time and memory grow as its square.
        tolerance, balance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.

    Example:
        >>> core.harmonic_triangle(surface, [a, b, c], side=3).densities.shape
        (6, 625)
    """
    options = Options.checked(surface, tolerance, max_iterations, balance=True)
    clean = prepared(surface)
    side = checked_count("side", side, low=2, limit=LONGEST_SIDE)
    reporter = Reporter(progress)
    named = listed("corners", corners)
    if len(named) != 3:
        raise TransportError(f"corners must be three densities, not {len(named)}.")
    inputs = Inputs.checked(surface, named)
    notes = inputs.notes + balance_notes(inputs, balance=balance)
    largest_part = int(np.bincount(clean.parts)[inputs.counts > 1].max())
    check_blend_size(largest_part, modes=2 * (side - 1) ** 2)

    coordinates, cells = lattice(side)
    weights = coordinates / (side - 1)
    on_boundary = ~coordinates.all(axis=1)
    boundary_coordinates = coordinates[on_boundary]
    boundary = inputs.clean @ weights[on_boundary].T  # a cross-fade, until an edge is solved
    along_edge = replace(options, steps=2 * (side - 1))
    edge_progress = 1 / (3 + side)  # the inside counts as `side` edges
    converged = True
    for first, second in ((0, 1), (1, 2), (2, 0)):
        pair = [first, second]
        on_edge = boundary_coordinates[:, pair].all(axis=1)  # without the corners
        share_a_part = (inputs.masses[:, pair] > 0).all(axis=1).any()
        if not (on_edge.any() and share_a_part):
            continue
        source, target = inputs.given[:, pair].T
        with reporter.stage(first * edge_progress, (first + 1) * edge_progress):
            path, _ = solve_path(surface, source, target, along_edge, reporter)
        # Each point inside the edge lies halfway between two of the centred times.
        means = (path.densities[1:-1:2] + path.densities[2::2]) / 2
        edge = clean.gather @ means.T * clean.scale**2
        boundary[:, on_edge] = edge[:, boundary_coordinates[on_edge, second] - 1]
        converged &= path.converged

    region = Region.of(weights @ EQUILATERAL, cells, on_boundary)
    with reporter.stage(3 * edge_progress, 1):
        density, cost, inside_converged = region.solve(clean, boundary, options, reporter)
    converged &= inside_converged
    reporter.finish()
    return HarmonicTriangle(
        densities=inputs.to_caller(density),
        cost=cost,
        converged=converged,
        iterations=reporter.iterations,
        warnings=announce(notes, unconverged("blend", converged, reporter.iterations)),
        weights=weights,
        cells=cells,
        _corners=inputs,
    )


def lattice(side: int) -> tuple[Ints, Ints]:
    """Return the points (P, 3) and the cells (C, 3) of a triangle with `side` points to an edge.

    A point is three whole numbers that sum to `side` - 1: its barycentric weights, times that.
    """
    row, column = np.tril_indices(side)
    coordinates = np.stack([side - 1 - row, row - column, column], axis=1)
    here = np.flatnonzero(row < side - 1)
    below = here + row[here] + 1
    upright = np.stack([here, below, below + 1], axis=1)
    inverted = np.stack([here, below + 1, here + 1], axis=1)[column[here] < row[here]]
    return coordinates, np.concatenate([upright, inverted])
