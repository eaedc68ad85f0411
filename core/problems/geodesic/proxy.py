"""Taking a solution from a proxy, a coarse mesh, to the fine mesh with the ends' detail.

An end's detail D is its fine density over what the proxy makes of it. At time t the fine density is

    μ(x) = μ_proxy(x) · (1 + Σ w(x) · (D(X(x)) - 1)),   summed over the two ends,

where X traces x along the proxy's motion to that end, and the weight w falls with the time from it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...geometry.coarsen import Coarse
from ...geometry.submesh import Submesh
from ...geometry.topology import touching
from ...limits import PROXY_REDUCTION
from ...multilevel.driver import Driver
from ...multilevel.levels import cached_coarsen
from ...multilevel.problem import Problem, Solution
from ...solver.domain import node_times
from ...solver.kernels import threads
from .proxy_detail import Detail, Origins, smoothed, traced
from .sampling import TRACE_DENSITY, carrying_density, vertex_velocity

LOST_CONTRAST = 1.5  # A speed or a cap that averaging changes by more than this factor is lost.


def solve_part(
    driver: Driver, problem: Problem, earlier: Solution | None, size: int | None
) -> tuple[Solution, Solution | None]:
    """Return the solution of `problem`, and the proxy's own solution if one was used.

    `earlier` is a solution on the same mesh to start from. `size` is the number of vertices that
    the mass should pass over on a proxy, or None for no proxy. One is used only if it saves time.
    """
    if size is not None and problem.mesh.size > PROXY_REDUCTION * size:
        share = driver.crossed_share(problem, most_vertices=size / 4)
        if share * problem.mesh.size > PROXY_REDUCTION * size:
            coarse = cached_coarsen(problem.mesh, int(size / share))
            on_proxy = problem.coarsened(coarse)
            if keeps_speed_and_cap(problem, on_proxy, coarse):
                solution = driver.solve(on_proxy)
                return on_fine_mesh(problem, coarse, solution), solution
    return driver.solve(problem, earlier), None


def keeps_speed_and_cap(problem: Problem, on_proxy: Problem, coarse: Coarse) -> bool:
    """Return whether the problem `on_proxy` still has every lane and barrier of `problem`.

    It does if each low value of the speed, of its inverse and of the cap has one nearly as low
    within two rings on the proxy.
    """
    if problem.terms.speed is None and problem.terms.cap is None:
        return True
    near = coarse.mesh.neighbours @ coarse.mesh.neighbours

    def keeps_lows(fine: Floats, averaged: Floats) -> bool:
        lowest = np.minimum.reduceat(averaged[near.indices], near.indptr[:-1])
        return bool((lowest[coarse.labels] <= LOST_CONTRAST * fine).all())

    pairs = []
    if problem.terms.speed is not None and on_proxy.terms.speed is not None:
        pairs.append((problem.terms.speed, on_proxy.terms.speed))
        pairs.append((1 / problem.terms.speed, 1 / on_proxy.terms.speed))
    if problem.terms.cap is not None and on_proxy.terms.cap is not None:
        pairs.append((problem.terms.cap, on_proxy.terms.cap))
    return all(keeps_lows(fine, averaged) for fine, averaged in pairs)


def on_fine_mesh(problem: Problem, coarse: Coarse, solution: Solution) -> Solution:
    """Return a `solution` from `coarse.mesh` on the faces of `problem.mesh` that it crosses."""
    coarse_density = solution.submesh.extend(np.maximum(solution.density, 0).astype(float))
    centred = coarse_density[:, 1:-1]
    centred *= centred > TRACE_DENSITY * centred.max(axis=0)
    coarse_density = smoothed(coarse.mesh, coarse_density)
    occupied = (coarse.up @ coarse_density.max(axis=1) > 0) | problem.ends.any(axis=1)
    submesh = Submesh.of(problem.mesh, touching(occupied, problem.mesh.triangles))
    mesh = submesh.mesh
    density = _fine_density(problem, coarse, solution, coarse_density, submesh)
    dtype = density.dtype

    # Beyond the proxy's corridor, some or all of a vertex's interpolation weights have no value.
    up = coarse.up[submesh.vertices]
    coverage = np.maximum(up @ solution.submesh.extend(np.ones(solution.mesh.size)), 1e-300)
    covered_faces = ~touching(coverage < 1 - 1e-9, mesh.triangles)
    from_corridor = up[:, solution.submesh.vertices]
    potential = (from_corridor @ solution.potential / coverage[:, None]).astype(dtype)

    # The momentum is μ s² ∇φ. That lies in the fine faces, as one taken from the proxy would not.
    gradient = mesh.gradient.astype(dtype)
    to_faces = mesh.to_faces.astype(dtype)
    speed2 = (
        1
        if problem.terms.speed is None
        else (submesh.restrict(problem.terms.speed) ** 2).astype(dtype)
    )
    momentum = np.empty((solution.steps + 1, 2, len(mesh.triangles)), dtype)
    for index in range(solution.steps + 1):
        factor = to_faces @ (carrying_density(density, index) * speed2) * covered_faces
        np.multiply((gradient @ potential[:, index]).reshape(2, -1), factor, out=momentum[index])
    return replace(
        solution,
        submesh=submesh,
        density=density,
        momentum=np.moveaxis(momentum, 0, 2),
        potential=potential,
        energy_density=from_corridor @ solution.energy_density,
    )


def _fine_density(
    problem: Problem, coarse: Coarse, solution: Solution, coarse_density: Floats, submesh: Submesh
) -> Floats:
    """Return the density (V, steps + 2) on a `submesh` of the fine mesh, by the module's formula.

    `coarse_density` is the solution's, smoothed and on the whole proxy. Each slice keeps its mass.
    """
    steps = solution.steps
    times = node_times(steps)
    shifts = np.zeros((steps + 1, coarse.mesh.size, 3), np.float32)  # from each slice to the next
    for index, duration in enumerate(np.diff(times)):
        occupied, velocity = vertex_velocity(solution, index / steps)
        shifts[index, solution.submesh.vertices[occupied]] = velocity * duration
    in_source = traced(coarse, coarse_density[:, 0], shifts[:-1])
    in_target = list(traced(coarse, coarse_density[:, -1], -shifts[1:][::-1]))[::-1]

    up = coarse.up[submesh.vertices]
    areas = submesh.restrict(problem.mesh.areas)
    detail = Detail(coarse, submesh, up, problem.ends)
    slices = np.zeros((steps + 2, submesh.mesh.size), solution.density.dtype)
    slices[[0, -1]] = submesh.restrict(problem.ends).T
    with threads():
        for index, origins in enumerate(zip(in_source, in_target, strict=True), start=1):
            weights = _detail_weights(problem, coarse_density[:, index], origins, times[index])
            change = sum(detail.relative_change(end, origins[end], weights[end]) for end in (0, 1))
            values = up @ coarse_density[:, index] * np.maximum(1 + change, 0)
            mass = solution.mesh.areas @ solution.density[:, index]
            slices[index] = values * (mass / max(areas @ values, 1e-300))
    return slices.T


def _detail_weights(
    problem: Problem, density: Floats, origins: tuple[Origins, Origins], t: float
) -> list[Floats]:
    """Return the weight w of each end's detail, on the proxy whose `density` at `t` is given."""
    source, target = origins
    ends = [(1 - t, source.density), (t, target.density)]
    if not problem.terms.keeps_mass:  # where a density only grows, its root changes linearly
        roots = [share * np.sqrt(end) for share, end in ends]
        return [root / (sum(roots) + 1e-300) for root in roots]
    # Mass that has spread or gathered much no longer has the detail that it had at an end.
    return [
        share * np.minimum(end, density) / (np.maximum(end, density) + 1e-300)
        for share, end in ends
    ]
