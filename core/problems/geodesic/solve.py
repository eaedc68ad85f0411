"""The geodesic between two densities: checking the arguments, and solving part by part.

`problem` states the Benamou-Brenier problem that is solved on each connected part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...checks import checked_count, checked_surface, checked_tolerance
from ...errors import Message, Remedy, TransportError
from ...geometry.submesh import Submesh
from ...geometry.surface import Surface, prepared
from ...limits import FEWEST_STEPS, check_size
from ...progress import Callback, Reporter
from ...solver.kernels.blas import serial_blas
from ...solver.mass import with_mass
from ...solver.run import MAX_ITERATIONS
from ...warn import announce
from ..common.balance import balance_notes
from ..common.inputs import Inputs
from ..common.overestimate import Overestimate
from ..common.parts import part_submeshes
from ..common.resolution import FeatureSize
from .coarse_to_fine import solve_part
from .derived.gradient import Stopping
from .level_solver import Approximation, Budget, LevelSolver, Tick, first_penalty
from .levels import CoarseMeshes
from .path import Path, PathData, data_of, path_of
from .problem import Problem, Solution, Transport, centred_times
from .sampling import PlacedSolution
from .terms import Terms


@serial_blas()
def geodesic(
    surface: Surface,
    mu0: ArrayLike,
    mu1: ArrayLike,
    steps: int | None = 31,
    congestion: float = 0.0,
    tolerance: float = 0.01,
    *,
    spread: float | None = None,
    balance: bool = False,
    speed: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    growth_length: float | None = None,
    proxy: int | None = None,
    start: Path | None = None,
    max_iterations: int = MAX_ITERATIONS,
    progress: Callback | None = None,
) -> Path:
    """Return the motion of least kinetic energy that carries `mu0` to `mu1` over `surface`.

    Args:
        mu0, mu1: (V,) densities per unit area, of any positive total. Each is scaled to unit mass.
        steps: the number of time slices, or None to choose it from how far the mass goes.
        congestion: the paper's α, in the mesh's units (length⁴). It spreads the mass on its way.
        tolerance: the mean L1 error of the path that is acceptable.
        spread: congestion that means the same at any size: α = spread · (occupied area)².
        balance: if the parts' masses differ, balance each and fade what only one end touches.
        speed: (V,) above 0. Moving at velocity u costs |u / speed|² / 2.
        cap: a number or (V,) that `path.densities` stay under; with `balance`, `path.paint`.
        growth_length: δ. Totals are kept as given, and mass grows or fades rather than go over πδ.
        proxy: solve on about this many vertices, if the mass passes over three times as many.
        start: an earlier path on the same `surface` to start from.
        max_iterations: where to give up, with a warning.
        progress: called with a `Progress` after each iteration. It returns False to cancel.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.

    Example:
        >>> round(core.geodesic(surface, a, b).distance, 1)
        0.5
    """
    size = checked_surface(surface).mesh.size
    steps = None if steps is None else checked_count("steps", steps)
    check_size(size, steps or FEWEST_STEPS, solved=0)
    tolerance = checked_tolerance(tolerance)
    max_iterations = checked_count("max_iterations", max_iterations)
    proxy = None if proxy is None else checked_count("proxy", proxy, low=100)
    terms = Terms.checked(
        surface,
        congestion=congestion,
        spread=spread,
        balance=balance,
        speed=speed,
        cap=cap,
        growth_length=growth_length,
    )
    earlier = _earlier_solutions(surface, start)
    reporter = Reporter(progress)
    inputs = Inputs.checked(surface, {"mu0": mu0, "mu1": mu1}, normalise=growth_length is None)
    if proxy is None:  # the corridor will hold at least the ends
        check_size(size, steps or FEWEST_STEPS, solved=int(inputs.clean.any(axis=1).sum()))
    notes = list(inputs.notes)
    if growth_length is None:
        notes += balance_notes(inputs, balance=balance, are_ends=True)

    parts = moving_parts(inputs, terms)
    if steps is None:
        steps = max((part.features.steps(part.length) for part in parts), default=FEWEST_STEPS)
    solutions = []
    used_proxy = False
    bounds = np.cumsum([0, *(part.submesh.mesh.size for part in parts)])
    for part, low, high in zip(parts, bounds[:-1], bounds[1:], strict=True):
        problem = part.problem(inputs, terms, steps)
        reporter.stage(low / bounds[-1], high / bounds[-1])
        tick = part.ticker(inputs, reporter)
        penalty = first_penalty(problem, part.penalty_length)
        solver = LevelSolver(tolerance, penalty, Budget(max_iterations), tick)
        solution, on_proxy = solve_part(solver, problem, earlier.get(part.label), proxy)
        solutions.append(part.placed(problem, solution, inputs, terms))
        used_proxy |= on_proxy
    if parts:
        main = max(parts, key=lambda part: part.masses.sum() * part.transport.moving_mass)
        notes += main.features.notes(main.length, steps) + terms.cap_notes(inputs)
    notes += overestimate_of(solutions).notes(steps)
    reporter.finish()

    return path_of(
        PathData(
            inputs,
            tuple(solutions),
            tuple(notes),
            terms,
            Stopping(tolerance, max_iterations, proxy),
        ),
        steps=steps,
        iterations=reporter.iterations,
        warnings=announce(notes, _alarms(solutions, reporter.iterations, tolerance)),
        used_proxy=used_proxy,
    )


@dataclass(frozen=True, eq=False)
class MovingPart:
    """A connected part on which mass moves, and what is known of it before the solve.

    Attributes:
        submesh: the part, in the clean mesh.
        masses: (2,) what the two ends were divided by to give those of `transport`.
        length: about how far the moving mass goes.
        penalty_length: that length over the speed, with any growth counted in.
    """

    label: int
    submesh: Submesh
    masses: Floats
    transport: Transport
    features: FeatureSize
    length: float
    penalty_length: float

    @classmethod
    def measured(
        cls, label: int, submesh: Submesh, masses: Floats, transport: Transport
    ) -> MovingPart:
        """Return the part with the feature size and the lengths of its `transport`."""
        features = FeatureSize.of(transport.mesh, transport.ends)
        length, over_speed = CoarseMeshes(transport.mesh).lengths(transport)
        if transport.growth_length is not None:
            reach = np.pi * transport.growth_length  # mass fades rather than go farther
            if over_speed > reach:
                length = length * reach / over_speed
                over_speed = reach
            gained = np.ptp(transport.mesh.areas @ transport.ends)
            over_speed = float(np.hypot(over_speed, transport.growth_length * gained))
            transport = replace(transport, fades=over_speed > reach / 2)
        length = max(length, features.least_length)
        over_speed = max(over_speed, features.least_length / transport.top_speed)
        return cls(label, submesh, masses, transport, features, length, over_speed)

    def problem(self, inputs: Inputs, terms: Terms, steps: int) -> Problem:
        """Return the part's problem in `steps` time steps, or raise if its cap is impossible."""
        capped_masses = terms.capped_masses(inputs, self.masses)
        cap = terms.part_cap(self.transport, self.submesh, capped_masses, steps)
        return self.transport.discretised(steps, cap)

    def ticker(self, inputs: Inputs, reporter: Reporter) -> Tick:
        """Return a tick that reports progress, with a preview in which other parts cross-fade."""

        def tick(fraction: float, approximation: Approximation) -> None:
            def preview(t: float) -> Floats:
                weights = np.array([1 - t, t])
                density = inputs.clean @ weights
                density[self.submesh.vertices] = approximation(t) * (self.masses @ weights)
                return inputs.paint(inputs.to_caller(density), weights)

            reporter.preview = preview
            reporter.tick(fraction)

        return tick

    def placed(
        self, problem: Problem, solution: Solution, inputs: Inputs, terms: Terms
    ) -> PlacedSolution:
        """Return `solution` on the clean mesh, with exact ends and, unless it grows, exact mass."""
        corridor = solution.submesh
        ends = corridor.restrict(problem.ends)
        density = solution.density.astype(float)
        density[:, [0, -1]] = ends
        if problem.growth_length is None:
            # Traces outside the corridor fade in place, and keep their share of the mass.
            areas = corridor.restrict(problem.mesh.areas)
            times = centred_times(solution.steps)
            first, last = self.masses * (areas @ ends)
            share = ((1 - times) * first + times * last) / np.interp(times, [0, 1], self.masses)
            cap = None if problem.cap is None else corridor.restrict(problem.cap) / share
            # A solve that was stopped early can leave a slice empty, which then cross-fades.
            empty = np.flatnonzero(~density[:, 1:-1].any(axis=0))
            density[:, empty + 1] = ends @ np.array([1 - times[empty], times[empty]])
            density[:, 1:-1] = with_mass(density[:, 1:-1], areas, cap) * share
        on_clean = corridor.within(self.submesh)
        return PlacedSolution(
            replace(solution, density=density),
            self.label,
            on_clean,
            self.masses,
            cap=None if terms.cap is None else on_clean.restrict(terms.cap),
            capped_masses=terms.capped_masses(inputs, self.masses),
        )


def moving_parts(inputs: Inputs, terms: Terms) -> list[MovingPart]:
    """Return the connected parts that need a solve. On the others the ends fade in place."""
    grows = terms.growth_length is not None
    wanted = inputs.masses.any(axis=1) if grows else inputs.masses.all(axis=1)
    parts = []
    for label, submesh in part_submeshes(prepared(inputs.surface), wanted).items():
        masses = inputs.masses[label]
        if grows:  # both ends are divided by one number, which keeps their ratio
            masses = np.full(2, masses.mean())
        transport = terms.transport(submesh, inputs, masses)
        if terms.needs_solving(transport, submesh, inputs):
            parts.append(MovingPart.measured(label, submesh, masses, transport))
    return parts


def overestimate_of(solutions: Sequence[PlacedSolution]) -> Overestimate:
    """Return by how much the distance of the path that has these `solutions` is too long."""
    parts = []
    for placed in solutions:
        cost = placed.masses.mean() * placed.solution.outcome.quality.kinetic
        parts.append((cost, placed.solution.overestimate()))
    return Overestimate.mean(parts)


def _earlier_solutions(surface: Surface, start: Path | None) -> dict[int, Solution]:
    """Return the solutions of the path `start`, by the labels of their parts."""
    if start is None:
        return {}
    if not isinstance(start, Path) or data_of(start).inputs.surface is not surface:
        raise TransportError("start must be a Path that was solved on this same Surface object.")
    return {placed.label: placed.solution for placed in data_of(start).solutions}


def _alarms(solutions: list[PlacedSolution], iterations: int, tolerance: float) -> list[str]:
    """Return the convergence warning, if any of the `solutions` fell short of the tolerance."""
    outcomes = [placed.solution.outcome for placed in solutions]
    failed = [outcome.quality for outcome in outcomes if not outcome.converged]
    if not failed:
        return []
    gap = max(quality.gap for quality in failed)
    residual = max(quality.residual for quality in failed)
    fell_short = f"The solve had not converged after {iterations} iterations"
    remedies = (Remedy.MORE_ITERATIONS, Remedy.MORE_SPREAD)
    if max(gap, residual) < tolerance:
        cause = f"{fell_short}: the cost has settled, but the paint was still shifting."
        return [Message(cause, *remedies, Remedy.LOOSER_TOLERANCE)]
    cause = (
        f"{fell_short} (gap {gap:.2g}, residual {residual:.2g}, tolerance {tolerance:g}), "
        "so the motion may be wrong."
    )
    return [Message(cause, *remedies, Remedy.HIGHER_CAP, "tidy very thin triangles")]
