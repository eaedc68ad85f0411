"""The distance between two densities.

The paper's discrete distance is too long if the paint is few edges wide, or the steps are few. So
where the solution shows that, its corridor is subdivided and solved again, from that solution. The
error falls four to seven times with each subdivision.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import Kind, Message, announce, unconverged
from ..geometry.refine import subdivide
from ..geometry.submesh import Submesh
from ..geometry.surface import Surface, prepared
from ..geometry.vectors import TINY
from ..limits import MOST_STEPS, fits_in_memory, solve_bytes
from ..multilevel.driver import Driver
from ..multilevel.levels import COST, PATH
from ..multilevel.options import Options
from ..multilevel.problem import Problem, Solution
from ..progress import Callback, Reporter
from ..solver.convergence import MAX_ITERATIONS
from ..solver.kernels import serial_blas
from .geodesic.parts import MovingPart, SolvedPart, moving_parts, overestimate_of
from .geodesic.path import Path
from .geodesic.solve import TRUE_DISTANCE, checked_ends, solve_path
from .resolution import STEPS_SHARE, Overestimate

# A solve for the cost alone starts with as many steps as take the paint this share of its width
# each, and with at least the next number.
FIRST_STRIDE = 0.23
FEWEST_COST_STEPS = 4
# On a subdivided mesh, the mesh's true error is seldom under this share of its estimate. So that
# much is taken off the distance, and the rest stays as what the error may be.
CERTAIN_SHARE = 0.7
REFINED_OVERESTIMATE = 0.015  # Refining ends when no more than this remains.
MOST_REFINEMENTS = 6
MOST_REFINED_VALUES = 8_000_000  # No corridor is refined past so many vertices × steps.


def distance(
    surface: Surface,
    mu0: ArrayLike,
    mu1: ArrayLike,
    steps: int | None = 31,
    tolerance: float = 0.01,
    *,
    refine: bool = True,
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
    """Return the distance over the surface between densities that are linear on each face.

    The arguments are those of `geodesic`. If the mesh or the `steps` may make that one's distance
    over 2% too long, both are refined where the mass passes, unless `refine` is false or a proxy is
    used. Otherwise the result is `geodesic(...).distance`, the paper's discrete distance.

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
    path, solved = solve_path(surface, mu0, mu1, options, reporter, start, previews=True)
    may_refine = refine and not path.used_proxy
    result = _measured(surface, solved, path.warnings, options, reporter, refine=may_refine)
    reporter.finish()
    remedies = [] if refine else [TRUE_DISTANCE]
    notes = [*result.notes, *result.overestimate.notes(len(path.times), *remedies)]
    announce(notes, unconverged("distance", result.converged, reporter.iterations))
    return result.distance if may_refine and overestimate_of(solved).is_large else path.distance


class Measured(NamedTuple):
    """What is kept of one pair's solve.

    `notes` are its warnings, but for those about convergence and the `overestimate`.
    """

    distance: float
    converged: bool
    overestimate: Overestimate
    iterations: int
    notes: tuple[str, ...]


def measure_each(
    surface: Surface, pairs: Iterable[tuple[Floats, Floats]], options: Options, *, refine: bool
) -> list[Measured]:
    """Measure some pairs in turn, which then share what is built on the surface."""
    return [measure(surface, *pair, options, Reporter(None), refine=refine) for pair in pairs]


@serial_blas()
def measure(
    surface: Surface,
    mu0: Floats,
    mu1: Floats,
    options: Options,
    reporter: Reporter,
    *,
    refine: bool,
) -> Measured:
    """Measure one pair of checked densities (V,), and give no warning."""
    iterations_before = reporter.iterations
    notes: Sequence[str]
    if not (mu0.any() or mu1.any()):  # With growth, a density may be empty.
        solved, notes = [], []
    elif options.terms.is_kinetic:
        inputs, notes = checked_ends(surface, mu0, mu1, options)
        parts = moving_parts(inputs, options.terms)
        stages = reporter.stages(parts, np.ones(len(parts)))
        solved = [_least_cost(part, options, reporter) for part in stages]
    else:
        path, solved = solve_path(surface, mu0, mu1, options, reporter)
        notes = path.warnings
    result = _measured(surface, solved, notes, options, reporter, refine=refine)
    return result._replace(iterations=reporter.iterations - iterations_before)


def _measured(
    surface: Surface,
    solved: list[SolvedPart],
    notes: Sequence[str],
    options: Options,
    reporter: Reporter,
    *,
    refine: bool,
) -> Measured:
    """Return the distance over the `solved` parts, which are first refined if it is too long."""
    if refine:
        # That the paint blurs on its way is no fault of a refined distance.
        notes = [note for note in notes if not isinstance(note, Message) or note.kind != Kind.BLUR]
        if overestimate_of(solved).is_large:
            solved = [_refined(each, options, reporter) for each in solved]
    return Measured(
        distance=math.sqrt(2 * sum(each.cost for each in solved)) * prepared(surface).scale,
        converged=all(each.solution.converged for each in solved),
        overestimate=overestimate_of(solved),
        iterations=reporter.iterations,
        notes=tuple(notes),
    )


@serial_blas()
def _refined(solved: SolvedPart, options: Options, reporter: Reporter) -> SolvedPart:
    """Solve a part again on finer meshes and in more steps, until its distance is true."""
    is_kinetic = options.terms.is_kinetic
    driver = Driver(COST if is_kinetic else PATH, solved.part.penalty_length, options, reporter)
    excess = Overestimate.of(solved.solution, solved.problem.domain)
    is_subdivided = False
    for _ in range(MOST_REFINEMENTS):
        problem, earlier = solved.problem, solved.solution
        if excess.total <= REFINED_OVERESTIMATE or not earlier.converged:
            break
        steps = max(problem.steps, min(excess.steps_for(STEPS_SHARE, problem.steps), MOST_STEPS))
        is_coarse = excess.by_mesh > STEPS_SHARE
        vertices = earlier.mesh.size * (4 if is_coarse else 1)
        fits = fits_in_memory(solve_bytes(vertices, steps))
        if vertices * steps > MOST_REFINED_VALUES or not fits:
            break
        if is_coarse:
            problem, earlier = _subdivided(problem, earlier)
            is_subdivided = True
        problem = problem.retimed(steps)
        solution = driver.solve(problem, earlier)
        energy = max(solution.quality.lagrangian, 0.0) if is_kinetic else solution.quality.kinetic
        excess = Overestimate.of(solution, problem.domain)
        known = CERTAIN_SHARE * excess.by_mesh if is_subdivided else 0.0
        excess = replace(excess, by_mesh=excess.by_mesh - known)
        solved = SolvedPart(solved.part, problem, solution, energy / (1 + known) ** 2, excess)
    return solved


def _subdivided(problem: Problem, solution: Solution) -> tuple[Problem, Solution]:
    """Return the problem on its solution's corridor, subdivided, and that solution as a start."""
    corridor = solution.submesh
    mesh, interpolation = subdivide(corridor.mesh)
    ends = interpolation @ corridor.restrict(problem.ends)
    ends *= problem.mesh.areas @ problem.ends / (mesh.areas @ ends + TINY)
    terms = problem.terms.restricted(corridor).interpolated(interpolation)
    up = interpolation.astype(solution.density.dtype)
    start = replace(
        solution,
        submesh=Submesh.all_of(mesh),
        density=up @ solution.density,
        potential=up @ solution.potential,
        energy_density=up @ solution.energy_density,
    )
    return replace(problem, mesh=mesh, ends=ends, terms=terms), start


def _least_cost(part: MovingPart, options: Options, reporter: Reporter) -> SolvedPart:
    """Solve a part for its least kinetic energy alone.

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
        unfinished = replace(solution, converged=False)
        return SolvedPart(part, problem, unfinished, solution.quality.kinetic, Overestimate())
    # The steps that were saved made the distance longer by between none and all of `saved`.
    # Taking off half of that leaves at most half the tolerance.
    wanted = overestimate.in_steps(steps, used)
    saved = overestimate.by_steps - wanted.by_steps
    energy = max(solution.quality.lagrangian, 0.0) / (1 + saved / 2) ** 2
    return SolvedPart(part, problem, solution, energy, wanted)
