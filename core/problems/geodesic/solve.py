"""The geodesic between two densities: checking the arguments, and solving part by part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...checks import checked_count, checked_surface, checked_tolerance
from ...errors import TransportError
from ...geometry.surface import Surface
from ...limits import FEWEST_STEPS, check_size
from ...progress import Callback, Reporter
from ...solver.kernels.blas import serial_blas
from ...solver.mass import with_mass
from ...solver.run import MAX_ITERATIONS
from ...warn import announce
from ..common.parts import STILL, balance_notes, part_masses, part_meshes
from ..common.resolution import Grain
from .coarse_to_fine import Stages, Tick
from .levels import Ladder
from .path import Ends, Path, pieces_of
from .problem import Leg, Problem
from .sampling import Piece
from .terms import Terms, checked_ends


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
    """The motion of least kinetic energy that carries `mu0` to `mu1` over `surface`.

    Args:
        mu0, mu1: (V,) densities per unit area, of any positive total. Each is scaled to unit mass.
        steps: the number of time slices, or None to choose it from the journey.
        congestion: the paper's α, in the mesh's units (length⁴). It spreads the paint on its way.
        tolerance: the mean L1 error of the path that is acceptable.
        spread: congestion that means the same at any size: α = spread · (painted area)².
        balance: if the parts' masses differ, balance each and fade what only one end touches.
        speed: (V,) above 0. Moving at velocity u costs |u / speed|² / 2.
        cap: a number or (V,) that `path.densities` stay under; with `balance`, `path.paint`.
        growth_length: δ. Totals are kept as given, and paint grows or fades rather than go over πδ.
        proxy: solve on about this many vertices, if the paint passes over three times as many.
        start: an earlier path on the same `surface` to start from.
        max_iterations: where to give up, with a warning.
        progress: called with a `Progress` after each iteration. It returns False to cancel.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.
    """
    clean = checked_surface(surface)
    steps = None if steps is None else checked_count("steps", steps)
    check_size(clean.mesh.size, steps or FEWEST_STEPS, solved=0)
    tolerance = checked_tolerance(tolerance)
    max_iterations = checked_count("max_iterations", max_iterations)
    proxy = None if proxy is None else checked_count("proxy", proxy, 100)
    terms = Terms.checked(surface, congestion, spread, balance, speed, cap, growth_length)
    earlier, reporter = _earlier_legs(surface, start), Reporter(progress)
    ends, notes = checked_ends(surface, mu0, mu1, normalise=growth_length is None)

    if proxy is None:  # the corridor will hold at least the paint
        check_size(clean.mesh.size, steps or FEWEST_STEPS, int(ends.clean.any(axis=1).sum()))
    masses = part_masses(clean, ends.clean)
    if growth_length is None:
        notes += balance_notes(surface, masses, balance)
    wanted = masses.all(axis=1) if growth_length is None else masses.any(axis=1)
    tasks = []
    for part, mesh, vertices in part_meshes(clean, wanted):
        shares = masses[part] if growth_length is None else np.full(2, masses[part].mean())
        problem = terms.problem(mesh, vertices, ends, shares)
        if problem.moving > STILL or terms.stirs(problem) or terms.overflows(ends, vertices):
            tasks.append(_Task.surveyed(problem, part, vertices, shares))
    steps = steps or max((task.grain.steps(task.length) for task in tasks), default=FEWEST_STEPS)

    pieces: list[Piece] = []
    used_proxy = False
    bounds = np.cumsum([0, *(len(task.vertices) for task in tasks)])
    for task, low, high in zip(tasks, bounds[:-1], bounds[1:], strict=True):
        problem = terms.timed(task.problem, task.vertices, ends, task.masses, steps)
        reporter.stage(low / bounds[-1], high / bounds[-1])
        tick = task.ticker(reporter, ends)
        stages = Stages(task.timed_length, tolerance, max_iterations, tick)
        leg, by_proxy = stages.solve(problem, earlier.get(task.part), proxy)
        pieces.append(task.piece(problem, leg, ends, terms))
        used_proxy |= by_proxy
    if tasks:
        main = max(tasks, key=lambda task: task.masses.sum() * task.problem.moving)
        notes += main.grain.notes(main.length, steps) + terms.cap_notes(ends)
    reporter.finish()

    messages = announce(notes, _alarms(pieces, reporter.iterations, tolerance))
    return Path(ends, pieces, steps, reporter.iterations, messages, used_proxy)


@dataclass(frozen=True, eq=False)
class _Task:
    """One part's problem, and what is known of it before the solve."""

    problem: Problem
    part: int
    vertices: Ints
    masses: Floats
    length: float
    timed_length: float  # over the ground's speed
    grain: Grain

    @classmethod
    @serial_blas()
    def surveyed(cls, problem: Problem, part: int, vertices: Ints, masses: Floats) -> _Task:
        grain = Grain.of(problem.mesh, problem.ends)
        length, timed = Ladder(problem.mesh).lengths(problem)
        reach = np.pi * (problem.growth_length or np.inf)
        if timed > reach:
            length, timed = length * reach / timed, reach
        if problem.growth_length is not None:  # a change in the total is a journey too
            gained = np.ptp(problem.mesh.areas @ problem.ends)
            timed = float(np.hypot(timed, problem.growth_length * gained))
        length, timed = max(length, grain.edge / 4), max(timed, grain.edge / 4 / problem.top_speed)
        return cls(problem, part, vertices, masses, length, timed, grain)

    def ticker(self, reporter: Reporter, ends: Ends) -> Tick:
        def tick(fraction: float, approximation: Callable[[float], Floats]) -> None:
            def preview(t: float) -> Floats:
                blend = np.array([1 - t, t])
                density = ends.clean @ blend
                density[self.vertices] = approximation(t) * (self.masses @ blend)
                return ends.paint(density, t)

            reporter.preview = preview
            reporter.tick(fraction)

        return tick

    @serial_blas()
    def piece(self, problem: Problem, leg: Leg, ends: Ends, terms: Terms) -> Piece:
        """The leg with exact ends and, but for growth, exact masses on the whole mesh's areas."""
        density = leg.density.astype(float)
        density[:, [0, -1]] = own = problem.ends[leg.vertices]
        if problem.growth_length is None:
            areas = problem.mesh.areas[leg.vertices]
            # Traces left outside the corridor fade in place, and keep their share.
            times = (np.arange(leg.steps) + 0.5) / leg.steps
            inside = np.outer(self.masses * (areas @ own), np.ones(leg.steps))
            share = ((1 - times) * inside[0] + times * inside[1]) / np.interp(
                times, [0, 1], self.masses
            )
            cap = None if problem.cap is None else problem.cap[leg.vertices] / share
            density[:, 1:-1] = with_mass(density[:, 1:-1], areas, cap) * share
        leg = replace(leg, density=density)
        vertices = self.vertices[leg.vertices]
        caps = None if terms.cap is None else terms.cap[vertices]
        return Piece(leg, self.part, vertices, self.masses, caps, terms.amounts(ends, self.masses))


def _earlier_legs(surface: Surface, start: Path | None) -> dict[int, Leg]:
    if start is None:
        return {}
    if not isinstance(start, Path) or pieces_of(start)[0] is not surface:
        raise TransportError("start must be a Path that was solved on this same Surface object.")
    return {piece.part: piece.leg for piece in pieces_of(start)[1]}


def _alarms(pieces: list[Piece], iterations: int, tolerance: float) -> list[str]:
    failed = [piece.leg.outcome.quality for piece in pieces if not piece.leg.outcome.converged]
    if not failed:
        return []
    gap = max(quality.gap for quality in failed)
    residual = max(quality.residual for quality in failed)
    if max(gap, residual) < tolerance:
        return [
            f"The solve had not converged after {iterations} iterations: the cost has settled, "
            "but the paint was still shifting. Allow more iterations, or add some spread or steps."
        ]
    return [
        f"The solve had not converged after {iterations} iterations (gap {gap:.2g}, residual "
        f"{residual:.2g}, tolerance {tolerance:g}), so the motion may be wrong. Allow more "
        "iterations, add some spread, raise any cap, or tidy very thin triangles."
    ]
