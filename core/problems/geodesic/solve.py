"""The geodesic between two densities: checking the arguments, and solving part by part.

`multilevel.problem` states the Benamou-Brenier problem that is solved on each connected part.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import Message, Remedy, TransportError, announce
from ...geometry.submesh import Submesh
from ...geometry.surface import Surface, prepared
from ...limits import FEWEST_STEPS, check_solve, check_steps
from ...multilevel.driver import Driver
from ...multilevel.levels import FADING_PATH, PATH
from ...multilevel.options import Options
from ...multilevel.problem import Problem, Solution
from ...progress import Callback, Reporter
from ...solver.convergence import MAX_ITERATIONS
from ...solver.costs import with_mass
from ...solver.domain import centred_times, node_times, time_interpolation
from ...solver.kernels import serial_blas
from ...solver.loop import Loop
from ..inputs import Inputs, balance_notes
from ..resolution import Overestimate
from .parts import MovingPart, SolvedPart, exceeds_cap, moving_parts, overestimate_of
from .path import Path, path_of
from .proxy import solve_part
from .sampling import PlacedSolution, Proxy

# An earlier solution is of no use if its ends differ by this share of the moving mass.
LARGE_CHANGE = 0.3
TRUE_DISTANCE = "call `distance` with refine=True"  # the first remedy for one that is too long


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
        proxy: allows a coarser mesh of so many vertices or more, within twice the tolerance.
        start: an earlier path on the same `surface` to start from.
        max_iterations: where to give up, with a warning.
        progress: called with a `Progress` after each iteration. It returns False to cancel.

    Raises:
        TransportError: for a bad argument, or a problem with no solution.

    Example:
        >>> round(core.geodesic(surface, a, b).distance, 1)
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
    reporter.finish()
    notes = [*path.warnings, *overestimate_of(solved).notes(len(path.times), TRUE_DISTANCE)]
    return replace(path, warnings=announce(notes, _alarms(path, options.tolerance)))


@serial_blas()
def solve_path(
    surface: Surface,
    mu0: ArrayLike,
    mu1: ArrayLike,
    options: Options,
    reporter: Reporter,
    start: Path | None = None,
    *,
    previews: bool = False,
) -> tuple[Path, list[SolvedPart]]:
    """Return the geodesic and the solution on each part, and give no warning.

    The path's `warnings` say nothing yet of the distance's error, or of convergence. With
    `previews`, the reporter can show the path while it is being solved.
    """
    terms = options.terms
    mesh = prepared(surface).mesh
    if start is not None and not (isinstance(start, Path) and start._inputs.surface is surface):
        raise TransportError("start must be a Path that was solved on this same Surface object.")
    earlier = {placed.label: placed.solution for placed in start._solutions} if start else {}
    inputs, notes = checked_ends(surface, mu0, mu1, options)
    if options.proxy is None:  # the corridor will hold at least the ends
        check_solve(mesh.size, options.steps or FEWEST_STEPS, int(inputs.clean.any(axis=1).sum()))

    parts = moving_parts(inputs, terms)
    chosen = (part.features.steps(part.length) for part in parts)
    steps = options.steps or max(chosen, default=FEWEST_STEPS)
    check_steps(mesh.size, steps)
    problems = [part.in_steps(steps) for part in parts]
    iterations_before = reporter.iterations
    solutions = []
    solved = []
    used_proxy = False
    work = [problem.size for problem in problems]
    for part, problem in reporter.stages(zip(parts, problems, strict=True), work):
        schedule = FADING_PATH if problem.fades else PATH
        watch = partial(_show, reporter, inputs, part) if previews else None
        driver = Driver(schedule, part.penalty_length, options, reporter, watch)
        like = _if_near(earlier.get(part.label), problem)
        solution, proxy = solve_part(driver, problem, like, options)
        solutions.append(_placed(part, problem, solution, proxy))
        overestimate = Overestimate.of((proxy or solutions[-1]).solution, problem.domain)
        solved.append(SolvedPart(part, problem, solution, solution.quality.kinetic, overestimate))
        used_proxy |= proxy is not None
    if parts:
        main = max(parts, key=lambda part: part.masses.sum() * part.problem.moving_mass)
        notes += main.features.notes(main.length, steps)
        if terms.cap is not None and exceeds_cap(inputs, terms, Submesh.all_of(mesh)):
            notes.append(
                "The paint starts or ends above the cap, so it will jump there. "
                "Raise the cap, or paint more lightly."
            )
    path = path_of(
        inputs,
        options,
        tuple(solutions),
        steps=steps,
        iterations=reporter.iterations - iterations_before,
        warnings=tuple(notes),
        used_proxy=used_proxy,
    )
    return path, solved


def checked_ends(
    surface: Surface, mu0: ArrayLike, mu1: ArrayLike, options: Options
) -> tuple[Inputs, list[str]]:
    """Return the two ends and the warnings about them, or raise if no transport joins them."""
    terms = options.terms
    inputs = Inputs.checked(surface, {"mu0": mu0, "mu1": mu1}, normalise=terms.keeps_mass)
    notes = balance_notes(inputs, balance=terms.balance, are_ends=True) if terms.keeps_mass else []
    return inputs, inputs.notes + notes


def _if_near(earlier: Solution | None, problem: Problem) -> Solution | None:
    """Return an `earlier` solution if its ends are near enough to the problem's to start from."""
    if earlier is None:
        return None
    change = problem.ends - earlier.submesh.extend(earlier.density[:, [0, -1]])
    is_near = (problem.mesh.areas @ abs(change)).sum() < LARGE_CHANGE * problem.moving_mass
    return earlier if is_near else None


def _show(
    reporter: Reporter,
    inputs: Inputs,
    part: MovingPart,
    level: Problem,
    corridor: Submesh,
    loop: Loop,
) -> None:
    """Let `reporter` preview the `loop` that runs on one level. Other parts cross-fade in it."""

    def preview(t: float) -> Floats:
        nodes = time_interpolation(node_times(level.steps), np.array([t]))[:, 0]
        on_part: Floats = level.ends @ nodes[[0, -1]]
        on_part[corridor.vertices] += loop.density @ nodes[1:-1].astype(loop.dtype)
        for coarse in reversed(level.coarsenings):
            on_part = coarse.up @ on_part
        weights = np.array([1 - t, t])
        density = inputs.clean @ weights
        density[part.submesh.vertices] = on_part * (part.masses @ weights)
        return inputs.paint(inputs.to_caller(density), weights)

    reporter.preview = preview


def _placed(
    part: MovingPart, problem: Problem, solution: Solution, proxy: Proxy | None
) -> PlacedSolution:
    """Return `solution` on the clean mesh, with exact ends and, unless it grows, exact mass."""
    corridor = solution.submesh
    ends = corridor.restrict(problem.ends)
    density = solution.density.astype(float)
    density[:, [0, -1]] = ends
    if problem.terms.keeps_mass:
        # Traces outside the corridor fade in place, and keep their share of the mass.
        areas = corridor.restrict(problem.mesh.areas)
        times = centred_times(solution.steps)
        first, last = part.masses * (areas @ ends)
        share = ((1 - times) * first + times * last) / np.interp(times, [0, 1], part.masses)
        cap = problem.cap_at(times, corridor)
        # A solve that was stopped early can leave a slice empty, which then cross-fades.
        empty = np.flatnonzero(~density[:, 1:-1].any(axis=0))
        density[:, empty + 1] = ends @ np.array([1 - times[empty], times[empty]])
        density[:, 1:-1] = with_mass(density[:, 1:-1], areas, None if cap is None else cap / share)
        density[:, 1:-1] *= share
    return PlacedSolution(
        replace(solution, density=density),
        part.label,
        corridor.within(part.submesh),
        part.masses,
        problem.terms.restricted(corridor).cap,
        problem.capped_masses,
        proxy,
    )


def _alarms(path: Path, tolerance: float) -> list[str]:
    """Return the convergence warning, if any part of `path` fell short of the tolerance."""
    failed = [each.solution.quality for each in path._solutions if not each.solution.converged]
    if not failed:
        return []
    gap = max(quality.gap for quality in failed)
    residual = max(quality.residual for quality in failed)
    fell_short = f"The solve had not converged after {path.iterations} iterations"
    remedies = (Remedy.MORE_ITERATIONS, Remedy.MORE_SPREAD)
    if max(gap, residual) < tolerance:
        cause = f"{fell_short}: the cost has settled, but the paint was still shifting."
        return [Message(cause, *remedies, Remedy.LOOSER_TOLERANCE)]
    cause = (
        f"{fell_short} (gap {gap:.2g}, residual {residual:.2g}, tolerance {tolerance:g}), "
        "so the motion may be wrong."
    )
    return [Message(cause, *remedies, Remedy.HIGHER_CAP, "tidy very thin triangles")]
