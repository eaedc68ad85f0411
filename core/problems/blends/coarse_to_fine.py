"""Solving a Dirichlet problem from coarse to fine, with the geodesic's meshes and corridors.

Each coarse mesh is solved roughly, and gives the next a guess and a corridor. The problem's own
mesh is solved to the tolerance, in a corridor that is widened wherever its rim blocks mass.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...geometry.coarsen import Coarse
from ...geometry.mesh import Mesh
from ...solver.costs import Congestion
from ...solver.domain import Domain
from ...solver.loop import EARLY_CURVATURE, Loop
from ...solver.penalty import Penalty
from ...solver.run import LATE_REWEIGHT_AT, REWEIGHT_AT, Outcome, precision, run
from ..common.active_set import ActiveSet, widened
from ..common.length_scale import potential_range
from ..geodesic.corridor import blocked_rim, corridor_for, corridor_round
from ..geodesic.level_solver import CHECK_RIM_AT, FIRST_WIDENING
from ..geodesic.levels import COARSENING_RATIO, cached_coarsen
from ..geodesic.problem import energy_density
from ..geodesic.warm_start import Guess

# A mesh is coarsened while its vertices times the domain's modes are more than this, at which an
# iteration costs about a fifth of the coarsening, and while the next would have enough vertices.
COARSEST_VALUES = 60_000
FEWEST_VERTICES = 200
ROUGH_TOLERANCE = 0.03  # A coarse mesh's own discretisation error is larger than this.
ROUGH_ITERATIONS = 30  # The mesh below the last gets at most these, and a coarser one twice that.
ROUGH_PROGRESS = 0.15  # The coarse meshes take about this share of the time.
# The next two were set by the error after each iteration on three real meshes. A guess from a
# coarser mesh lacks all the finest detail, so it counts for no more than one iteration.
WARM_REWEIGHT_AT = (0, 15, 40, *LATE_REWEIGHT_AT)
FINER_GAIN = 2.0  # The best gain is about this many times as high on the next mesh.


class Tuning(NamedTuple):
    """What differs between kinds of domain, as measured on three real meshes.

    Attributes:
        length_share: the penalty is set for this share of the distance that the mass moves.
        estimate_excess: from a coarse guess, `run` estimates this many times the true error.
    """

    length_share: float = 1.0
    estimate_excess: float = 1.0


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """A Dirichlet problem on a connected mesh.

    Attributes:
        ends: (V, known nodes) the densities that are given, as for `solve_dirichlet`.
        mixing: (known nodes, free nodes) their shares in a cross-fade.
        error_scale: the mass that has to move, of which an error is a share.
    """

    mesh: Mesh
    domain: Domain
    ends: Floats
    mixing: Floats
    error_scale: float
    speed: Floats | None
    growth_length: float | None

    def coarsened(self, coarse: Coarse) -> Dirichlet:
        """Return the same problem on `coarse.mesh`."""
        speed = self.speed
        if speed is not None:
            speed = coarse.down @ speed / (coarse.down @ np.ones(len(speed)))
        return replace(self, mesh=coarse.mesh, ends=coarse.down @ self.ends, speed=speed)

    def loop(self, corridor: ActiveSet, guess: Guess | None, tolerance: float) -> Loop:
        """Return the loop in `corridor`, started from `guess` or else from a cross-fade."""
        speed = None if self.speed is None else corridor.restrict(self.speed)
        spread = potential_range(corridor.mesh, speed, self.growth_length)
        ends = corridor.restrict(self.ends)
        inside = corridor.mesh.areas @ ends
        ends *= self.mesh.areas @ self.ends / np.where(inside > 0, inside, 1)
        free, potential = guess.restricted(corridor) if guess else (ends @ self.mixing, None)
        density = np.empty((len(ends), len(self.domain.known)))
        density[:, self.domain.known] = ends
        density[:, ~self.domain.known] = free
        loop = Loop(
            corridor.mesh,
            self.domain,
            density,
            Congestion(),
            potential=potential,
            speed=speed,
            growth_length=self.growth_length,
            dtype=precision(tolerance * self.error_scale / spread),
        )
        loop.curvature = (EARLY_CURVATURE * _free_shares(self.domain)).astype(loop.dtype)
        return loop


def _free_shares(domain: Domain) -> Floats:
    """Return (free nodes,): the mean share that the free nodes have in the cells round each.

    The known nodes do not move, so the bound on the kinetic energy's curvature is lower by this.
    """
    mean = domain.mean[:, ~domain.known]
    weights = domain.weights @ mean
    shares = (domain.weights * mean.sum(axis=1)) @ mean
    return np.divide(shares, weights, out=np.ones(len(weights)), where=weights > 0)


class DirichletSolver:
    """Solves one problem to a `tolerance`, in at most `max_iterations` on all its meshes.

    `length` is about how far its moving mass travels.
    """

    def __init__(
        self,
        length: float,
        tuning: Tuning,
        tolerance: float,
        max_iterations: int,
        tick: Callable[[float], object],
    ) -> None:
        self._penalty = Penalty(tuning.length_share * length)
        self._tuning = tuning
        self._tolerance = tolerance
        self._left = max_iterations
        self._tick = tick
        self._stage = 0.0, 1.0

    def solve(self, problem: Dirichlet) -> tuple[ActiveSet, Guess, Outcome]:
        """Return the last corridor, the solution in it, and how the last run ended."""
        guess = self._coarse_guess(problem, ROUGH_ITERATIONS, ROUGH_PROGRESS)
        self._stage = ROUGH_PROGRESS if guess else 0.0, 1.0
        corridor = self._corridor(problem, guess)
        rings = FIRST_WIDENING
        while True:
            guess, outcome = self._run(problem, corridor, guess, self._left, rough=False)
            blocked = blocked_rim(
                problem, corridor, guess.density, guess.energy_density, self._tolerance
            )
            if not (blocked.any() and self._left):
                converged = outcome.converged and not blocked.any()
                return corridor, guess, replace(outcome, converged=converged)
            wanted = widened(problem.mesh, blocked, rings=rings) | corridor.extend(~corridor.rim)
            corridor = corridor_round(problem.mesh, wanted)
            rings *= 2

    def _corridor(self, problem: Dirichlet, guess: Guess | None) -> ActiveSet:
        """Return the corridor round `guess`. With a speed it is the whole mesh.

        A coarse mesh can lose a narrow fast road, and the mass would never find it.
        """
        trusted = guess if problem.speed is None else None
        return corridor_for(problem, trusted, None, self._tolerance)

    def _coarse_guess(self, problem: Dirichlet, iterations: int, progress: float) -> Guess | None:
        """Return a guess on the problem's mesh from a coarser one, or None if it is small."""
        mesh = problem.mesh
        size = mesh.size // COARSENING_RATIO
        if mesh.size * len(problem.domain.gradient) < COARSEST_VALUES or size < FEWEST_VERTICES:
            return None
        coarse = cached_coarsen(mesh, size)
        if coarse.mesh.size > mesh.size // 2:  # its handles and holes need the vertices
            return None
        rough = problem.coarsened(coarse)
        guess = self._coarse_guess(rough, 2 * ROUGH_ITERATIONS, progress / 3)
        self._stage = progress / 3 if guess else 0.0, progress
        corridor = self._corridor(rough, guess)
        iterations = min(iterations if guess else 2 * ROUGH_ITERATIONS, self._left // 3)
        solved, _ = self._run(rough, corridor, guess, iterations, rough=True)
        self._penalty.gain *= FINER_GAIN
        return solved.refined(coarse)

    def _run(
        self,
        problem: Dirichlet,
        corridor: ActiveSet,
        guess: Guess | None,
        max_iterations: int,
        *,
        rough: bool,
    ) -> tuple[Guess, Outcome]:
        """Run the loop once in `corridor`. Unless it is `rough`, a blocked rim ends it early."""
        tolerance = self._tolerance
        loop = problem.loop(corridor, guess, tolerance)
        self._penalty.apply(loop, even=guess is None)
        low, high = self._stage

        def is_blocked(iteration: int) -> bool:
            if rough or iteration not in CHECK_RIM_AT or not corridor.rim.any():
                return False
            energy = energy_density(loop)
            return bool(blocked_rim(problem, corridor, loop.density, energy, tolerance).any())

        outcome = run(
            loop,
            self._penalty,
            max(tolerance, ROUGH_TOLERANCE) if rough else tolerance,
            max_iterations=max_iterations,
            tick=lambda fraction: self._tick(low + fraction * (high - low)),
            moving=problem.error_scale * (self._tuning.estimate_excess if guess else 1),
            reweight_at=WARM_REWEIGHT_AT if guess else REWEIGHT_AT,
            age=1 if guess else 0,
            interrupt=is_blocked,
        )
        self._left -= outcome.iterations
        energy = energy_density(loop)
        solved = Guess(corridor.vertices, loop.density, loop.potential, energy, has_ends=False)
        return solved, outcome
