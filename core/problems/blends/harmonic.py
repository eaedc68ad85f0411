"""Harmonic maps from a meshed region into the densities on a surface."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ...arrays import Bools, Floats, Ints
from ...checks import checked_count, checked_surface, checked_tolerance
from ...errors import TransportError
from ...geometry.surface import Prepared, Surface
from ...progress import Callback, Reporter
from ...solver.domain import MOST_MODES, Domain, simplices
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, unconverged
from ..common.inputs import Mixture
from ..common.parts import part_masses, part_meshes
from .dirichlet import fill

FLATTEST = 1e-7  # a cell's size, over that of a square on its longest side


@dataclass(frozen=True, eq=False)
class HarmonicMap:
    """What `harmonic_map` returns.

    Attributes:
        densities: (points, V), each of unit mass.
        cost: the Dirichlet energy with its half, over the cells that have a free corner.
        converged: whether it settled, with a small gap and continuity residual.
        iterations: how many the solve took.
        warnings: the messages that the solve warned with.
    """

    densities: Floats = field(repr=False)
    cost: float
    converged: bool
    iterations: int
    warnings: tuple[str, ...]


def harmonic_map(
    surface: Surface,
    points: ArrayLike,
    cells: ArrayLike,
    boundary: Mapping[int, ArrayLike],
    tolerance: float = 0.01,
    *,
    balance: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> HarmonicMap:
    """A density for each of `points`, with the least Dirichlet energy given those of `boundary`.

    Args:
        points: (P, dimensions) positions in the region that is mapped from.
        cells: (C, 3) triangles or (C, 2) segments, as indices of points.
        boundary: {index of a point: (V,) density}. Each is scaled to unit mass.
        tolerance, balance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.
    """
    clean, tolerance = checked_surface(surface), checked_tolerance(tolerance)
    max_iterations, reporter = checked_count("max_iterations", max_iterations), Reporter(progress)
    positions = _checked_points(points)
    corners = _checked_cells(cells, positions)
    known = _checked_pins(boundary, corners, len(positions))
    named = {f"boundary[{point}]": boundary[point] for point in np.flatnonzero(known).tolist()}
    mixture = Mixture.checked(surface, named)
    notes = mixture.notes + mixture.balance_notes(balance)

    region = Region.of(positions, corners, known)
    density, cost, converged = region.solve(
        clean, mixture.clean, tolerance, max_iterations, reporter
    )
    reporter.finish()
    said = announce(notes, unconverged("harmonic map", converged, reporter.iterations))
    return HarmonicMap(mixture.densities(density), cost, converged, reporter.iterations, said)


@dataclass(frozen=True, eq=False)
class Region:
    """What is mapped from, shrunk to unit size. It has no domain if every point is pinned."""

    domain: Domain | None
    energy: float  # an energy in the caller's units, over the same on `domain`

    @classmethod
    def of(cls, points: Floats, cells: Ints, known: Bools) -> Region:
        """The region less the cells that have no free corner, whose energy may be infinite."""
        cells, axes = cells[~known[cells].all(axis=1)], cells.shape[1] - 1
        if not len(cells):
            return cls(None, 1.0)
        if axes * len(cells) > MOST_MODES:
            raise TransportError(
                f"{len(cells):,} cells are over the limit of {MOST_MODES // axes:,}. "
                "Use fewer points."
            )
        size = float(np.ptp(points[cells.ravel()], axis=0).max())
        return cls(simplices(points / size, cells, known), size ** (axes - 2))

    def solve(
        self,
        clean: Prepared,
        pinned: Floats,
        tolerance: float,
        max_iterations: int,
        reporter: Reporter,
        start: float = 0.0,
    ) -> tuple[Floats, float, bool]:
        """The densities (V, points) for those `pinned`, their energy, and whether they converged.

        Each part is balanced by itself, and fades in place if a pin that matters has no mass
        there. The reporter's fractions run from `start` to 1.
        """
        if self.domain is None:
            return pinned, 0.0, True
        domain, masses, cost, converged = self.domain, part_masses(clean, pinned), 0.0, True
        spread, used = domain.cross_fade(), domain.mean[:, domain.known].any(axis=0)
        density = pinned @ spread
        parts = list(part_meshes(clean, masses[:, used].all(axis=1)))
        bounds = np.linspace(start, 1, len(parts) + 1)
        for index, (part, mesh, vertices) in enumerate(parts):
            reporter.stage(*bounds[index : index + 2])
            own = pinned[vertices] / np.where(masses[part] > 0, masses[part], 1)
            own[:, ~used] = own[:, used].mean(axis=1, keepdims=True)  # these carry no weight
            solved, outcome = fill(
                mesh, domain, own @ spread, tolerance, max_iterations, reporter.tick
            )
            free = np.flatnonzero(~domain.known)
            density[np.ix_(vertices, free)] = solved[:, free] * (masses[part] @ spread[:, free])
            if outcome:
                cost += outcome.quality.kinetic * masses[part].mean()
                converged &= outcome.converged
        return density, float(cost * self.energy * clean.scale**2), converged


def _checked_points(points: ArrayLike) -> Floats:
    try:
        positions = np.array(points).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise TransportError("points must be an array of real numbers.") from None
    if positions.ndim not in (1, 2) or not positions.size or not np.isfinite(positions).all():
        raise TransportError("points must be finite, with one position in each row.")
    return positions.reshape(len(positions), -1)


def _checked_cells(cells: ArrayLike, points: Floats) -> Ints:
    try:
        corners = np.array(cells).astype(np.int64, casting="same_kind")
    except (TypeError, ValueError):
        raise TransportError("cells must be an array of whole numbers.") from None
    if corners.ndim != 2 or corners.shape[1] not in (2, 3) or not len(corners):
        raise TransportError(
            f"cells must be (C, 3) triangles or (C, 2) segments, but its shape is {corners.shape}."
        )
    if corners.min() < 0 or corners.max() >= len(points):
        raise TransportError(f"cells must hold indices of points, from 0 to {len(points) - 1}.")
    sides = points[corners[:, 1:]] - points[corners[:, :1]]
    sides /= np.maximum(abs(sides).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    flat = np.linalg.det(sides @ sides.swapaxes(1, 2)) < FLATTEST**2
    if flat.any():
        raise TransportError(f"cells[{flat.argmax()}] has no size. Remove it, or move its points.")
    return corners


def _checked_pins(boundary: object, cells: Ints, count: int) -> Bools:
    if not isinstance(boundary, Mapping) or not boundary:
        raise TransportError(
            "boundary must be a dict from at least one point's index to a density."
        )
    for point in boundary:
        if not isinstance(point, numbers.Integral) or not 0 <= int(point) < count:
            raise TransportError(
                f"boundary's keys must be indices of points, from 0 to {count - 1}, not {point!r}."
            )
    known = np.isin(np.arange(count), list(boundary))
    links = np.ones(cells.size), (cells.ravel(), np.roll(cells, 1, axis=1).ravel())
    labels = connected_components(sp.coo_matrix(links, (count, count)), directed=False)[1]
    adrift = ~np.isin(labels, labels[known])
    if adrift.any():
        raise TransportError(
            f"No cells join point {adrift.argmax()} to a point of the boundary, so nothing decides "
            "its density. Remove it, or give it one."
        )
    return known
