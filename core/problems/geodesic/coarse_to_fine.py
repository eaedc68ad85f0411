"""Solving one part's problem from coarse to fine.

Each level but the last is solved roughly, and gives the next a guess and a corridor. The last is
solved to the tolerance, and then checked for a cheaper route outside its corridor. An earlier
solution of nearly the same problem takes the place of the rough levels.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...geometry.coarsen import Coarse
from ...limits import PROXY_REDUCTION
from ...solver.penalty import Penalty
from ..common.active_set import ActiveSet
from .corridor import corridor_for, corridor_round
from .corridor_check import cheaper_routes
from .level_solver import LevelSolver
from .levels import CoarseMeshes, Level, cached_coarsen
from .problem import Problem, Solution
from .proxy import keeps_speed_and_cap, on_fine_mesh
from .warm_start import Guess

ROUGH_TOLERANCE = 0.05  # A coarse level's own discretisation error is larger than this.
ROUGH_ITERATIONS = 25  # A level of half the last one's size gets these, and a smaller one more.
MOST_ROUGH_ITERATIONS = 40
# An earlier solution counts for this many iterations. Its errors fade sooner than a coarse one's.
EARLIER_START_AGE = 15
# An earlier solution is of no use if its ends differ by this share of the moving mass.
LARGE_CHANGE = 0.3
# Mass takes to a new route slowly, so a solve that has gained one is judged as if it were this old.
NEW_ROUTE_AGE = 30
FIXED_WORK = 20_000  # An iteration's overhead takes as long as this much of a level's `size`.
LAST_LEVEL_WORK = 3  # The last level takes about this many times the iterations of a rough one.


def solve_part(
    solver: LevelSolver, problem: Problem, earlier: Solution | None, proxy: int | None
) -> tuple[Solution, bool]:
    """Return the solution of `problem`, and whether it was found on a proxy.

    `earlier` is a solution on the same mesh to start from. `proxy` is the number of vertices that
    the mass should pass over on a proxy, or None for no proxy.
    """
    finest = Level(problem)
    coarse = None if proxy is None else _proxy_mesh(solver, finest, proxy)
    if coarse is not None:
        on_proxy = finest.coarsened(coarse)
        if keeps_speed_and_cap(problem, on_proxy.problem, coarse):
            return on_fine_mesh(problem, coarse, _solve(solver, on_proxy, earlier=None)), True
    return _solve(solver, finest, earlier), False


def _solve(solver: LevelSolver, finest: Level, earlier: Solution | None) -> Solution:
    """Return the solution of the level `finest`, to the solver's tolerance."""
    problem = finest.problem
    meshes = CoarseMeshes(problem.mesh)
    guess: Guess | None
    corridor: ActiveSet | None
    if earlier is not None and _resembles(problem, earlier):
        solver = replace(solver, penalty=replace(earlier.penalty), warm_age=EARLIER_START_AGE)
        guess = Guess.of(earlier)
        corridor = ActiveSet.on(problem.mesh, earlier.submesh)
    else:
        *rough, finest = _with_progress(meshes.levels(finest))
        guess, corridor = _solve_roughly(solver, rough, finest)
        del rough  # a large mesh's last level needs the memory
    corridor = corridor_for(problem, guess, corridor, solver.tolerance)
    solution = solver.converge(finest, guess, corridor)

    while solution.outcome.converged and solution.mesh.size < problem.mesh.size:
        routes = cheaper_routes(problem, meshes, solution, solver.tolerance)
        if not routes.any():
            break
        routes[solution.submesh.vertices] = True
        corridor = corridor_round(problem.mesh, routes)
        solver = replace(solver, warm_age=NEW_ROUTE_AGE)
        solution = solver.converge(finest, Guess.of(solution).extended(corridor), corridor)
    return solution


def _solve_roughly(
    solver: LevelSolver, levels: list[Level], last: Level
) -> tuple[Guess | None, ActiveSet | None]:
    """Solve `levels` roughly in turn, and return a guess and a corridor for the `last` level.

    Both are None if there are no `levels`. The corridor is None if `last` has a finer mesh.
    """
    tolerance = max(solver.tolerance, ROUGH_TOLERANCE)
    guess = None
    corridor = None
    for level, above in zip(levels, [*levels, last][1:], strict=True):
        by_size = int(ROUGH_ITERATIONS * math.sqrt(last.size / 2 / level.size))
        fair_share = solver.budget.left // (len(levels) + 1)
        iterations = min(by_size, MOST_ROUGH_ITERATIONS, fair_share)
        corridor = corridor_for(level.problem, guess, corridor, solver.tolerance)
        guess = Guess.of(solver.run(level, guess, corridor, tolerance, iterations))
        if above.from_below is not None:
            guess = guess.refined(above.from_below)
            corridor = None
    return guess, corridor


def _with_progress(levels: list[Level]) -> list[Level]:
    """Return `levels` with shares of the progress that go by the work that each is likely to be."""
    work = [level.size + FIXED_WORK for level in levels]
    work[-1] *= LAST_LEVEL_WORK
    ends = np.cumsum(work) / sum(work)
    return [replace(level, progress=end) for level, end in zip(levels, ends, strict=True)]


def _proxy_mesh(solver: LevelSolver, finest: Level, size: int) -> Coarse | None:
    """Return a coarse mesh on which the mass passes over about `size` vertices.

    It is None if the mass passes over too few vertices of `finest` for a proxy to save time.
    """
    mesh = finest.problem.mesh
    if mesh.size <= PROXY_REDUCTION * size:
        return None
    # A rough solve on the small levels tells how much of the surface the mass passes over.
    levels = CoarseMeshes(mesh).levels(finest)
    small = [level for level in levels if level.problem.mesh.size <= size / 4] or levels[:1]
    last = replace(small[-1], from_below=None)
    rough_solver = LevelSolver(
        ROUGH_TOLERANCE,
        Penalty(solver.penalty.length),
        solver.budget,
        tick=lambda _, approximation: solver.tick(0, approximation),
    )
    guess, corridor = _solve_roughly(rough_solver, small, last)
    corridor = corridor_for(last.problem, guess, corridor, solver.tolerance)
    share = corridor.mesh.size / last.problem.mesh.size
    if share * mesh.size <= PROXY_REDUCTION * size:
        return None
    return cached_coarsen(mesh, int(size / share))


def _resembles(problem: Problem, earlier: Solution) -> bool:
    """Return whether the ends of `earlier` are near enough to the problem's to start from it."""
    change = problem.ends - earlier.submesh.extend(earlier.density[:, [0, -1]])
    return bool((problem.mesh.areas @ abs(change)).sum() < LARGE_CHANGE * problem.moving_mass)
