"""The derivatives of a path's cost by its two ends.

Where there is mass, those of the minimised value are -φ(0) and φ(1), for the potential φ. Elsewhere
the solver leaves φ undetermined, and added mass takes its cheapest way to join the rest:

    g₀(x) = min over t and y of  d(x, y)² / (2 t) - φ(t, y)

for the y that have mass at t. This is the Hopf-Lax formula. In the continuous problem t = 1 would
do, which is the c-transform, but on a mesh the moving mass has a faint fringe that is nearer. The
chain rule then goes back through the scaling of each part, and of the whole, to unit mass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.eikonal import travel_times
from ...geometry.graph import farthest_points
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh
from ...geometry.surface import prepared
from ...multilevel.driver import Driver
from ...multilevel.levels import PATH
from ...multilevel.options import Options
from ...multilevel.problem import Problem, Solution
from ...progress import Reporter
from ...solver.kernels import serial_blas
from ...tracing.surface_map import step_times
from ..inputs import Inputs
from .parts import joined_parts, part_problem
from .sampling import PlacedSolution

# Under this share of a moment's peak density, the solver's potential is not settled.
_SETTLED = 0.003
# Added mass tries this many places on the other end's outline, as many anywhere in that end, and as
# many on the way. The error is of second order in their spacing.
_SAMPLES = 24
# The congestion is changed by this share each way, to find how the potential depends on it. A
# smaller change would drown in the solver's tolerance.
_CHANGE = 0.4


@serial_blas()
def cost_gradient(
    inputs: Inputs, options: Options, solutions: Sequence[PlacedSolution]
) -> tuple[Floats, Floats]:
    """Return `Path.gradient` for the path that has these `solutions`."""
    clean = prepared(inputs.surface)
    terms = options.terms
    # These (V, 2) are by the mass at each clean vertex, in the clean mesh's units.
    by_mass = np.full_like(inputs.clean, 2 * (terms.growth_length or 0) ** 2)
    by_cap = np.zeros_like(by_mass)
    solved = {placed.label: placed for placed in solutions}
    for label, part in joined_parts(inputs, terms).items():
        by_mass[part.vertices], by_cap[part.vertices] = _of_part(
            inputs, options, part, inputs.masses[label], solved.get(label)
        )
    if not terms.balance:
        by_mass += by_cap
    if terms.keeps_mass:
        by_mass -= clean.mesh.areas @ (by_mass * inputs.clean)
    if terms.balance:  # The cap is then on the paint as it was given.
        by_mass += by_cap
    by_value = clean.scatter @ by_mass * inputs.surface.areas[:, None] / inputs.totals
    first, second = np.ascontiguousarray(by_value.T * clean.scale**2)
    return first, second


def _of_part(
    inputs: Inputs, options: Options, part: Submesh, masses: Floats, placed: PlacedSolution | None
) -> tuple[Floats, Floats]:
    """Return the derivatives (V, 2) of a part's cost by its masses, and (2,) those through the cap.

    The cost is the mean of the `masses` (2,) times the kinetic energy K of a transport whose ends
    are divided by them or, with growth, by their mean.
    """
    terms = options.terms
    mean_mass = float(masses.mean())
    masses = terms.divisors(masses)
    problem = part_problem(inputs, terms, part, masses)
    areas = problem.mesh.areas
    kinetic = 0.0
    by_congestion = 0.0  # α ∂K/∂α
    if placed is None:
        is_settled = problem.ends > _SETTLED * problem.ends.max(axis=0)
        [gradient] = _completed(problem, np.arange(2.0), np.zeros((1, len(areas), 2)), is_settled)
    else:
        solutions = [placed.solution]
        if problem.terms.congestion:
            solutions += [
                _solved(problem, factor, placed.solution, options)
                for factor in (1 - _CHANGE, 1 + _CHANGE)
            ]
        gradients = _completed(problem, *_potentials(solutions))
        kinetics = [each.quality.kinetic for each in solutions]
        gradient = gradients[0]
        kinetic = kinetics[0]
        if len(solutions) > 1:  # The minimised value is W = K + α ∂W/∂α, and `cost` is only K.
            gradient -= (gradients[2] - gradients[1]) / (2 * _CHANGE)
            by_congestion = (kinetics[2] - kinetics[1]) / (2 * _CHANGE)

    # K is homogeneous in the ends, the cap and 1 / α, which gives its derivative by the cap.
    by_cap = 0.0
    if terms.cap is not None:
        by_cap = float((areas @ (gradient * problem.ends)).sum()) - by_congestion - kinetic
    by_mean_mass = kinetic
    if terms.spread is None:
        by_mean_mass += by_congestion
    else:  # α goes with the inverse square of the sum of the ends' squares.
        gradient -= 4 * by_congestion * problem.ends / (areas @ problem.ends**2).sum()
    means = areas @ (gradient * problem.ends)
    gradient -= means if terms.keeps_mass else means.mean()
    return gradient * mean_mass / masses + by_mean_mass / 2, by_cap * mean_mass / (2 * masses)


def _solved(problem: Problem, factor: float, like: Solution, options: Options) -> Solution:
    """Return the solution of `problem` with `factor` times its congestion, `like` another."""
    terms = replace(problem.terms, congestion=factor * problem.terms.congestion)
    driver = Driver(PATH, like.penalty.length, options, Reporter(None))
    return driver.solve(replace(problem, terms=terms).retimed(like.steps))


def _potentials(solutions: Sequence[Solution]) -> tuple[Floats, Floats, Bools]:
    """Return some times (T,), each solution's potential (n, V, T), and where all are settled."""
    times = np.linspace(0, 1, solutions[0].steps + 1)
    chosen = step_times(times)
    potentials = []
    settled = []
    for each in solutions:
        density = np.minimum(each.density[:, chosen], each.density[:, chosen + 1])
        density[:, [0, -1]] = each.density[:, [0, -1]]
        settled.append(each.submesh.extend(density > _SETTLED * density.max(axis=0)))
        potentials.append(each.submesh.extend(each.potential[:, chosen]))
    return times[chosen], np.array(potentials, float), np.all(settled, axis=0)


def _completed(problem: Problem, times: Floats, potentials: Floats, is_settled: Bools) -> Floats:
    """Return the gradients (n, V, 2) at the two ends, given what `_potentials` returns."""
    terms = problem.terms
    result = potentials[:, :, [0, -1]] * [-1, 1]
    for end, sign in enumerate((1, -1)):
        rest = np.flatnonzero(~is_settled[:, -end])
        if not len(rest):
            continue
        # These leave out this end's own time, and run towards the other end.
        durations = abs(times - end)[::sign][1:]
        values = sign * potentials[:, :, ::sign][:, :, 1:]
        can_join = is_settled[:, ::sign][:, 1:]
        # Mass may stay where it is, or with growth fade there.
        best = np.where(can_join[rest, -1], terms.hopf_lax(-values[:, rest, -1], 0, 1), np.inf)
        if terms.growth_length is not None:
            best = np.minimum(best, 2 * terms.growth_length**2)
        for sample in _sampled(problem.mesh, can_join[:, -1], can_join.any(axis=1)):
            distances = _distances(problem, sample)[rest]
            for moment in np.flatnonzero(can_join[sample]):
                there = -values[:, sample, moment, None]
                best = np.minimum(best, terms.hopf_lax(there, distances, durations[moment]))
        result[:, rest, end] = best
    return np.asarray(result)


def _distances(problem: Problem, vertex: int) -> Floats:
    """Return (V,): the distance from a `vertex`, with each length divided by the speed there."""
    start = np.full(problem.mesh.size, np.inf)
    start[vertex] = 0
    speed = np.ones(problem.mesh.size) if problem.terms.speed is None else problem.terms.speed
    fastest = float(speed.max())
    return travel_times(problem.mesh, start, fastest / speed, radius=0) / fastest


def _sampled(mesh: Mesh, in_end: Bools, on_way: Bools) -> Ints:
    """Return vertices that are far from each other: first on an end, then `on_way` (V,) to it."""
    candidates = np.flatnonzero(on_way)
    on_outline = in_end & (mesh.neighbours @ ~in_end)
    regions = [region[candidates] for region in (on_outline, in_end, on_way)]
    turns = [region for region in regions for _ in range(min(_SAMPLES, region.sum()))]
    return candidates[farthest_points(mesh.points[candidates], turns)]
