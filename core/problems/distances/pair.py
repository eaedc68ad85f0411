"""The distance between two densities."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...geometry.surface import Surface, prepared
from ...multilevel.driver import Driver
from ...multilevel.options import Options
from ...multilevel.schedules import COST
from ...progress import Callback, Reporter
from ...solver.kernels import serial_blas
from ...solver.run import MAX_ITERATIONS
from ...warn import announce, unconverged
from ..common.overestimate import Overestimate
from ..geodesic.parts import MovingPart, moving_parts
from ..geodesic.path import Path
from ..geodesic.solve import checked_ends, solve_path

# A solve for the cost alone starts with as many steps as take the paint this share of its width
# each, and with at least the next number.
FIRST_STRIDE = 0.23
FEWEST_COST_STEPS = 4


def distance(
    surface: Surface,
    mu0: ArrayLike,
    mu1: ArrayLike,
    steps: int | None = 31,
    tolerance: float = 0.01,
    *,
    congestion: float = 0.0,
    spread: float | None = None,
    balance: bool = False,
    speed: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    growth_length: float | None = None,
    proxy: int | None = None,
    start: Path | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> float:
    """Return `geodesic(...).distance`, for arguments that have the same names and meanings.

    By default it is the Wasserstein distance W₂ between the densities scaled to unit mass, which is
    a length. With `growth_length` the masses count, and it is a length times the root of a mass.

    Example:
        >>> round(core.distance(surface, a, b), 2)
        0.5
    """
    options = Options.checked(
        surface,
        tolerance,
        max_iterations,
        steps=steps,
        proxy=proxy,
        congestion=congestion,
        spread=spread,
        balance=balance,
        speed=speed,
        cap=cap,
        growth_length=growth_length,
    )
    reporter = Reporter(progress)
    path, overestimate = solve_path(surface, mu0, mu1, options, reporter, start, previews=True)
    reporter.finish()
    notes = [*path.warnings, *overestimate.notes(len(path.times))]
    announce(notes, unconverged("distance", path.converged, path.iterations))
    return path.distance


class Measured(NamedTuple):
    """What is kept of one pair's solve.

    It is `resolved` unless the distance may be over 2% too long. `notes` are its other warnings,
    but for that about convergence.
    """

    distance: float
    converged: bool
    resolved: bool
    iterations: int
    notes: tuple[str, ...]


def measure_each(
    surface: Surface, pairs: Iterable[tuple[Floats, Floats]], options: Options
) -> list[Measured]:
    """Measure some pairs in turn, which then share what is built on the surface."""
    return [measure(surface, mu0, mu1, options, Reporter(None)) for mu0, mu1 in pairs]


@serial_blas()
def measure(
    surface: Surface, mu0: Floats, mu1: Floats, options: Options, reporter: Reporter
) -> Measured:
    """Measure one pair of checked densities (V,), and give no warning."""
    if not (mu0.any() or mu1.any()):  # With growth, a density may be empty.
        return Measured(0.0, converged=True, resolved=True, iterations=0, notes=())
    if not options.terms.is_kinetic:
        path, overestimate = solve_path(surface, mu0, mu1, options, reporter)
        resolved = not overestimate.is_large
        return Measured(path.distance, path.converged, resolved, path.iterations, path.warnings)
    inputs, notes = checked_ends(surface, mu0, mu1, options)
    parts = moving_parts(inputs, options.terms)
    iterations_before = reporter.iterations
    costs = []
    converged = True
    for part in reporter.stages(parts, np.ones(len(parts))):
        cost, overestimate, is_right = _least_cost(part, options, reporter)
        costs.append((part.masses.mean() * cost, overestimate))
        converged &= is_right
    return Measured(
        distance=math.sqrt(2 * sum(cost for cost, _ in costs)) * prepared(surface).scale,
        converged=converged,
        resolved=not Overestimate.mean(costs).is_large,
        iterations=reporter.iterations - iterations_before,
        notes=tuple(notes),
    )


def _least_cost(
    part: MovingPart, options: Options, reporter: Reporter
) -> tuple[float, Overestimate, bool]:
    """Return a part's least kinetic energy, by how much it is too high, and whether it converged.

    Its root is right to the tolerance. This is quicker than a whole geodesic, since the run ends
    when the cost has settled, and takes only as many time steps as its solution shows to be needed.
    """
    tolerance = options.tolerance
    steps = options.steps or part.features.steps(part.length)
    used = steps  # The error of fewer steps is not known where mass fades to nothing.
    if options.terms.keeps_mass:
        enough = math.ceil(part.length / (FIRST_STRIDE * part.features.width))
        used = min(max(enough, FEWEST_COST_STEPS), steps)
    driver = Driver(COST, part.penalty_length, options, reporter)
    solution = None
    while True:
        problem = part.in_steps(used)
        solution = driver.solve(problem, earlier=solution)
        overestimate = Overestimate.of(solution, problem.domain)
        has_enough_steps = used == steps or overestimate.by_steps <= tolerance
        if has_enough_steps or not driver.left:
            break
        used = min(overestimate.steps_for(tolerance / 2, used), steps)
    if not (solution.converged and has_enough_steps):
        return solution.quality.kinetic, Overestimate(), False
    # The steps that were saved made the distance longer by between none and all of `saved`.
    # Taking off half of that leaves at most half the tolerance.
    wanted = overestimate.in_steps(steps, used)
    saved = overestimate.by_steps - wanted.by_steps
    return max(solution.quality.lagrangian, 0.0) / (1 + saved / 2) ** 2, wanted, True
