"""Harmonic maps from a meshed region into the densities on a surface, and barycentres.

A harmonic map solves a Dirichlet problem on a domain Ω of segments or triangles. Its energy is the
Benamou-Brenier energy with Ω in place of time: see `multilevel.problem`.

The Wasserstein barycentre is the ν that minimises Σ λⱼ W²(μⱼ, ν) for weights λ. It is the same
problem on a star: one interval of time for each μⱼ, weighted by λⱼ, and all of them ending at the
free node ν.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, ReadOnly
from ..checks import checked_count
from ..errors import Message, Remedy, TransportError, announce, unconverged
from ..geometry import topology
from ..geometry.repair import checked_reals
from ..geometry.surface import Prepared, Surface, prepared
from ..limits import MOST_VALUES, fits_in_memory, solve_bytes
from ..multilevel.driver import Driver
from ..multilevel.levels import BARYCENTER, HARMONIC, Schedule
from ..multilevel.options import Options
from ..multilevel.problem import NEGLIGIBLE_MASS, Problem, Solution
from ..progress import Callback, Reporter
from ..solver.convergence import MAX_ITERATIONS
from ..solver.costs import with_mass
from ..solver.domain import MOST_MODES, Domain, simplices, star
from .inputs import Inputs, balance_notes, checked_weights, listed, part_masses, part_submeshes
from .resolution import FeatureSize, Overestimate, length_scale

MOST_POINTS = 2 * MOST_MODES  # No more can lie on the cells that are allowed.
FLATTEST_CELL = 1e-7  # A cell needs this share of the size of a square on its longest side.

MEASURED_NODES = 3  # The length scale is measured on this many of the known densities.

# The barycentre itself has no kinetic energy to hold it, and settles twice as fast with this.
END_PENALTY = 10.0


@dataclass(frozen=True, eq=False)
class HarmonicMap(ReadOnly):
    """A density for each point of a region, as `harmonic_map` returns them.

    Attributes:
        densities: (points, V), each of unit mass.
        cost: the Dirichlet energy ∫∫ ½ μ |v|², over the cells that have a free corner.
        converged: whether it settled, with a small gap and continuity residual.
        iterations: how many the solve took.
        warnings: the messages that the solve warned with.

    Example:
        >>> core.harmonic_map(surface, [[0], [1], [2]], [[0, 1], [1, 2]], {0: a, 2: a}).cost
        0.0
    """

    densities: Floats = field(repr=False)
    cost: float
    converged: bool
    iterations: int
    warnings: tuple[str, ...] = field(repr=False)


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
    """Return the densities at `points` of least Dirichlet energy, given those of `boundary`.

    Args:
        points: (P, dimensions) positions in the region that is mapped from.
        cells: (C, 3) triangles or (C, 2) segments, as indices of points.
        boundary: {index of a point: (V,) density}. Each is scaled to unit mass.
        tolerance, balance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.

    Example:
        >>> line = core.harmonic_map(surface, [[0], [1], [2]], [[0, 1], [1, 2]], {0: a, 2: b})
        >>> line.densities.shape
        (3, 625)
    """
    options = Options.checked(surface, tolerance, max_iterations)
    reporter = Reporter(progress)
    positions = _checked_points(points)
    if len(positions) > MOST_POINTS:
        raise TransportError(
            f"{len(positions):,} points are over the limit of {MOST_POINTS:,}. Use fewer points."
        )
    corners = _checked_cells(cells, positions)
    known = _checked_boundary(boundary, corners, len(positions))
    region = Region.of(positions, corners, known)
    named = {f"boundary[{point}]": boundary[point] for point in np.flatnonzero(known).tolist()}
    inputs = Inputs.checked(surface, named)
    notes = inputs.notes + balance_notes(inputs, balance=balance)

    density, cost, converged = region.solve(prepared(surface), inputs.clean, options, reporter)
    reporter.finish()
    return HarmonicMap(
        densities=inputs.to_caller(density),
        cost=cost,
        converged=converged,
        iterations=reporter.iterations,
        warnings=announce(notes, unconverged("harmonic map", converged, reporter.iterations)),
    )


@dataclass(frozen=True, eq=False)
class Region:
    """The parameter domain Ω of a harmonic map, rescaled to unit extent.

    Attributes:
        domain: Ω for the loop, or None if the density at every point is known.
        energy_scale: an energy on the caller's region, over the same on `domain`.
    """

    domain: Domain | None
    energy_scale: float

    @classmethod
    def of(cls, points: Floats, cells: Ints, known: Bools) -> Region:
        """Return the region of the `cells` that have a corner which is not `known`.

        The other cells decide nothing, and their energy may be infinite.
        """
        axes = cells.shape[1] - 1
        cells = cells[~known[cells].all(axis=1)]
        if not len(cells):
            return cls(None, 1.0)
        if axes * len(cells) > MOST_MODES:
            raise TransportError(
                f"{len(cells):,} cells are over the limit of {MOST_MODES // axes:,}. "
                "Use fewer points."
            )
        extent = float(np.ptp(points[cells.ravel()], axis=0).max())
        return cls(simplices(points / extent, cells, known), extent ** (axes - 2))

    def solve(
        self, clean: Prepared, boundary: Floats, options: Options, reporter: Reporter
    ) -> tuple[Floats, float, bool]:
        """Return the densities (V, points), their energy, and whether they converged.

        `boundary` (V, known points) is on the clean mesh. Each part is balanced by itself. It
        cross-fades in place if a known point on one of the region's cells has no mass there.
        """
        domain = self.domain
        if domain is None:
            return boundary, 0.0, True
        masses = part_masses(clean, boundary)
        mixing = domain.cross_fade  # (known points, points)
        on_a_cell = domain.mean[:, domain.known].any(axis=0)
        free = np.flatnonzero(~domain.known)
        wanted = masses[:, on_a_cell].all(axis=1)

        density = boundary @ mixing
        cost = 0.0
        converged = True
        parts = part_submeshes(clean, wanted)
        for label, part in reporter.stages(parts.items(), np.ones(len(parts))):
            known = part.restrict(boundary) / np.where(masses[label] > 0, masses[label], 1)
            # A point on no cell has no effect, but the solve needs some density of unit mass there.
            known[:, ~on_a_cell] = known[:, on_a_cell].mean(axis=1, keepdims=True)
            problem = Problem(part.mesh, domain, known, options.terms)
            solved, solution = _solve_dirichlet(problem, HARMONIC, options, reporter)
            free_masses = masses[label] @ mixing[:, free]
            density[np.ix_(part.vertices, free)] = solved[:, free] * free_masses
            if solution is not None:
                cost += solution.quality.kinetic * masses[label].mean()
                converged &= solution.converged
        return density, float(cost * self.energy_scale * clean.scale**2), converged


def _checked_points(points: ArrayLike) -> Floats:
    """Return `points` as (P, dimensions)."""
    positions = checked_reals(points, "points").astype(float)
    if positions.ndim not in (1, 2) or not positions.size or not np.isfinite(positions).all():
        raise TransportError("points must be finite, with one position in each row.")
    return positions.reshape(len(positions), -1)


def _checked_cells(cells: ArrayLike, points: Floats) -> Ints:
    """Return `cells` as (C, 2) or (C, 3) indices of `points`, or raise if one has no size."""
    corners = checked_reals(cells, "cells")
    if corners.dtype.kind not in "iu":
        raise TransportError("cells must be an array of whole numbers.")
    if corners.ndim != 2 or corners.shape[1] not in (2, 3) or not len(corners):
        raise TransportError(
            f"cells must be (C, 3) triangles or (C, 2) segments, but its shape is {corners.shape}."
        )
    if corners.min() < 0 or corners.max() >= len(points):
        raise TransportError(f"cells must hold indices of points, from 0 to {len(points) - 1}.")
    sides = points[corners[:, 1:]] - points[corners[:, :1]]
    sides /= np.maximum(abs(sides).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    squared_sizes = np.linalg.det(sides @ sides.swapaxes(1, 2))
    flat = squared_sizes < FLATTEST_CELL**2
    if flat.any():
        raise TransportError(f"cells[{flat.argmax()}] has no size. Remove it, or move its points.")
    return corners.astype(np.int64)


def _checked_boundary(boundary: object, cells: Ints, count: int) -> Bools:
    """Return the mask (count,) of the points in `boundary`, which must decide all the others."""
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
    labels = topology.components(count, cells.ravel(), np.roll(cells, 1, axis=1).ravel())
    undecided = ~np.isin(labels, labels[known])
    if undecided.any():
        raise TransportError(
            f"No cells join point {undecided.argmax()} to a point of the boundary, so nothing "
            "decides its density. Remove it, or give it one."
        )
    return known


def _solve_dirichlet(
    problem: Problem, schedule: Schedule, options: Options, reporter: Reporter
) -> tuple[Floats, Solution | None]:
    """Return the densities (V, nodes) of least energy, and the solution that they come from.

    That is None if the known densities are all the same, so that nothing has to be solved.
    """
    mesh = problem.mesh
    domain = problem.domain
    if problem.moving_mass <= NEGLIGIBLE_MASS:
        return problem.ends @ domain.cross_fade, None
    check_blend_size(mesh.size, len(domain.gradient))
    solution = Driver(schedule, _length(problem), options, reporter).solve(problem)
    corridor = solution.submesh
    solved = solution.density.astype(float)
    is_given = domain.known
    if problem.terms.keeps_mass:
        solved = with_mass(solved, corridor.restrict(mesh.areas))
        # A solve that was stopped early can leave a density empty, which then is the cross-fade.
        is_given = is_given | ~solved.any(axis=0)
    density = corridor.extend(solved)
    density[:, is_given] = problem.ends @ domain.cross_fade[:, is_given]
    return density, solution


def _length(problem: Problem) -> float:
    """Return about how far the moving mass goes, over its speed and with any growth counted in."""
    mesh = problem.mesh
    terms = problem.terms
    changes = problem.changes
    moving_masses = mesh.areas @ abs(changes) / 2
    farthest = np.argsort(moving_masses)[-MEASURED_NODES:]
    mass_times_length = sum(length_scale(mesh, changes[:, node], terms.speed) for node in farthest)
    length = mass_times_length / moving_masses[farthest].sum()
    features = FeatureSize.of(mesh, problem.ends.mean(axis=1, keepdims=True))
    length = terms.with_growth(length, gained=abs(mesh.areas @ changes).max())
    return max(length, features.least_length / terms.top_speed)


def check_blend_size(vertices: int, modes: int) -> None:
    """Raise if a domain with so many `modes`, its axes times its cells, is too large to solve."""
    needed = solve_bytes(vertices, modes)
    if vertices * modes > MOST_VALUES or not fits_in_memory(needed):
        raise TransportError(
            f"This blend over {vertices:,} vertices is too large: it needs about "
            f"{needed / 1e9:.1f} GB of memory. Use fewer points or steps, or a coarser mesh."
        )


@dataclass(frozen=True, eq=False)
class Barycenter(ReadOnly):
    """The mean of several densities, as `barycenter` returns it.

    Attributes:
        density: (V,) of unit mass or, with `growth_length`, in the units given.
        paint: (V,) the same in the units given: each part's total is the weighted mean of theirs.
        cost: the weighted mean of the geodesics' costs, from `density` to each of those given.
        converged: whether it settled, with a small gap and continuity residual.
        iterations: how many the solve took.
        warnings: the messages that the solve warned with.

    Example:
        >>> mean = core.barycenter(surface, [a, 3 * a])
        >>> np.allclose(mean.paint, 2 * a)
        True
    """

    density: Floats = field(repr=False)
    paint: Floats = field(repr=False)
    cost: float
    converged: bool
    iterations: int
    warnings: tuple[str, ...] = field(repr=False)


def barycenter(
    surface: Surface,
    densities: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    steps: int = 15,
    tolerance: float = 0.01,
    *,
    balance: bool = False,
    speed: ArrayLike | None = None,
    growth_length: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> Barycenter:
    """Return the barycentre: the ν that minimises Σ weights[j] · W²(densities[j], ν).

    Args:
        densities: any number of (V,) densities. Without growth, each is scaled to unit mass.
        weights: one for each, not negative. They are scaled to a sum of 1. None means equal.
        steps: the number of time slices between each density and the barycentre.
        balance, speed, growth_length: as for `geodesic`. They say which distance W is.
        tolerance, max_iterations, progress: as for `geodesic`.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.

    Example:
        >>> mean = core.barycenter(surface, [a, b], weights=[3, 2], steps=7)
        >>> ((surface.areas * mean.density) @ vertices).round(2).tolist()
        [0.45, 0.25, 0.0]
    """
    options = Options.checked(
        surface, tolerance, max_iterations, speed=speed, growth_length=growth_length
    )
    terms = options.terms
    clean = prepared(surface)
    steps = checked_count("steps", steps)
    reporter = Reporter(progress)
    named = listed("densities", densities)
    shares = checked_weights(np.ones(len(named)) if weights is None else weights, len(named))
    # A density with no weight is left out, unchecked.
    named = {name: named[name] for name, share in zip(named, shares, strict=True) if share}
    shares = shares[shares > 0]
    if len(shares) * (steps + 1) > MOST_MODES:
        cause = (
            f"{len(shares):,} densities × {steps + 1:,} times is over the limit of {MOST_MODES:,}."
        )
        raise TransportError(
            Message(cause, Remedy.FEWER_STEPS, "average fewer densities at a time")
        )
    inputs = Inputs.checked(surface, named, normalise=terms.keeps_mass)
    notes = inputs.notes + (balance_notes(inputs, balance=balance) if terms.keeps_mass else [])

    density = inputs.clean @ shares  # this stands on a part that only one density touches
    costs: list[tuple[float, Overestimate]] = []
    converged = True
    parts = part_submeshes(clean, inputs.counts > (1 if terms.keeps_mass else 0))
    for label, part in reporter.stages(parts.items(), np.ones(len(parts))):
        masses = terms.divisors(inputs.masses[label])
        present = masses > 0
        ends = part.restrict(inputs.clean)[:, present] / masses[present]
        part_shares = shares[present] / shares[present].sum()
        domain = star(steps, part_shares.tolist(), free_end=True, end_penalty=END_PENALTY)
        problem = Problem(part.mesh, domain, ends, terms.restricted(part))
        solved, solution = _solve_dirichlet(problem, BARYCENTER, options, reporter)
        mass = masses @ shares
        density[part.vertices] = solved[:, -1] * mass
        if solution is not None:
            cost = float(solution.quality.kinetic * mass * clean.scale**2)
            costs.append((cost, Overestimate.of(solution, domain)))
            converged &= solution.converged
    notes += Overestimate.mean(costs).notes(steps, subject="The distance to the barycentre")
    reporter.finish()

    density = inputs.to_caller(density)
    return Barycenter(
        density=density,
        paint=inputs.paint(density, shares),
        cost=math.fsum(cost for cost, _ in costs),
        converged=converged,
        iterations=reporter.iterations,
        warnings=announce(notes, unconverged("barycentre", converged, reporter.iterations)),
    )
