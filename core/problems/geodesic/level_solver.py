"""Running the loop on one level, inside a corridor that is widened until it is wide enough."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...arrays import Floats
from ...limits import check_size
from ...solver.penalty import Penalty
from ...solver.run import LATE_REWEIGHT_AT, REWEIGHT_AT, precision, run
from ..common.active_set import ActiveSet, widened
from .corridor import blocked_rim, corridor_round
from .levels import Level
from .problem import Problem, Solution, energy_density, node_times, time_interpolation
from .warm_start import Guess

# The present approximation of the density on a part's mesh, as a function of time.
Approximation: TypeAlias = Callable[[float], Floats]
# What is called after each iteration, with the fraction of the part's solve that is done.
Tick: TypeAlias = Callable[[float, Approximation], None]

# A start from the level below is as good as this many iterations. With it, the estimated error
# is near the true one on real meshes and on the paper's cases, at 20 to 60 iterations.
COARSE_START_AGE = 12
WARM_REWEIGHT_AT = (0, 15, *LATE_REWEIGHT_AT)  # These replace `REWEIGHT_AT` after a warm start.
# Where mass fades, the potential's movement in nearly empty ground misleads the rebalancing, and a
# reweighting costs the extrapolation its speed. So such a solve keeps a low gain for long.
FADING_GAIN = 0.3
FADING_REWEIGHT_AT = (15, *LATE_REWEIGHT_AT[3::2])
CHECK_RIM_AT = (20, 50, 120, 300, 800)  # At these iterations a blocked rim ends a run early.
FIRST_WIDENING = 3  # A blocked rim moves out by this many rings, and twice as many each next time.


def first_penalty(problem: Problem, length: float) -> Penalty:
    """Return the penalty that a solve of `problem` starts with. See `Penalty` for `length`."""
    return Penalty(length, FADING_GAIN) if problem.fades else Penalty(length)


@dataclass
class Budget:
    """The iterations that are `left` for all the runs on one part, and the fraction `done`."""

    left: int
    done: float = 0.0


@dataclass(frozen=True, eq=False)
class LevelSolver:
    """What the runs of one coarse-to-fine solve share.

    Attributes:
        tolerance: the tolerance of the final answer. It also sets the precision of every run.
        penalty: the penalty, which each run adjusts and leaves for the next.
        budget: the iterations that are left, which each run takes its own from.
        tick: what is called after each iteration.
        warm_age: the number of iterations that a run's guess counts for in its stopping test.
    """

    tolerance: float
    penalty: Penalty
    budget: Budget
    tick: Tick
    warm_age: int = COARSE_START_AGE

    def converge(self, level: Level, guess: Guess | None, corridor: ActiveSet) -> Solution:
        """Solve `level` to the tolerance, widening the corridor wherever its rim blocks mass."""
        problem = level.problem
        rings = FIRST_WIDENING
        while True:
            solution = self.run(
                level, guess, corridor, self.tolerance, self.budget.left, check_rim=True
            )
            blocked = blocked_rim(
                problem, corridor, solution.density, solution.energy_density, self.tolerance
            )
            if not blocked.any():
                return solution
            if not self.budget.left:
                return replace(solution, outcome=replace(solution.outcome, converged=False))
            wanted = widened(problem.mesh, blocked, rings=rings) | corridor.extend(~corridor.rim)
            corridor = corridor_round(problem.mesh, wanted)
            guess = Guess.of(solution)
            rings *= 2

    def run(
        self,
        level: Level,
        guess: Guess | None,
        corridor: ActiveSet,
        tolerance: float,
        max_iterations: int,
        *,
        check_rim: bool = False,
    ) -> Solution:
        """Run the loop once in `corridor`, from `guess` or else from a cross-fade.

        It stops at `tolerance`, after `max_iterations` or, with `check_rim`, when the rim is seen
        to block mass.
        """
        problem = level.problem
        check_size(problem.mesh.size, problem.steps, corridor.mesh.size)
        inside = problem.restricted(corridor)
        dtype = precision(self.tolerance * problem.error_scale / inside.potential_range)
        start = guess.on(corridor, problem.steps) if guess else ()
        loop = inside.loop(dtype, *start)
        self.penalty.apply(loop, even=guess is None)

        def approximation(t: float) -> Floats:
            weights = time_interpolation(node_times(problem.steps), np.array([t]))[:, 0]
            density: Floats = problem.ends @ weights[[0, -1]]
            density[corridor.vertices] += loop.density @ weights[1:-1].astype(loop.dtype)
            return level.on_part(density)

        done_before = self.budget.done

        def tick(fraction: float) -> None:
            self.budget.done = done_before + fraction * (level.progress - done_before)
            self.tick(self.budget.done, approximation)

        def is_blocked(iteration: int) -> bool:
            if not (check_rim and iteration in CHECK_RIM_AT and corridor.rim.any()):
                return False
            energy = energy_density(loop)
            return bool(blocked_rim(problem, corridor, loop.density, energy, self.tolerance).any())

        schedule = WARM_REWEIGHT_AT if guess else REWEIGHT_AT
        outcome = run(
            loop,
            self.penalty,
            tolerance,
            max_iterations=max_iterations,
            tick=tick,
            moving=problem.error_scale,
            floor=problem.negligible_cost,
            reweight_at=FADING_REWEIGHT_AT if problem.fades else schedule,
            extrapolate=problem.fades,
            age=self.warm_age if guess else 0,
            interrupt=is_blocked,
        )
        self.budget.left -= outcome.iterations
        # The copy leaves behind the linear solvers that the penalty holds.
        return Solution.of(loop, corridor, replace(self.penalty), outcome)
