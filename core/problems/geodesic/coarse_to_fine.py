"""Solving one leg: from coarse to fine, each time in the corridor that the last solve found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...geometry.coarsen import Coarse
from ...limits import PROXY_REDUCTION, check_size
from ...solver.kernels.blas import serial_blas
from ...solver.loop import Loop
from ...solver.penalty import Penalty
from ...solver.run import LATE_REWEIGHT_AT, REWEIGHT_AT, precision, run
from .corridor import WORTH_CUTTING, Corridor, needed, widened
from .corridor_check import shortcuts
from .levels import Ladder, coarsened, keeps_ground, restricted
from .problem import Leg, Problem, effort, hats, node_times
from .proxy import carry
from .warm_start import Guess

# Reports a fraction done, and the approximate density at a time. It is called every iteration.
Tick = Callable[[float, Callable[[float], Floats]], None]

ROUGH_TOLERANCE = 0.03  # a rung's own discretisation error is larger than this
ROUGH_ITERATIONS = 25  # on the rung below the top; cheaper rungs get more, up to the next
MOST_ROUGH_ITERATIONS = 60
WARM_AGE = 30  # a start from the rung below is as good as this many iterations
RESUMED_AGE = 15  # an earlier path's errors are not a coarser mesh's, and fade sooner
WARM_REWEIGHT_AT = (0, 15, 40, *LATE_REWEIGHT_AT)
LEFT_OUT, ON_RIM = 0.1, 0.2  # the traffic allowed outside a corridor and on its rim, in tolerances
RIM_CHECKS = (20, 50, 120, 300, 800)
SMALL_CHANGE = 0.3  # of the moving mass: an earlier path with ends further off is no use


class Stages:
    """One leg's solve. Its moving paint goes about `length`."""

    def __init__(self, length: float, tolerance: float, max_iterations: int, tick: Tick) -> None:
        self._penalty, self._tolerance, self._left = Penalty(length), tolerance, max_iterations
        self._tick = tick
        self._span, self._age = (0.0, 1.0), WARM_AGE
        self._links: list[Coarse] = []  # from the top mesh down to the one being solved on

    @serial_blas()
    def solve(self, problem: Problem, start: Leg | None, proxy: int | None) -> tuple[Leg, bool]:
        """The solution, and whether it was found on a mesh of about `proxy` painted vertices."""
        if proxy is not None and problem.mesh.size > PROXY_REDUCTION * proxy:
            link = self._proxy(problem, proxy)
            if link is not None:
                coarse = restricted(problem, link)
                if keeps_ground(problem, coarse, link):
                    self._links = [link]
                    return carry(problem, link, self._exact(coarse, None)), True
        return self._exact(problem, start), False

    def _exact(self, problem: Problem, start: Leg | None) -> Leg:
        ladder = Ladder(problem.mesh)
        if start is not None and _resembles(problem, start):
            self._penalty, self._age = replace(start.penalty), RESUMED_AGE
            guess: Guess | None = Guess.of(start)
            corridor: Corridor | None = Corridor.of(problem.mesh, start.mesh, start.vertices)
        else:
            guess, corridor = self._climb(ladder.rungs(problem))
        leg = self._finish(problem, guess, self._corridor(problem, guess, corridor))
        while leg.outcome.converged and leg.mesh.size < problem.mesh.size:
            wanted = shortcuts(problem, ladder, leg)
            if not wanted.any():
                break
            # The old potential says nothing of the new route, so start afresh with both in reach.
            wanted[leg.vertices] = True
            leg = self._finish(problem, None, Corridor.round(problem.mesh, wanted))
        return leg

    def _climb(
        self, rungs: list[tuple[Problem, Coarse | None]]
    ) -> tuple[Guess | None, Corridor | None]:
        """Solve all rungs but the last roughly. Return a guess for that, and its corridor."""
        sizes = np.array([rung.mesh.size * (rung.steps + 1) for rung, _ in rungs], float)
        budgets = np.minimum(
            ROUGH_ITERATIONS * np.sqrt(sizes[-1] / 2 / sizes), MOST_ROUGH_ITERATIONS
        )
        marks = np.cumsum(np.r_[0, sizes[:-1], 2 * sizes[-1]])
        self._links += [link for _, link in rungs[::-1] if link]
        guess, corridor = None, None
        for index, (rung, link) in enumerate(rungs):
            if link and guess:
                guess, corridor = guess.lifted(link), None
                self._links.pop()
            self._span = marks[index] / marks[-1], marks[index + 1] / marks[-1]
            if index < len(rungs) - 1:
                corridor = self._corridor(rung, guess, corridor)
                budget = min(int(budgets[index]), self._left // len(rungs))
                tolerance = max(self._tolerance, ROUGH_TOLERANCE)
                guess = Guess.of(self._run(rung, guess, corridor, tolerance, budget))
        return guess, corridor

    def _finish(self, problem: Problem, guess: Guess | None, corridor: Corridor) -> Leg:
        """Solve to the tolerance, widening the corridor wherever paint presses on its rim."""
        rings = 3
        while True:
            leg = self._run(problem, guess, corridor, self._tolerance, self._left, watch_rim=True)
            pressed = self._pressed(problem, corridor, leg.density, leg.effort)
            if not pressed.any():
                return leg
            if not self._left:
                return replace(leg, outcome=replace(leg.outcome, converged=False))
            wanted = widened(problem.mesh, pressed, rings)
            wanted[corridor.vertices[~corridor.rim]] = True
            guess, corridor, rings = Guess.of(leg), Corridor.round(problem.mesh, wanted), 2 * rings

    def _corridor(self, problem: Problem, guess: Guess | None, old: Corridor | None) -> Corridor:
        """Where `guess` says the paint goes: the `old` corridor, if that still fits."""
        mesh = problem.mesh
        if guess is None:
            return Corridor.whole(mesh)
        traffic = problem.ends.max(axis=1) / problem.stake
        traffic[guess.vertices] += _traffic(problem, guess.density[:, 1:-1], guess.effort)
        wanted = needed(mesh.areas, traffic, LEFT_OUT * self._tolerance)
        held = wanted[old.vertices[~old.rim]].sum() if old else 0
        if old and wanted.sum() == held > WORTH_CUTTING**2 * old.mesh.size:
            return old
        return Corridor.round(mesh, wanted)

    def _pressed(
        self, problem: Problem, corridor: Corridor, density: Floats, work: Floats
    ) -> Bools:
        """(V,): the vertices of the rim that have more traffic than is allowed."""
        rim, marked = corridor.vertices[corridor.rim], np.zeros(problem.mesh.size, bool)
        traffic = _traffic(problem, density[corridor.rim], work[corridor.rim])
        areas, allowance = corridor.mesh.areas[corridor.rim], ON_RIM * self._tolerance
        if areas @ traffic > allowance:
            marked[rim] = needed(areas, traffic, allowance / 4)
        return marked

    def _run(
        self,
        problem: Problem,
        guess: Guess | None,
        corridor: Corridor,
        tolerance: float,
        budget: int,
        watch_rim: bool = False,
    ) -> Leg:
        check_size(problem.mesh.size, problem.steps, corridor.mesh.size)
        inside = problem.on(corridor.mesh, corridor.vertices)
        dtype = precision(self._tolerance * problem.stake / inside.span)
        start = guess.start(corridor.mesh, corridor.vertices, problem.steps) if guess else ()
        loop = inside.loop(dtype, *start)
        self._penalty.apply(loop, even=guess is None)
        preview, (low, high) = self._preview(problem, corridor, loop), self._span

        def interrupt(iteration: int) -> bool:
            if not (watch_rim and iteration in RIM_CHECKS and corridor.rim.any()):
                return False
            return bool(self._pressed(problem, corridor, loop.density, effort(loop)).any())

        outcome = run(
            loop,
            self._penalty,
            tolerance,
            max_iterations=budget,
            tick=lambda fraction: self._tick(low + fraction * (high - low), preview),
            moving=problem.stake,
            floor=problem.least_value,
            reweight_at=WARM_REWEIGHT_AT if guess else REWEIGHT_AT,
            age=self._age if guess else 0,
            interrupt=interrupt,
        )
        self._left -= outcome.iterations
        return Leg.of(loop, corridor.vertices, replace(self._penalty), outcome)

    def _preview(
        self, problem: Problem, corridor: Corridor, loop: Loop
    ) -> Callable[[float], Floats]:
        links = self._links[::-1]

        def preview(t: float) -> Floats:
            weights = hats(node_times(problem.steps), np.array([t]))[:, 0]
            density: Floats = problem.ends @ weights[[0, -1]]
            density[corridor.vertices] += loop.density @ weights[1:-1].astype(loop.dtype)
            for link in links:
                density = link.up @ density
            return density

        return preview

    def _proxy(self, problem: Problem, size: int) -> Coarse | None:
        """A mesh on which the paint passes over `size` vertices, unless this one is near that."""
        rungs = Ladder(problem.mesh).rungs(problem)
        # A quick solve on a small rung tells how much of the surface the paint covers.
        count = max(sum(rung.mesh.size <= size / 4 for rung, _ in rungs), 1)
        scout = Stages(
            self._penalty.length,
            ROUGH_TOLERANCE,
            self._left,
            lambda _, preview: self._tick(0, preview),
        )
        scout._links = [link for _, link in rungs[: count - 1 : -1] if link]
        rung = rungs[count - 1][0]
        guess, corridor = scout._climb([*rungs[:count], (rung, None)])
        self._left = scout._left
        cover = self._corridor(rung, guess, corridor).mesh.size / rung.mesh.size
        if cover * problem.mesh.size <= PROXY_REDUCTION * size:
            return None
        return coarsened(problem.mesh, int(size / cover))


def _traffic(problem: Problem, density: Floats, work: Floats) -> Floats:
    """How much each vertex matters, per unit area: to the densities, and to the cost."""
    traffic: Floats = density.max(axis=1, initial=0) / problem.stake + work
    return traffic


def _resembles(problem: Problem, start: Leg) -> bool:
    ends = problem.ends.copy()
    ends[start.vertices] -= start.density[:, [0, -1]]
    return bool((problem.mesh.areas @ abs(ends)).sum() < SMALL_CHANGE * problem.moving)
