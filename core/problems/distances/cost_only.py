"""Solving a geodesic problem for its cost alone, which settles long before its path does.

Three things make this quicker than a whole geodesic:

- The cost is read from the Lagrangian, whose error is of second order, and a run ends when that
  has settled.
- It takes only as many time steps as the cost needs, which the solution itself tells.
- All the problems on one mesh share its multigrid levels, and the trial of them.

It is for problems with no congestion and no cap, whose kinetic energy is what they minimise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...limits import check_size
from ...solver.kernels.blocks import threads
from ...solver.loop import Loop
from ...solver.penalty import Penalty, even_contraction
from ...solver.quality import assess
from ...solver.run import SLOW_CONTRACTION, Outcome, precision, run
from ..common.active_set import ActiveSet, widened
from ..common.overestimate import Overestimate
from ..geodesic.corridor import blocked_rim, corridor_for, corridor_round
from ..geodesic.level_solver import FIRST_WIDENING, WARM_REWEIGHT_AT
from ..geodesic.levels import CoarseMeshes
from ..geodesic.problem import Problem, Solution, energy_density
from ..geodesic.solve import MovingPart
from ..geodesic.warm_start import Guess

# These were chosen on the studies of benchmarks/studies.py, and then checked on real,
# stretched and slivered meshes. There the distances were within half of the default tolerance.
FIRST_STRIDE = 0.23  # At first the paint goes this share of its width in a step.
FEWEST_STEPS = 4
ROUGH_STEPS = 4  # A rough run has at most this many.
FEWEST_ROUGH_ITERATIONS = 6  # The first rough run takes from this many to the next number.
MOST_ROUGH_ITERATIONS = 18
CUT_SLACK = 50  # A corridor is cut as a path's would be at this many times the tolerance.
RIM_SLACK = 10  # Its rim is checked likewise at this many times.
SETTLING_GAIN = 2.0  # After a guess, the Lagrangian settles soonest at four times the usual gain.
BURSTS = (3, 2, 2, 3, 4, 6, 9)  # It is measured after each of these numbers of iterations.
# It has settled when a burst changes the distance by less than `SETTLED_SHARE` of the tolerance,
# and the gap and the residual are under `NEAR_FACTOR` times the tolerance's root.
SETTLED_SHARE = 0.25
NEAR_FACTOR = 0.7
HOPELESS_ERROR = 1.0  # With a gap or a residual above this, it will not settle in the bursts.
# If it does not, the run goes on until they are under this share of the tolerance.
TIGHT_SHARE = 0.5
TIGHT_CHECK_SPACING = 10


@dataclass(frozen=True)
class Cost:
    """A part's least kinetic energy, whether it `converged`, and by how much it is too high."""

    value: float
    converged: bool
    overestimate: Overestimate


def solve_cost(
    part: MovingPart, steps: int, tolerance: float, max_iterations: int, tick: Callable[[], None]
) -> Cost:
    """Return the cost of the `part` in so many `steps`, with its root right to `tolerance`.

    `tick` is called after each iteration.
    """
    used = steps  # The error of fewer steps is not known where mass fades to nothing.
    if part.transport.growth_length is None:
        enough = math.ceil(part.length / (FIRST_STRIDE * part.features.width))
        used = min(max(enough, FEWEST_STEPS), steps)
    problem = part.transport.discretised(used, cap=None)
    solver = _Solver(Penalty(part.penalty_length), tolerance, max_iterations, tick)
    guess = solver.rough_guess(problem)
    corridor = None
    while True:
        corridor = corridor_for(problem, guess, corridor, solver.cut_tolerance)
        solution, corridor = solver.converge(problem, guess, corridor)
        overestimate = solution.overestimate()
        has_enough_steps = problem.steps == steps or overestimate.by_steps <= tolerance
        if has_enough_steps or not solver.left:
            break
        more = overestimate.steps_for(tolerance / 2, problem.steps)
        problem = problem.retimed(min(more, steps))
        guess = Guess.of(solution)
    quality = solution.outcome.quality
    if not (solution.outcome.converged and has_enough_steps):
        return Cost(quality.kinetic, converged=False, overestimate=Overestimate())
    # The steps that were saved made the distance longer by between none and all of `saved`.
    # Taking off half of that leaves at most half the tolerance.
    wanted = overestimate.in_steps(steps, problem.steps)
    saved = overestimate.by_steps - wanted.by_steps
    value = max(quality.lagrangian, 0.0) / (1 + saved / 2) ** 2
    return Cost(value, converged=True, overestimate=wanted)


@dataclass
class _Solver:
    """What the runs on one part share. `left` is the number of iterations that remain."""

    penalty: Penalty
    tolerance: float
    left: int
    tick: Callable[[], None]

    @property
    def cut_tolerance(self) -> float:
        """The tolerance that corridors are cut at."""
        return min(CUT_SLACK * self.tolerance, 1)

    def rough_guess(self, problem: Problem) -> Guess:
        """Return a guess from a few iterations on each coarser mesh, or else on the problem's own.

        A speed may have lanes that a coarser mesh loses, so such a problem uses none.
        """
        coarsenings = CoarseMeshes(problem.mesh).coarsenings if problem.speed is None else []
        levels = [problem.retimed(min(problem.steps, ROUGH_STEPS))]
        for coarse in coarsenings:
            levels.append(levels[-1].coarsened(coarse))
        # A longer journey, which has more steps, takes longer to find its route.
        iterations = min(max(problem.steps, FEWEST_ROUGH_ITERATIONS), MOST_ROUGH_ITERATIONS)
        guess = self._rough_run(levels.pop(), None, iterations)
        for coarse in reversed(coarsenings):
            guess = guess.refined(coarse)
            level = levels.pop()
            if levels:
                guess = self._rough_run(level, guess, FEWEST_ROUGH_ITERATIONS)
        return guess

    def converge(
        self, problem: Problem, guess: Guess, corridor: ActiveSet
    ) -> tuple[Solution, ActiveSet]:
        """Return a solution whose cost has settled, and a corridor that is wide enough."""
        rings = FIRST_WIDENING
        rim_tolerance = min(RIM_SLACK * self.tolerance, 1)
        while True:
            solution = self._run(problem, guess, corridor)
            blocked = blocked_rim(
                problem, corridor, solution.density, solution.energy_density, rim_tolerance
            )
            if not blocked.any():
                return solution, corridor
            if not self.left:
                outcome = replace(solution.outcome, converged=False)
                return replace(solution, outcome=outcome), corridor
            wanted = widened(problem.mesh, blocked, rings=rings) | corridor.extend(~corridor.rim)
            corridor = corridor_round(problem.mesh, wanted)
            guess = Guess.of(solution)
            rings *= 2

    def _rough_run(self, problem: Problem, guess: Guess | None, iterations: int) -> Guess:
        """Return the state after some `iterations`, or after half of those left if that is less."""
        corridor = corridor_for(problem, guess, None, self.cut_tolerance)
        loop = self._loop(problem, guess, corridor)
        with threads(), np.errstate(all="ignore"):  # The next run reports an overflow.
            for _ in range(min(iterations, self.left // 2)):
                loop.step()
                self.left -= 1
                self.tick()
        density = np.column_stack([loop.known[:, 0], loop.density, loop.known[:, 1]])
        return Guess(corridor.vertices, density, loop.potential, energy_density(loop))

    def _loop(self, problem: Problem, guess: Guess | None, corridor: ActiveSet) -> Loop:
        """Return the loop in `corridor`, with its penalty set."""
        check_size(problem.mesh.size, problem.steps, corridor.mesh.size)
        inside = problem.restricted(corridor)
        dtype = precision(self.tolerance * problem.error_scale / inside.potential_range)
        loop = inside.loop(dtype, *(guess.on(corridor, problem.steps) if guess else ()))
        if problem.speed is None and not self.penalty.exact:
            whole = corridor_for(problem, None, None, self.tolerance).mesh
            self.penalty.is_tried = even_contraction(whole) < SLOW_CONTRACTION
            if self.penalty.is_tried and corridor.mesh is whole:
                self.penalty.share(whole)
        self.penalty.apply(loop, even=guess is None)
        return loop

    def _run(self, problem: Problem, guess: Guess, corridor: ActiveSet) -> Solution:
        """Run the loop in `corridor` until its cost has settled."""
        self.penalty.gain = SETTLING_GAIN
        loop = self._loop(problem, guess, corridor)

        def iterate(
            most: int,
            reweight_at: tuple[int, ...] = (),
            interrupt: Callable[[int], bool] = lambda _: False,
        ) -> Outcome:
            outcome = run(
                loop,
                self.penalty,
                self.tolerance,
                max_iterations=min(most, self.left),
                tick=lambda _: self.tick(),
                moving=problem.error_scale,
                floor=problem.negligible_cost,
                reweight_at=reweight_at,
                interrupt=interrupt,
            )
            self.left -= outcome.iterations
            return outcome

        last = math.inf
        for burst in BURSTS:
            outcome = iterate(burst)
            quality = outcome.quality
            if outcome.iterations < burst or quality.error > HOPELESS_ERROR:
                break
            # The distance is the cost's root, so it changes by half the share that the cost does.
            change = abs(quality.lagrangian - last) / quality.value / 2
            last = quality.lagrangian
            is_near = quality.error < NEAR_FACTOR * math.sqrt(self.tolerance)
            if is_near and change < SETTLED_SHARE * self.tolerance:
                return Solution.of(loop, corridor, self.penalty, replace(outcome, converged=True))
        self.penalty.gain = Penalty.gain
        self.penalty.apply(loop)
        allowed = TIGHT_SHARE * self.tolerance

        def is_tight(iteration: int) -> bool:
            is_due = iteration % TIGHT_CHECK_SPACING == 0
            return (
                is_due and assess(loop, self.penalty.gain, problem.negligible_cost).error < allowed
            )

        outcome = iterate(self.left, reweight_at=WARM_REWEIGHT_AT, interrupt=is_tight)
        converged = outcome.converged or outcome.quality.error < allowed
        return Solution.of(loop, corridor, self.penalty, replace(outcome, converged=converged))
