"""Small domains and loops, for the tests of the solver's parts."""

import numpy as np
import shapes

from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.solver.costs import Congestion
from surface_transport.core.solver.domain import simplices, star
from surface_transport.core.solver.loop import Loop
from surface_transport.core.solver.penalty import Penalty

# Three uneven triangles round the last point, which is the only free one.
FAN_POINTS = np.array([[0.0, 0.0], [1.0, 0.1], [0.2, 0.9], [0.4, 0.3]])
FAN_TRIANGLES = np.array([[0, 1, 3], [1, 2, 3], [2, 0, 3]])
DOMAINS = {
    "path": star(4, free_end=False),
    "free end": star(2, free_end=True, end_penalty=0.3),
    "star": star(2, (0.2, 0.3, 0.5), free_end=True),
    "triangles": simplices(FAN_POINTS, FAN_TRIANGLES, np.arange(4) < 3),
}


def random(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def small_loop(domain=DOMAINS["path"], cost=None, side=4, **options):
    """Return a float64 loop between random densities of unit mass, and the penalty that it has.

    The mesh is small enough to be diagonalised, so its linear solves are exact.
    """
    mesh = Mesh(*shapes.terrain(side))
    density = 0.2 + random(mesh.size, len(domain.known))
    density /= mesh.areas @ density
    known, free = density[:, domain.known], density[:, ~domain.known]
    loop = Loop(mesh, domain, known, free, cost or Congestion(), dtype=float, **options)
    loop.curvature = 1.0  # with less, as at the start of a run, the iteration can cycle
    penalty = Penalty(length=0.3)
    penalty.apply(loop)
    return loop, penalty


def iterate(loop, count):
    for _ in range(count):
        loop.step()


def on_all_nodes(loop, free_density):
    """Return (V, nodes): `free_density` with the loop's known densities in their places."""
    density = np.empty((loop.mesh.size, len(loop.domain.known)))
    density[:, loop.domain.known] = loop.known
    density[:, ~loop.domain.known] = free_density
    return density


def face_density(loop, free_density):
    """Return ρ as (F, cells), from its definition."""
    in_cells = on_all_nodes(loop, free_density) @ loop.domain.mean.T
    return in_cells[loop.mesh.triangles].mean(axis=1)


def continuity_defect(loop, free_density, momentum):
    """Return a ∂μ - Gᵀ|f| m as (V, axes * cells), from its definition."""
    mesh = loop.mesh
    rate = on_all_nodes(loop, free_density) @ loop.domain.gradient.T
    weighted = momentum * mesh.face_areas[:, None, None]
    inflow = mesh.gradient.T @ weighted.reshape(mesh.gradient.shape[0], -1)
    return mesh.areas[:, None] * rate - inflow


def momentum_state(loop):
    """Return the momentum's part of z as (2, F, axes, cells), in the units of a momentum."""
    momentum = loop.fluxes[0]
    return momentum.z * momentum.penalty[:, None, None]


def norm_weights(loop):
    """Return the weights of the penalty's norm, for the densities and for the momentum."""
    mesh = loop.mesh
    for_density = np.outer(mesh.areas, loop.modes.node_weights) / loop.node_penalty
    for_momentum = np.outer(mesh.face_areas / loop.fluxes[0].penalty, loop.domain.weights)
    return for_density, for_momentum[:, None]
