"""Solving on a proxy, a coarse mesh, where that gives nearly the fine mesh's answer.

Often it does not. Paint keeps to the valleys of a rough surface and funnels through narrow places,
and a coarse mesh has neither. So a proxy is trusted only if it keeps the moving paint's detail and
the area of the ground on its way, and if its solution is near that of a mesh that is coarser still.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...geometry.coarsen import Coarse
from ...geometry.mesh import Mesh
from ...geometry.submesh import Submesh
from ...geometry.topology import touching
from ...geometry.vectors import TINY, dot, norm
from ...limits import PROXY_REDUCTION
from ...multilevel.driver import Driver
from ...multilevel.levels import cached_coarsen
from ...multilevel.problem import Problem, Solution
from ...solver.domain import node_times
from .sampling import TRACE_DENSITY, carrying_density, vertex_velocity

LOST_CONTRAST = 1.5  # A speed or a cap that averaging changes by more than this factor is lost.
# Each of the three losses may be this share of the moving mass. Of 24 proxies of scans, spheres and
# sheets, those that passed were within 10% of the full solve, and all that were 15% off failed.
MOST_LOSS = 0.12
RATIO = 4  # A proxy is compared with one of 1 / this of its vertices, and followed by a finer one.


def solve_part(
    driver: Driver, problem: Problem, earlier: Solution | None, size: int | None
) -> tuple[Solution, Solution | None]:
    """Return the solution of `problem`, and the proxy's own solution if one was used.

    `earlier` is a solution on the same mesh to start from. `size` is the fewest vertices that the
    mass should pass over on a proxy, or None for no proxy. One is used only if it saves time.
    """
    mesh = problem.mesh
    if size is not None and mesh.size > PROXY_REDUCTION * size:
        size = int(size / driver.crossed_share(problem, most_vertices=size / RATIO))
        while mesh.size > PROXY_REDUCTION * size:
            coarse = cached_coarsen(mesh, size)
            with driver.reporter.stage(0, 0.7):
                solution = _trusted_solution(driver, problem, coarse)
            if solution is not None:
                return on_fine_mesh(problem, coarse, solution), solution
            driver.reporter.resume()
            size *= RATIO
    return driver.solve(problem, earlier), None


def _trusted_solution(driver: Driver, problem: Problem, coarse: Coarse) -> Solution | None:
    """Return the solution of `problem` on `coarse.mesh`, or None if that mesh loses too much."""
    on_proxy = problem.coarsened(coarse)
    allowed = MOST_LOSS * problem.error_scale
    shared = problem.ends.min(axis=1, keepdims=True)
    moving = problem.ends - shared
    lost_detail = problem.mesh.areas @ abs(coarse.up @ (coarse.down @ moving) - moving)
    if lost_detail.max() > allowed or not _keeps_speed_and_cap(problem, on_proxy, coarse):
        return None
    coarser = cached_coarsen(coarse.mesh, coarse.mesh.size // RATIO)
    with driver.reporter.stage(0, 1 / RATIO):
        rough = driver.solve(on_proxy.coarsened(coarser))
    with driver.reporter.stage(1 / RATIO, 1):
        solution = driver.solve(on_proxy)

    areas = coarse.mesh.areas
    density, rough_density = (
        each.submesh.extend(each.density[:, 1:-1]) for each in (solution, rough)
    )
    # The paint that both ends share may stay where it is, and then keeps its detail.
    shared = coarse.down @ shared
    rough_density = coarser.up @ (rough_density - coarser.down @ shared) + shared
    rough_density *= (areas @ density) / (areas @ rough_density + TINY)
    change = np.mean(areas @ abs(density - rough_density))
    # Ground that the proxy has smoothed holds the same mass on less area.
    squeeze = abs(coarse.down @ np.ones(problem.mesh.size) - 1)
    lost_area = np.average(squeeze, weights=areas * density.mean(axis=1) + TINY)
    return solution if change <= allowed and lost_area <= MOST_LOSS else None


def _keeps_speed_and_cap(problem: Problem, on_proxy: Problem, coarse: Coarse) -> bool:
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
    coarse_density = _smoothed(coarse.mesh, coarse_density)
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
    speed = problem.terms.speed
    speed2 = 1 if speed is None else (submesh.restrict(speed) ** 2).astype(dtype)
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
    """Return the density (V, steps + 2) on a `submesh` of the fine mesh, with each slice's mass.

    `coarse_density` is the solution's, smoothed and on the whole proxy. An end's detail is its
    density over what the proxy makes of it. Paint keeps that until it has moved a coarse edge.
    """
    up = coarse.up[submesh.vertices]
    ends = submesh.restrict(problem.ends)
    blurred = up @ _smoothed(coarse.mesh, coarse.down @ problem.ends)
    details = np.divide(ends, blurred, out=np.ones(ends.shape), where=blurred > 0) - 1
    areas = submesh.restrict(problem.mesh.areas)
    slices = np.zeros((solution.steps + 2, submesh.mesh.size), solution.density.dtype)
    slices[[0, -1]] = ends.T
    for index, t in enumerate(node_times(solution.steps)[1:-1], start=1):
        occupied, velocity = vertex_velocity(solution, t)
        speeds = np.zeros(coarse.mesh.size)
        speeds[solution.submesh.vertices[occupied]] = norm(velocity)
        edges_from_ends = np.outer(speeds / np.sqrt(coarse.mesh.areas), [t, 1 - t])
        weights = up @ (np.maximum(1 - edges_from_ends, 0) * [1 - t, t])
        values = up @ coarse_density[:, index] * np.maximum(1 + dot(weights, details), 0)
        mass = solution.mesh.areas @ solution.density[:, index]
        slices[index] = values * (mass / (areas @ values + TINY))
    return slices.T


def _smoothed(mesh: Mesh, densities: Floats) -> Floats:
    """Return `densities` (V, n) without the ripple that a solve leaves, and with their mass."""
    return np.asarray(mesh.to_vertices @ (mesh.to_faces @ densities))
