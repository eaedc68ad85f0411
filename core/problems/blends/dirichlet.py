"""Filling in a domain's free densities on one connected mesh, for harmonic maps and barycentres."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...errors import TransportError
from ...geometry.mesh import Mesh
from ...limits import MOST_VALUES, machine_memory, solve_bytes
from ...solver.costs import Congestion
from ...solver.domain import Domain
from ...solver.loop import Loop
from ...solver.mass import with_mass
from ...solver.penalty import Penalty
from ...solver.run import Outcome, precision, run
from ..common.length_scale import length_scale
from ..common.parts import STILL
from ..common.resolution import Grain

SURVEYED = 3  # known densities whose journeys are measured


def fill(
    mesh: Mesh,
    domain: Domain,
    blend: Floats,
    tolerance: float,
    max_iterations: int,
    tick: Callable[[float], object],
) -> tuple[Floats, Outcome | None]:
    """The densities (V, nodes) of least kinetic energy, and how the solve ended if one was needed.

    `blend` has the known densities, and their cross-fade at the free nodes. All have unit mass.
    """
    known = blend[:, domain.known]
    changes = known - blend[:, ~domain.known].mean(axis=1, keepdims=True)
    amounts = mesh.areas @ abs(changes) / 2
    moving = float(amounts.max())
    if moving <= STILL:
        return blend, None
    check_memory(mesh.size, len(domain.gradient))
    farthest = np.argsort(amounts)[-SURVEYED:]
    journeys = sum(length_scale(mesh, changes[:, node]) for node in farthest)
    length = max(journeys / amounts[farthest].sum(), Grain.of(mesh, known[:, farthest]).edge / 4)

    loop = Loop(mesh, domain, blend, Congestion(), dtype=precision(tolerance * moving))
    penalty = Penalty(length)
    penalty.apply(loop, even=True)
    outcome = run(loop, penalty, tolerance, max_iterations=max_iterations, moving=moving, tick=tick)
    density = blend.copy()
    density[:, ~domain.known] = with_mass(loop.density.astype(float), mesh.areas)
    return density, outcome


def check_memory(vertices: int, modes: int) -> None:
    """Raise if a domain of `modes` axes × cells cannot be solved on `vertices`."""
    needed, there = solve_bytes(vertices, modes), machine_memory()
    if vertices * modes > MOST_VALUES or (there is not None and needed > there):
        raise TransportError(
            f"This blend over {vertices:,} vertices is too large: it needs about "
            f"{needed / 1e9:.1f} GB of memory. Use fewer points or steps, or a coarser mesh."
        )
