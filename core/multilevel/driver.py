"""The one coarse-to-fine driver.

Each level but the last is solved roughly, and gives the next a guess and a corridor. The last is
solved to the tolerance, in a corridor that is widened wherever its rim blocks mass, and wherever a
cheaper route lies outside it. An earlier solution can take the place of the rough levels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..geometry.graph import widened
from ..geometry.submesh import ActiveSet
from ..limits import check_solve
from ..progress import Reporter
from ..solver.convergence import DensitiesSettled, run
from ..solver.loop import Loop
from ..solver.penalty import Penalty
from .corridor import blocked_rim, cheaper_routes, corridor_for, corridor_round, whole_corridor
from .levels import Guess, Schedule
from .options import Options
from .problem import Problem, Solution

# What is told of each run before it starts: its level, its corridor and its loop.
Watch: TypeAlias = Callable[[Problem, ActiveSet, Loop], None]

ROUGH_TOLERANCE = 0.05  # A rough level's own discretisation error is larger than this.
CHECK_RIM_AT = (20, 50, 120, 300, 800)  # At these iterations a blocked rim ends a run early.
FIRST_WIDENING = 3  # A blocked rim moves out by this many rings, and twice as many each next time.
# Mass takes to a new route slowly, so a solve that has gained one is judged as if it were this old.
NEW_ROUTE_AGE = 30
FIXED_WORK = 20_000  # An iteration's overhead takes as long as this much of a level's `size`.
LAST_LEVEL_WORK = 3  # The last level takes about this many times the iterations of a rough one.


class Driver:
    """Solves on one connected part, where the moving mass goes about `length` over its speed.

    Attributes:
        left: the number of iterations that remain for all its runs.
        reporter: is told of their progress.
    """

    def __init__(
        self,
        schedule: Schedule,
        length: float,
        options: Options,
        reporter: Reporter,
        watch: Watch | None = None,
    ) -> None:
        self.left = options.max_iterations
        self._schedule = schedule
        self._first_penalty = Penalty(schedule.length_share * length)
        self._tolerance = options.tolerance
        self._cut_tolerance = min(schedule.cut_slack * options.tolerance, 1)
        self._rim_tolerance = min(schedule.rim_slack * options.tolerance, 1)
        self.reporter = reporter
        self._watch = watch

    def solve(self, problem: Problem, earlier: Solution | None = None) -> Solution:
        """Return the solution of `problem`, starting from an `earlier` one on its mesh if given."""
        if earlier is not None:
            self._penalty = replace(earlier.penalty)
            previous = ActiveSet.on(problem.mesh, earlier.submesh)
            return self._converge(problem, _guess(earlier), previous)
        levels = self._schedule.levels(problem)
        work = sum(level.size + FIXED_WORK for level in levels)
        share = work / (work + LAST_LEVEL_WORK * (problem.size + FIXED_WORK))
        with self.reporter.stage(0, share):
            guess, corridor = self._solve_roughly(levels, problem)
        del levels  # A large mesh's last level needs the memory.
        with self.reporter.stage(share, 1):
            return self._converge(problem, guess, corridor)

    def solve_from_coarser(self, problem: Problem, coarser: Problem, rough: Solution) -> Solution:
        """Return the solution of `problem`, from the `rough` one on the next `coarser` mesh."""
        self._penalty = replace(rough.penalty)
        return self._converge(problem, _guess(rough).refined(coarser.coarsenings[-1]), None)

    def _solve_roughly(
        self, levels: list[Problem], last: Problem
    ) -> tuple[Guess | None, ActiveSet | None]:
        """Solve `levels` roughly in turn, and return a guess and a corridor for the `last` level.

        Both are None if there are no `levels`. The corridor is None if `last` has a finer mesh.
        """
        self._penalty = replace(self._first_penalty)
        tolerance = max(self._tolerance, ROUGH_TOLERANCE)
        iterations = int(np.clip(last.steps, *self._schedule.rough_iterations))
        guess = None
        corridor = None
        work = [level.size + FIXED_WORK for level in levels]
        for level, following in self.reporter.stages(pairwise([*levels, last]), work):
            corridor = self._corridor(level, guess, corridor)
            loop = self._loop(level, guess, corridor)
            age = self._schedule.guess_age if guess else 0
            rule = DensitiesSettled(
                loop, self._penalty, tolerance, level.error_scale, level.negligible_cost, age
            )
            fair_share = self.left // (len(levels) + 1)
            self._run(loop, rule, min(iterations, fair_share))
            guess = Guess(corridor.vertices, loop.on_nodes(), loop.potential, loop.energy_density())
            del loop, rule  # The next level needs the memory.
            if following.mesh is not level.mesh:
                guess = guess.refined(level.coarsenings[-1])
                corridor = None
        return guess, corridor

    def _converge(
        self, problem: Problem, guess: Guess | None, previous: ActiveSet | None
    ) -> Solution:
        """Solve `problem` to the tolerance, and widen its corridor until that changes nothing."""
        corridor = self._corridor(problem, guess, previous)
        rings = FIRST_WIDENING
        age = self._schedule.guess_age if guess else 0
        while True:
            solution = self._solve_in(corridor, problem, guess, age)
            guess = _guess(solution)
            state = solution.density, solution.energy_density
            blocked = blocked_rim(problem, corridor, *state, self._rim_tolerance)
            if blocked.any():
                if not self.left:
                    return replace(solution, converged=False)
                wanted = widened(problem.mesh, blocked, rings=rings)
                corridor = corridor_round(problem.mesh, wanted | corridor.extend(~corridor.rim))
                rings *= 2
                continue
            if not (solution.converged and corridor.rim.any()):
                return solution
            wanted = cheaper_routes(
                problem, solution, self._tolerance, self._schedule.route_samples
            )
            if not wanted.any():
                return solution
            wanted[corridor.vertices] = True
            corridor = corridor_round(problem.mesh, wanted)
            guess = guess.extended(corridor)
            rings = FIRST_WIDENING
            age = NEW_ROUTE_AGE

    def _solve_in(
        self, corridor: ActiveSet, problem: Problem, guess: Guess | None, age: int
    ) -> Solution:
        """Run the loop in `corridor` until it converges, or until the rim is seen to block mass."""
        self._penalty.gain = self._schedule.last_gain or self._penalty.gain
        loop = self._loop(problem, guess, corridor)

        def is_blocked(iteration: int) -> bool:
            if iteration not in CHECK_RIM_AT or not corridor.rim.any():
                return False
            state = loop.density, loop.energy_density()
            return bool(blocked_rim(problem, corridor, *state, self._rim_tolerance).any())

        moving = problem.error_scale * (self._schedule.estimate_excess if age else 1)
        floor = problem.negligible_cost
        rule = self._schedule.rule(loop, self._penalty, self._tolerance, moving, floor, age)
        converged = self._run(loop, rule, self.left, is_blocked)
        quality = rule.quality if converged else rule.assess()
        del rule  # Its copies of the densities take memory.
        return Solution(
            corridor,
            loop.on_nodes(),
            # This is the first flux, along time's only axis.
            loop.flux_values()[0][:, :, 0] if problem.domain.is_path else np.zeros((2, 0, 0)),
            loop.potential,
            loop.energy_density(),
            replace(self._penalty),  # The copy leaves the linear solvers behind.
            converged,
            quality,
        )

    def _corridor(
        self, problem: Problem, guess: Guess | None, previous: ActiveSet | None
    ) -> ActiveSet:
        """Return the corridor round `guess`, which may be the `previous` one, or the whole mesh."""
        if guess is None or not (self._schedule.confines_speed or problem.terms.speed is None):
            return whole_corridor(problem.mesh)
        return corridor_for(problem, guess, previous, self._cut_tolerance)

    def _loop(self, problem: Problem, guess: Guess | None, corridor: ActiveSet) -> Loop:
        """Return the loop in `corridor` with its penalty set, from `guess` or else a cross-fade."""
        check_solve(problem.mesh.size, problem.steps, corridor.mesh.size)
        start = guess.on(corridor, problem.domain) if guess else ()
        loop = problem.loop(corridor, self._tolerance, *start)
        if self._schedule.shares_multigrid and problem.terms.speed is None:
            self._penalty.share(whole_corridor(problem.mesh).mesh, loop)
        self._penalty.apply(loop, even=guess is None)
        if self._watch is not None:
            self._watch(problem, corridor, loop)
        return loop

    def _run(
        self,
        loop: Loop,
        rule: DensitiesSettled,
        max_iterations: int,
        interrupt: Callable[[int], bool] = lambda iteration: False,
    ) -> bool:
        """Run `loop` by the schedule, and return whether it met `rule`."""
        before = self.reporter.iterations
        self.reporter.resume()
        converged = run(
            loop,
            self._penalty,
            rule,
            max_iterations,
            self.reporter.tick,
            reweight_at=self._schedule.reweight_at,
            extrapolate=self._schedule.extrapolates,
            interrupt=interrupt,
        )
        self.left -= self.reporter.iterations - before
        return converged


def _guess(solution: Solution) -> Guess:
    vertices = solution.submesh.vertices
    return Guess(vertices, solution.density, solution.potential, solution.energy_density)
