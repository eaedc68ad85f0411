"""A problem's active set, the corridor: the faces that the mass passes through, with a margin.

A vertex is in it for its importance, which is its greatest density at any node as a share of the
problem's error scale, plus its share of the kinetic energy per unit area. Summed by area over some
vertices, that estimates the relative error of leaving them out.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import Bools, Floats, Ints
from ..geometry import indexing, topology
from ..geometry.graph import widened
from ..geometry.mesh import Mesh, cached_on_mesh
from ..geometry.submesh import ActiveSet, Submesh
from .levels import Guess
from .problem import Problem

MARGIN_RINGS = 2  # A corridor has this many rings of vertices round those that are wanted.
WORTH_CUTTING = 0.85  # A corridor with more of the vertices than this is made the whole mesh.
RENUMBER_FROM = 2000  # A mesh with fewer vertices fits the cache in any order.
# The importance that may lie outside a corridor, and on its rim, as shares of the tolerance.
ALLOWED_OUTSIDE = 0.2
ALLOWED_ON_RIM = 0.2


def corridor_for(
    problem: Problem, guess: Guess, previous: ActiveSet | None, tolerance: float
) -> ActiveSet:
    """Return a corridor round the ends and the mass of `guess`.

    A `previous` corridor on the same mesh is returned if it still fits, to reuse its operators.
    """
    mesh = problem.mesh
    importance = problem.ends.max(axis=1) / problem.error_scale
    known = problem.domain.known  # A path's guess may have other steps.
    free = guess.density[:, 1:-1] if problem.domain.is_path else guess.density[:, ~known]
    importance[guess.vertices] += _importance(problem, free, guess.energy_density)
    wanted = _most_important(mesh.areas, importance, ALLOWED_OUTSIDE * tolerance)
    if previous is not None:
        held = wanted[previous.vertices[~previous.rim]].sum()
        holds_all = held == wanted.sum()
        is_tight = held > WORTH_CUTTING**2 * previous.mesh.size
        if holds_all and is_tight:
            return previous
    return corridor_round(mesh, wanted)


def corridor_round(mesh: Mesh, wanted: Bools) -> ActiveSet:
    """Return a corridor that holds the `wanted` (V,) vertices of a connected mesh.

    It has a margin round them, and strips that join any islands.
    """
    if wanted.mean() > WORTH_CUTTING or not wanted.any():
        return whole_corridor(mesh)
    inner = widened(mesh, wanted, rings=MARGIN_RINGS - 1)
    submesh = Submesh.of(mesh, topology.touching(inner, mesh.triangles))
    if submesh.mesh.size > WORTH_CUTTING * mesh.size:
        return whole_corridor(mesh)
    islands = topology.parts(submesh.mesh.size, submesh.mesh.triangles)
    if islands.any():
        return corridor_round(mesh, wanted | _strips(mesh, submesh, islands))
    return _as_corridor(mesh, submesh)


def blocked_rim(
    problem: Problem,
    corridor: ActiveSet,
    density: Floats,
    energy_density: Floats,
    tolerance: float,
) -> Bools:
    """Return the mask (problem's vertices,) of the places where the rim holds mass back.

    `density` (V, nodes) and `energy_density` (V,) are on the corridor. The mask is all false if
    the rim as a whole has no more importance than is allowed.
    """
    rim = corridor.rim
    importance = _importance(problem, density[rim], energy_density[rim])
    areas = corridor.mesh.areas[rim]
    allowance = ALLOWED_ON_RIM * tolerance
    blocked = np.zeros(corridor.mesh.size, bool)
    if areas @ importance > allowance:
        blocked[rim] = _most_important(areas, importance, allowance / 4)
    return corridor.extend(blocked)


def _importance(problem: Problem, density: Floats, energy_density: Floats) -> Floats:
    importance: Floats = density.max(axis=1, initial=0) / problem.error_scale + energy_density
    return importance


def _most_important(areas: Floats, importance: Floats, allowance: float) -> Bools:
    """Return a mask of all vertices but the least important, which add up to `allowance`."""
    candidates = np.flatnonzero(importance)
    rising = candidates[np.argsort(importance[candidates])]
    left_out = np.cumsum(areas[rising] * importance[rising])
    marked = np.zeros(len(areas), bool)
    marked[rising[left_out > allowance]] = True
    return marked


def _strips(mesh: Mesh, submesh: Submesh, islands: Ints) -> Bools:
    """Return the mask (V,) of paths on `mesh` from each island of `submesh` to the largest."""
    tips = submesh.vertices[indexing.firsts(islands)]
    root = tips[np.bincount(islands).argmax()]
    _, parents = breadth_first_order(mesh.neighbours, root)
    marked = np.zeros(mesh.size, bool)
    while len(tips):
        marked[tips] = True
        tips = parents[tips[tips != root]]
        tips = tips[~marked[tips]]
    return marked


def whole_corridor(mesh: Mesh) -> ActiveSet:
    """Return all of `mesh` as a corridor."""
    if mesh.size >= RENUMBER_FROM:
        return _renumbered_whole(mesh)
    # This one holds the mesh itself, so it would be a reference cycle if it were cached on it.
    return ActiveSet.on(mesh, Submesh.all_of(mesh))


@cached_on_mesh
def _renumbered_whole(mesh: Mesh) -> ActiveSet:
    return _as_corridor(mesh, Submesh.all_of(mesh))


def _as_corridor(mesh: Mesh, submesh: Submesh) -> ActiveSet:
    if submesh.mesh.size >= RENUMBER_FROM:
        submesh = submesh.renumbered()
    return ActiveSet.on(mesh, submesh)
