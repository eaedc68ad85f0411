"""Solving no finer than the paint needs: on a proxy, which is one of the driver's coarse meshes.

Paint keeps to the valleys and creases of a rough surface and funnels through narrow places, and a
coarse mesh has none of those. So the coarse meshes are solved in turn, and one is trusted only if
it keeps the ends' detail and the area of the ground on their way, and if its solution is near that
of the mesh before it. If none is, the last still gives the fine mesh a start that saves more
iterations than the coarse solves took.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from itertools import pairwise, starmap

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats
from ...geometry.submesh import Submesh
from ...geometry.topology import touching
from ...geometry.vectors import TINY
from ...multilevel.driver import Driver
from ...multilevel.levels import COARSENING_RATIO, coarsenings
from ...multilevel.options import Options
from ...multilevel.problem import Problem, Solution
from .sampling import Proxy, carrying_density

LOST_CONTRAST = 1.5  # A speed or a cap that averaging changes by more than this factor is lost.
ALLOWED_LOSS = 2  # A proxy may be this many times the tolerance from the fine mesh's answer.
# On scans and sheets, a proxy's error was 0.3 to 0.6 of its change from the mesh before. The lost
# area, which is added, more than made up the rest.
ERROR_PER_CHANGE = 0.5


def solve_part(
    driver: Driver, problem: Problem, earlier: Solution | None, options: Options
) -> tuple[Solution, Proxy | None]:
    """Return the solution of `problem`, and the proxy that it was carried from if one was used.

    An `earlier` solution on the same mesh is started from, if no proxy can be tried.
    """
    fewest = options.proxy
    if fewest is None or problem.mesh.size < COARSENING_RATIO * fewest:
        return driver.solve(problem, earlier), None
    levels = [problem]
    for coarse in coarsenings(problem.mesh, fewest // COARSENING_RATIO):
        levels.insert(0, levels[0].coarsened(coarse))
    if len(levels) < 3 or not _keeps_speed_and_cap(*levels[-2:]):
        return driver.solve(problem, earlier), None
    work = [level.size for level in levels]
    solution = None
    for index, level in driver.reporter.stages(enumerate(levels), work):
        if solution is None or not solution.converged:
            solution = driver.solve(level)
            continue
        coarser, rough = levels[index - 1], solution
        solution = driver.solve_from_coarser(level, coarser, rough)
        if (
            level is not problem
            and solution.converged
            and level.mesh.size >= fewest
            and _error(problem, level, solution, coarser, rough) <= ALLOWED_LOSS * options.tolerance
            and all(starmap(_keeps_speed_and_cap, pairwise(levels[index:])))
        ):
            return _on_fine_mesh(problem, level, solution)
    assert solution is not None
    return solution, None


def _keeps_speed_and_cap(level: Problem, finer: Problem) -> bool:
    """Return whether a `level` still has every lane and barrier of the next `finer` one.

    It does if each low value of the speed, of its inverse and of the cap has one nearly as low
    within two rings.
    """
    pairs = []
    if finer.terms.speed is not None and level.terms.speed is not None:
        pairs.append((finer.terms.speed, level.terms.speed))
        pairs.append((1 / finer.terms.speed, 1 / level.terms.speed))
    if finer.terms.cap is not None and level.terms.cap is not None:
        pairs.append((finer.terms.cap, level.terms.cap))
    if not pairs:
        return True
    near = level.mesh.neighbours @ level.mesh.neighbours

    def keeps_lows(fine: Floats, averaged: Floats) -> bool:
        lowest = np.minimum.reduceat(averaged[near.indices], near.indptr[:-1])
        return bool((lowest[level.coarsenings[-1].labels] <= LOST_CONTRAST * fine).all())

    return all(keeps_lows(fine, averaged) for fine, averaged in pairs)


def _error(
    problem: Problem, level: Problem, solution: Solution, coarser: Problem, rough: Solution
) -> float:
    """Return about how far a `level`'s `solution` is from that of `problem`, as a share of it.

    `rough` is the solution on the next `coarser` level.
    """
    areas = level.mesh.areas
    times = slice(1, -1, max(solution.steps // 8, 1))
    density, rough_density = (
        each.submesh.extend(each.density[:, times]) for each in (solution, rough)
    )
    rough_density = coarser.coarsenings[-1].up @ rough_density
    rough_density *= (areas @ density) / (areas @ rough_density + TINY)
    change = np.mean(areas @ abs(density - rough_density)) / problem.error_scale
    # Ground that the proxy has smoothed holds the same mass on less area.
    uniform = np.ones(problem.mesh.size)
    squeezed = reduce(lambda values, each: each.down @ values, level.coarsenings, uniform)
    lost_area = np.average(abs(squeezed - 1), weights=areas * density.mean(axis=1) + TINY)
    lost_detail = problem.mesh.areas @ abs(_interpolated(level, level.ends) - problem.ends)
    return float(
        max(ERROR_PER_CHANGE * change + lost_area, lost_detail.max() / problem.error_scale)
    )


def _interpolated(level: Problem, values: Floats) -> Floats:
    """Return `values` (vertices of a coarse `level`, ...) on the part's own mesh."""
    return reduce(lambda finer, coarse: coarse.up @ finer, level.coarsenings[::-1], values)


def _on_fine_mesh(problem: Problem, level: Problem, solution: Solution) -> tuple[Solution, Proxy]:
    """Return the `solution` of a coarse `level` on the faces of `problem` that lie under it."""
    coverage = _interpolated(level, solution.submesh.extend(np.ones(solution.mesh.size)))
    submesh = Submesh.of(problem.mesh, ~touching(coverage < 1 - 1e-9, problem.mesh.triangles))
    mesh = submesh.mesh
    dtype = solution.density.dtype
    ups = [each.up for each in level.coarsenings]
    up: sp.csr_array = reduce(sp.csr_array.dot, ups[1:], ups[0][submesh.vertices])
    up = up[:, solution.submesh.vertices].astype(dtype)

    # Later steps read one time at once, so each array keeps a time's values together.
    density = np.asfortranarray(up @ np.maximum(solution.density, 0))
    areas = submesh.restrict(problem.mesh.areas)
    density *= (solution.mesh.areas @ solution.density) / (areas @ density + TINY)
    density[:, [0, -1]] = submesh.restrict(problem.ends)
    potential = np.asfortranarray(up @ solution.potential)

    # The momentum is μ s² ∇φ. That lies in the fine faces, as one taken from the proxy would not.
    gradient = mesh.gradient.astype(dtype)
    to_faces = mesh.to_faces.astype(dtype)
    speed = problem.terms.speed
    speed2 = 1 if speed is None else (submesh.restrict(speed) ** 2).astype(dtype)
    momentum = np.empty((solution.steps + 1, 2, len(mesh.triangles)), dtype)
    for index, into in enumerate(momentum):
        factor = to_faces @ (carrying_density(density, index) * speed2)
        np.multiply((gradient @ potential[:, index]).reshape(2, -1), factor, out=into)
    carried = replace(
        solution,
        submesh=submesh,
        density=density,
        momentum=np.moveaxis(momentum, 0, 2),
        potential=potential,
        energy_density=up @ solution.energy_density,
    )
    return carried, Proxy(solution, up)
