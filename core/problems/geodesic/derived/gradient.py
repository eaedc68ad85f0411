"""The derivatives of a path's cost by its two ends.

Where there is mass, those of the minimised value are -φ(0) and φ(1), for the potential φ. Elsewhere
the solver leaves φ undetermined, and added mass takes its cheapest way to or from the other end:

    g₀(x) = min over y of  d(x, y)² / 2 - g₁(y)

which is the c-transform, for the y where the other end has mass. The chain rule then goes back
through the scaling of each part, and of the whole, to unit mass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....geometry.eikonal import travel_times
from ....geometry.submesh import Submesh
from ....geometry.surface import prepared
from ....geometry.vectors import norm
from ....solver.kernels.blas import serial_blas
from ....solver.penalty import Penalty
from ...common.inputs import Inputs
from ...common.parts import part_submeshes
from ..coarse_to_fine import solve_part
from ..level_solver import Budget, LevelSolver
from ..problem import Solution, Transport
from ..sampling import PlacedSolution
from ..terms import Terms

# Under this share of an end's peak density, the solver's potential is not settled.
_SETTLED = 0.01
# The c-transform tries this many places on the other end's outline, and as many more anywhere in
# it. The error is of second order in their spacing.
_SAMPLES = 24
# The congestion is changed by this share each way, to find how the potential depends on it. A
# smaller change would drown in the solver's tolerance.
_CHANGE = 0.4


@dataclass(frozen=True)
class Stopping:
    """The arguments of `geodesic` that have these names."""

    tolerance: float
    max_iterations: int
    proxy: int | None


@serial_blas()
def cost_gradient(
    inputs: Inputs, terms: Terms, solutions: Sequence[PlacedSolution], stopping: Stopping
) -> tuple[Floats, Floats]:
    """Return `Path.gradient` for the path that has these `solutions`."""
    clean = prepared(inputs.surface)
    growth_length = terms.growth_length
    # These (V, 2) are by the mass at each clean vertex, in the clean mesh's units.
    by_mass = np.full_like(inputs.clean, 0 if growth_length is None else 2 * growth_length**2)
    by_cap = np.zeros_like(by_mass)
    solved = {placed.label: placed for placed in solutions}
    wanted = inputs.masses.all(axis=1) if growth_length is None else inputs.masses.any(axis=1)
    for label, part in part_submeshes(clean, wanted).items():
        by_mass[part.vertices], by_cap[part.vertices] = _of_part(
            inputs, terms, part, inputs.masses[label], solved.get(label), stopping
        )
    if not terms.balance:
        by_mass += by_cap
    if growth_length is None:
        by_mass -= clean.mesh.areas @ (by_mass * inputs.clean)
    if terms.balance:  # The cap is then on the paint as it was given.
        by_mass += by_cap
    by_value = clean.scatter @ by_mass * inputs.surface.areas[:, None] / inputs.totals
    first, second = np.ascontiguousarray(by_value.T * clean.scale**2)
    return first, second


def _of_part(
    inputs: Inputs,
    terms: Terms,
    part: Submesh,
    masses: Floats,
    placed: PlacedSolution | None,
    stopping: Stopping,
) -> tuple[Floats, Floats]:
    """Return the derivatives (V, 2) of a part's cost by its masses, and (2,) those through the cap.

    The cost is the mean of the `masses` (2,) times the kinetic energy K of a transport whose ends
    are divided by them or, with growth, by their mean.
    """
    grows = terms.growth_length is not None
    mean_mass = float(masses.mean())
    masses = np.full(2, mean_mass) if grows else masses
    transport = terms.transport(part, inputs, masses)
    areas = transport.mesh.areas
    kinetic = 0.0
    by_congestion = 0.0  # α ∂K/∂α
    gradient = np.zeros_like(transport.ends)
    is_settled = transport.ends > _SETTLED * transport.ends.max(axis=0)
    solutions = [] if placed is None else [placed.solution]
    if placed is not None and transport.congestion:
        cap = terms.part_cap(transport, part, placed.capped_masses, placed.solution.steps)
        solutions += [
            _solved(transport, factor, placed.solution, cap, stopping)
            for factor in (1 - _CHANGE, 1 + _CHANGE)
        ]
    for solution in solutions:
        is_settled &= solution.submesh.extend(np.ones((solution.mesh.size, 1), bool))
    if solutions:
        potentials = [each.submesh.extend(each.potential[:, [0, -1]]) for each in solutions]
        kinetics = [each.outcome.quality.kinetic for each in solutions]
        gradients = _completed(transport, np.array(potentials, float) * [-1, 1], is_settled)
        gradient = gradients[0]
        kinetic = kinetics[0]
        if len(solutions) > 1:  # The minimised value is W = K + α ∂W/∂α, and `cost` is only K.
            gradient -= (gradients[2] - gradients[1]) / (2 * _CHANGE)
            by_congestion = (kinetics[2] - kinetics[1]) / (2 * _CHANGE)
    else:
        [gradient] = _completed(transport, gradient[None], is_settled)

    # K is homogeneous in the ends, the cap and 1 / α, which gives its derivative by the cap.
    by_cap = 0.0
    if terms.cap is not None:
        by_cap = float((areas @ (gradient * transport.ends)).sum()) - by_congestion - kinetic
    by_mean_mass = kinetic
    if terms.spread is None:
        by_mean_mass += by_congestion
    else:  # α goes with the inverse square of the sum of the ends' squares.
        gradient -= 4 * by_congestion * transport.ends / (areas @ transport.ends**2).sum()
    means = areas @ (gradient * transport.ends)
    gradient -= means.mean() if grows else means
    return gradient * mean_mass / masses + by_mean_mass / 2, by_cap * mean_mass / (2 * masses)


def _solved(
    transport: Transport, factor: float, like: Solution, cap: Floats | None, stopping: Stopping
) -> Solution:
    """Return the solution of a `transport` with `factor` times its congestion, `like` another."""
    problem = replace(transport, congestion=factor * transport.congestion)
    solver = LevelSolver(
        stopping.tolerance,
        Penalty(like.penalty.length),
        Budget(stopping.max_iterations),
        tick=lambda *_: None,
    )
    solution, _ = solve_part(solver, problem.discretised(like.steps, cap), None, stopping.proxy)
    return solution


def _completed(transport: Transport, gradients: Floats, is_settled: Bools) -> Floats:
    """Return some `gradients` (n, V, 2), with the c-transform where they are not settled (V, 2)."""
    result = gradients.copy()
    for end, other in ((0, 1), (1, 0)):
        rest = np.flatnonzero(~is_settled[:, end])
        if not len(rest):
            continue
        at_other = gradients[:, :, other]
        # Mass may stay where it is, or with growth fade there.
        best = np.where(is_settled[rest, other], _value(transport, 0.0, at_other[:, rest]), np.inf)
        if transport.growth_length is not None:
            best = np.minimum(best, 2 * transport.growth_length**2)
        for sample in _sampled(transport, is_settled[:, other]):
            distances = _distances(transport, sample)[rest]
            best = np.minimum(best, _value(transport, distances, at_other[:, sample, None]))
        result[:, rest, end] = best
    return result


def _distances(transport: Transport, vertex: int) -> Floats:
    """Return (V,): the distance from a `vertex`, with each length divided by the speed there."""
    start = np.full(transport.mesh.size, np.inf)
    start[vertex] = 0
    speed = np.ones(transport.mesh.size) if transport.speed is None else transport.speed
    fastest = float(speed.max())
    return travel_times(transport.mesh, start, fastest / speed, radius=0) / fastest


def _value(transport: Transport, distances: Floats | float, at_other: Floats) -> Floats:
    """Return what a unit of mass adds by going `distances` to where the gradient is `at_other`."""
    if transport.growth_length is None:
        return np.asarray(np.square(distances) / 2 - at_other)
    # This is the Wasserstein-Fisher-Rao form, in which fading costs 2 δ².
    fading = 2 * transport.growth_length**2
    cosine = np.cos(np.minimum(distances / (2 * transport.growth_length), np.pi / 2))
    return np.asarray(fading * (1 - cosine**2 / np.maximum(1 - at_other / fading, 1e-6)))


def _sampled(transport: Transport, is_painted: Bools) -> Ints:
    """Return some of the painted (V,) vertices, far from each other, and first on their outline."""
    mesh = transport.mesh
    painted = np.flatnonzero(is_painted)
    points = mesh.points[painted]
    on_outline = mesh.neighbours[painted] @ ~is_painted
    gaps = np.full(len(painted), np.finfo(float).max)
    chosen = []
    for index in range(min(2 * _SAMPLES, len(painted))):
        chosen.append(int((gaps * (on_outline | (index >= _SAMPLES))).argmax()))
        gaps = np.minimum(gaps, norm(points - points[chosen[-1]]))
    samples: Ints = np.unique(painted[chosen])
    return samples
