"""The Dirichlet problem that harmonic maps and barycentres share.

Densities μ are given at the known nodes of a domain Ω. Those at its other nodes

    minimise    ∫_Ω ∫ Σₐ |mₐ|² / (2 μ)
    subject to  ∂ₐ μ + div mₐ = 0   along each axis a of Ω.

This Dirichlet energy is the Benamou-Brenier energy with Ω in place of time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...errors import TransportError
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh
from ...geometry.surface import Prepared
from ...limits import MOST_VALUES, fits_in_memory, solve_bytes
from ...progress import Reporter
from ...solver.domain import Domain
from ...solver.mass import with_mass
from ...solver.run import Outcome
from ..common.length_scale import length_scale
from ..common.parts import NEGLIGIBLE_MASS, part_submeshes
from ..common.resolution import FeatureSize
from .coarse_to_fine import Dirichlet, DirichletSolver, Tuning

MEASURED_NODES = 3  # The length scale is measured on this many of the known densities.


class Solved(NamedTuple):
    """The `density` (V, nodes) of least energy, and the `outcome` of the last run.

    The `potential` (corridor's vertices, modes) is known only on the `corridor` round the mass.
    The outcome is None if the known densities were all the same, so that nothing had to be run.
    """

    density: Floats
    corridor: Submesh
    potential: Floats
    outcome: Outcome | None


def parts_in_turn(
    clean: Prepared, wanted: Bools, reporter: Reporter, *, progress_from: float = 0.0
) -> Iterator[tuple[int, Submesh]]:
    """Yield each `wanted` part's label and submesh, with an equal stage of the progress left."""
    parts = part_submeshes(clean, wanted)
    bounds = np.linspace(progress_from, 1, len(parts) + 1).tolist()
    for part, low, high in zip(parts.items(), bounds[:-1], bounds[1:], strict=True):
        reporter.stage(low, high)
        yield part


def solve_dirichlet(
    mesh: Mesh,
    domain: Domain,
    known: Floats,
    mixing: Floats,
    tolerance: float,
    max_iterations: int,
    tick: Callable[[float], object],
    *,
    tuning: Tuning,
    speed: Floats | None = None,
    growth_length: float | None = None,
) -> Solved:
    """Return the densities of least energy on a connected mesh.

    The `known` densities (V, known nodes) have unit mass or, with a `growth_length`, a mean mass of
    1. `mixing` (known nodes, free nodes) cross-fades them. `speed` is (V,).
    """
    changes = known - known @ mixing.mean(axis=1, keepdims=True)
    moving_masses = mesh.areas @ abs(changes) / 2
    moving = float(moving_masses.max())
    if moving <= NEGLIGIBLE_MASS:
        same = np.empty((mesh.size, len(domain.known)))
        same[:, domain.known] = known
        same[:, ~domain.known] = known @ mixing
        return Solved(same, Submesh.all_of(mesh), np.zeros((mesh.size, 0)), outcome=None)
    check_blend_size(mesh.size, len(domain.gradient))
    farthest = np.argsort(moving_masses)[-MEASURED_NODES:]
    mass_times_length = sum(length_scale(mesh, changes[:, node], speed) for node in farthest)
    features = FeatureSize.of(mesh, known.mean(axis=1, keepdims=True))
    length = mass_times_length / moving_masses[farthest].sum()
    if growth_length is not None:
        gained = abs(mesh.areas @ changes).max()
        # Mass fades rather than go farther than πδ.
        length = np.hypot(min(length, np.pi * growth_length), growth_length * gained)
    length = max(length, features.least_length / (1 if speed is None else speed.max()))

    del changes  # the solve needs the memory
    problem = Dirichlet(mesh, domain, known, mixing, moving, speed, growth_length)
    solver = DirichletSolver(length, tuning, tolerance, max_iterations, tick)
    corridor, solution, outcome = solver.solve(problem)
    free = solution.density.astype(float)
    if growth_length is None:
        free = with_mass(free, corridor.restrict(mesh.areas))
    density = np.zeros((mesh.size, len(domain.known)))
    density[:, domain.known] = known
    free_nodes = np.flatnonzero(~domain.known)
    density[np.ix_(corridor.vertices, free_nodes)] = free
    if growth_length is None:
        # A solve that was stopped early can leave a density empty, which then is the cross-fade.
        is_empty = ~free.any(axis=0)
        density[:, free_nodes[is_empty]] = known @ mixing[:, is_empty]
    return Solved(density, corridor, solution.potential, outcome)


def check_blend_size(vertices: int, modes: int) -> None:
    """Raise if a domain with so many `modes`, its axes times its cells, is too large to solve."""
    needed = solve_bytes(vertices, modes)
    if vertices * modes > MOST_VALUES or not fits_in_memory(needed):
        raise TransportError(
            f"This blend over {vertices:,} vertices is too large: it needs about "
            f"{needed / 1e9:.1f} GB of memory. Use fewer points or steps, or a coarser mesh."
        )
