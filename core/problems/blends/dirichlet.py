"""The Dirichlet problem that harmonic maps and barycentres share, on one connected part.

Its energy is the Benamou-Brenier energy with a domain Ω in place of time: see `multilevel.problem`.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...errors import TransportError
from ...limits import MOST_VALUES, fits_in_memory, solve_bytes
from ...multilevel.driver import Driver
from ...multilevel.options import Options
from ...multilevel.problem import NEGLIGIBLE_MASS, Problem, Solution
from ...multilevel.schedules import Schedule
from ...progress import Reporter
from ...solver.costs import with_mass
from ..common.scales import FeatureSize, length_scale

MEASURED_NODES = 3  # The length scale is measured on this many of the known densities.


def solve_dirichlet(
    problem: Problem, schedule: Schedule, options: Options, reporter: Reporter
) -> tuple[Floats, Solution | None]:
    """Return the densities (V, nodes) of least energy, and the solution that they come from.

    That is None if the known densities are all the same, so that nothing has to be solved.
    """
    mesh = problem.mesh
    domain = problem.domain
    if problem.moving_mass <= NEGLIGIBLE_MASS:
        return problem.ends @ domain.cross_fade, None
    check_blend_size(mesh.size, len(domain.gradient))
    solution = Driver(schedule, _length(problem), options, reporter).solve(problem)
    corridor = solution.submesh
    solved = solution.density.astype(float)
    is_given = domain.known
    if problem.terms.keeps_mass:
        solved = with_mass(solved, corridor.restrict(mesh.areas))
        # A solve that was stopped early can leave a density empty, which then is the cross-fade.
        is_given = is_given | ~solved.any(axis=0)
    density = corridor.extend(solved)
    density[:, is_given] = problem.ends @ domain.cross_fade[:, is_given]
    return density, solution


def _length(problem: Problem) -> float:
    """Return about how far the moving mass goes, over its speed and with any growth counted in."""
    mesh = problem.mesh
    terms = problem.terms
    changes = problem.changes
    moving_masses = mesh.areas @ abs(changes) / 2
    farthest = np.argsort(moving_masses)[-MEASURED_NODES:]
    mass_times_length = sum(length_scale(mesh, changes[:, node], terms.speed) for node in farthest)
    length = mass_times_length / moving_masses[farthest].sum()
    features = FeatureSize.of(mesh, problem.ends.mean(axis=1, keepdims=True))
    length = terms.with_growth(length, gained=abs(mesh.areas @ changes).max())
    return max(length, features.least_length / terms.top_speed)


def check_blend_size(vertices: int, modes: int) -> None:
    """Raise if a domain with so many `modes`, its axes times its cells, is too large to solve."""
    needed = solve_bytes(vertices, modes)
    if vertices * modes > MOST_VALUES or not fits_in_memory(needed):
        raise TransportError(
            f"This blend over {vertices:,} vertices is too large: it needs about "
            f"{needed / 1e9:.1f} GB of memory. Use fewer points or steps, or a coarser mesh."
        )
