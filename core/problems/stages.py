"""Solving one leg."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..solver.penalty import Penalty
from ..solver.run import precision, run
from .leg import Leg, Problem, hats, node_times

Tick = Callable[[float, Callable[[float], Floats]], None]


def solve_leg(
    problem: Problem,
    length: float,
    tolerance: float,
    max_iterations: int,
    tick: Tick,
    start: Leg | None = None,
) -> Leg:
    """Solve `problem`, whose moving paint goes about `length`."""
    moving = problem.moving
    loop, penalty = problem.loop(precision(tolerance * moving)), Penalty(length)
    penalty.apply(loop, even=True)

    def preview(t: float) -> Floats:
        weights = hats(node_times(problem.steps), np.array([t]))[:, 0]
        return loop.density @ weights[1:-1] + problem.ends @ weights[[0, -1]]

    outcome = run(
        loop,
        penalty,
        tolerance,
        max_iterations=max_iterations,
        moving=moving,
        tick=lambda fraction: tick(fraction, preview),
    )
    return Leg.of(loop, np.arange(problem.mesh.size), penalty, outcome)
