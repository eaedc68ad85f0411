"""A problem's active set, the corridor: the faces that the mass passes through, with a margin.

Vertices are chosen by *importance*: the greatest density at any node as a share of the
problem's error scale, plus its share of the kinetic energy per unit area. Summed by area over some
vertices, that estimates the relative error of leaving them out.

Once a solve has converged, `cheaper_routes` looks for a better way far outside its corridor, such
as the other way round a handle.

For a path this is a test of dual feasibility. It is optimal on the whole mesh when its potential
extends over it with ∂φ/∂t + ½|∇φ|² ≤ 0. That is possible when no route over empty faces, of length
d from mass at (s, x) to mass at (t, y), has φ(t, y) - φ(s, x) > d² / (2 (t - s)). The routes are
measured on the coarsest mesh, between a sample of places and times. That mesh cuts corners, by up
to a tenth of a route's length on real models. So the routes that it finds are measured again on the
problem's own mesh, to see how much they would save.

A blend has no one axis of time. But each of its densities is near the barycentre of the known ones,
with the weights λ of their cross-fade. So samples yₖ of the known densities are matched with each
other, and the least of Σ λₖ d²(x, yₖ) over all places x is compared with that near the corridor.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from ..arrays import Bools, Floats, Ints
from ..geometry import indexing, topology
from ..geometry.graph import farthest_points, widened
from ..geometry.mesh import Mesh, cached_on_mesh, scaled
from ..geometry.submesh import ActiveSet, Submesh
from ..geometry.vectors import norm, rows
from ..solver.domain import centred_times, node_times, time_interpolation
from .levels import Guess, coarsenings
from .options import Terms
from .problem import Problem, Solution

MARGIN_RINGS = 2  # A corridor has this many rings of vertices round those that are wanted.
WORTH_CUTTING = 0.85  # A corridor with more of the vertices than this is made the whole mesh.
RENUMBER_FROM = 2000  # A mesh with fewer vertices fits the cache in any order.
# The importance that may lie outside a corridor, and on its rim, as shares of the tolerance.
ALLOWED_OUTSIDE = 0.2
ALLOWED_ON_RIM = 0.2

SAMPLED_TIMES = 9
SETTLED_DENSITY = 0.02  # Under this share of a slice's peak density, the potential is not settled.
LENGTH_DISCOUNT = 0.98  # A route counts as this much of its length, to err towards widening.
MEASURED_STARTS = 6  # The routes from up to this many of the places are measured again.
NEAR_RINGS = 4  # A blend's route counts as new if it goes more rings than this from the corridor.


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


def cheaper_routes(problem: Problem, solution: Solution, tolerance: float, places: int) -> Bools:
    """Return the mask (problem's vertices,) of the routes that would beat `solution`.

    They start at about so many `places`. The mask is all false if no journey would save as much as
    the share `tolerance` of its cost.
    """
    find = _of_path if problem.domain.is_path else _of_blend
    return find(problem, solution, tolerance, places)


def _of_blend(problem: Problem, solution: Solution, tolerance: float, places: int) -> Bools:
    from scipy.optimize import linear_sum_assignment  # It would add a tenth to the core's import.

    mesh = problem.mesh
    corridor = solution.submesh
    routes = np.zeros(mesh.size, bool)
    is_near = widened(mesh, corridor.extend(np.ones(corridor.mesh.size, bool)), rings=NEAR_RINGS)
    if is_near.all():
        return routes
    near = np.flatnonzero(is_near)
    # The samples (known, count) of one density each stand for an equal share of its mass.
    masses = np.cumsum(corridor.mesh.areas[:, None] * corridor.restrict(problem.ends), axis=0).T
    shares = centred_times(max(places // len(masses), 1))
    samples = corridor.vertices[[each.searchsorted(shares * each[-1]) for each in masses]]
    weights = problem.domain.cross_fade[:, ~problem.domain.known].T * (masses[:, -1] > 0)

    links = _links(problem, np.arange(mesh.size), np.ones(mesh.size))
    among_near = np.searchsorted(near, samples)
    inside = dijkstra(links[near][:, near], indices=among_near)
    longest = min(inside[:, :, among_near].max(), problem.terms.reach)
    order = [linear_sum_assignment(inside[0][:, each] ** 2)[1] for each in among_near]
    for matched in np.transpose(order):
        chosen = np.arange(len(samples)), matched
        lengths, parents = dijkstra(
            links, indices=samples[chosen], return_predecessors=True, limit=longest
        )
        costs = weights @ np.minimum(lengths, longest) ** 2
        least = (weights @ np.minimum(inside[chosen], longest) ** 2).min(axis=1)
        nodes = np.flatnonzero(costs.min(axis=1) < (1 - tolerance) * least)
        journeys, goals = np.nonzero(weights[nodes])
        routes |= _traced(parents, goals, tips=costs[nodes].argmin(axis=1)[journeys])
    return widened(mesh, routes, rings=NEAR_RINGS)


def _of_path(problem: Problem, solution: Solution, tolerance: float, places: int) -> Bools:
    coarse = problem.mesh
    all_labels = np.arange(coarse.size)  # the coarse vertex that stands for each of the problem's
    for each in coarsenings(problem.mesh):
        coarse = each.mesh
        all_labels = each.labels[all_labels]
    labels = solution.submesh.restrict(all_labels)
    time_indices = np.unique(np.linspace(0, solution.steps, SAMPLED_TIMES).round().astype(int))
    times = time_indices / solution.steps
    occupied = _occupied(solution, times)
    ever_occupied = occupied.any(axis=1)

    # Every route that leaves the corridor's surroundings crosses one of the gates.
    support = np.zeros(coarse.size, bool)
    support[labels[ever_occupied]] = True
    near = widened(coarse, support, rings=1)
    near[labels] = True
    gates = np.flatnonzero(widened(coarse, near, rings=1) & ~near)
    no_routes = np.zeros(problem.mesh.size, bool)
    if not len(gates):
        return no_routes

    border = support & widened(coarse, ~support, rings=1)
    candidates = np.flatnonzero(ever_occupied & border[labels])
    samples = _sampled(candidates, labels, solution.mesh.points, occupied, places)
    points = coarse.points.copy()
    points[labels[samples]] = solution.mesh.points[samples]
    potential = np.where(occupied[samples], solution.potential[samples][:, time_indices], np.nan)

    def cheaper_by(lengths: Floats) -> tuple[Bools, Floats]:
        """Given `lengths` (from, gate), return which pairs gain, and lengths (from, to, gate)."""
        by_gate = lengths[:, None] + lengths
        shortest = LENGTH_DISCOUNT * by_gate.min(axis=2)
        return _violations(potential, times, shortest, problem.terms), by_gate

    # No route is shorter than a straight line, which often settles the matter at little cost.
    straight = norm(points[labels[samples], None] - points[gates]) / problem.terms.top_speed
    if not cheaper_by(straight)[0].any():
        return no_routes
    graph = _route_graph(problem, coarse, all_labels, points, allowed=~support | border)
    lengths, parents = dijkstra(graph, indices=labels[samples], return_predecessors=True)
    cheaper, by_gate = cheaper_by(lengths[:, gates])
    if not cheaper.any():
        return no_routes

    # Each cheaper route is traced from its gate back to both of its samples.
    tips = np.tile(gates[by_gate.argmin(axis=2)[cheaper]], 2)
    on_route = _traced(parents, np.concatenate(np.nonzero(cheaper)), tips)
    routes = widened(coarse, on_route, rings=1)[all_labels]
    saving = _greatest_saving(problem, solution, routes, samples, cheaper)
    return routes if saving > tolerance else no_routes


def _traced(parents: Ints, goals: Ints, tips: Ints) -> Bools:
    """Return the mask (V,) of the ways back from `tips`, each by the row `goals` of `parents`."""
    on_route = np.zeros(parents.shape[1], bool)
    while len(tips):
        on_route[tips] = True
        tips = parents[goals, tips]
        goals = goals[tips >= 0]
        tips = tips[tips >= 0]
    return on_route


def _greatest_saving(
    problem: Problem, solution: Solution, routes: Bools, samples: Ints, pairs: Bools
) -> float:
    """Return the largest share of its cost that a journey saves when it may also use `routes`.

    The journeys are the `pairs` (from, to) of `samples`, which are vertices of the solution. Both
    lengths come from one graph, so that most of its error cancels.
    """
    corridor = solution.submesh.vertices
    vertices = np.r_[corridor, np.setdiff1d(np.flatnonzero(routes), corridor)]
    slowness = np.ones(len(vertices))
    slowness[: len(corridor)] = _crowding(problem, solution)
    links = _links(problem, vertices, slowness)
    starts = np.argsort(-pairs.sum(axis=1))[: min(MEASURED_STARTS, pairs.any(axis=1).sum())]
    within = slice(len(corridor))
    inside, anywhere = (
        dijkstra(graph, indices=samples[starts])[:, samples][pairs[starts]]
        for graph in (links[within, within], links)
    )
    shorter = anywhere < inside
    return float(1 - (anywhere[shorter] / inside[shorter]).min(initial=1) ** 2)


def _links(problem: Problem, vertices: Ints, slowness: Floats) -> sp.csr_array:
    """Return the graph (n, n) of the lengths between n `vertices`, times `slowness` over speed."""
    if problem.terms.speed is not None:
        slowness /= problem.terms.speed[vertices]
    if problem.terms.cap is not None:
        slowness[problem.terms.cap[vertices] == 0] = np.inf

    # A link reaches over two edges, and has the mean slowness of its ends and its middle.
    edges = problem.mesh.neighbours[vertices][:, vertices].astype(np.float32)
    links = edges @ edges
    middles = (scaled(edges, columns=slowness) @ edges).data / links.data
    first = links.tocoo(copy=False).row
    second = links.indices
    points = problem.mesh.points[vertices].astype(np.float32)
    links.data = norm(rows(points, first) - rows(points, second)) + 1e-12
    links.data *= (slowness[first] + 2 * middles + slowness[second]) / 4

    return links


def _crowding(problem: Problem, solution: Solution) -> Floats:
    """Return the factor (V,) by which congestion and a cap make a way through the mass longer.

    They charge q = ∂φ/∂t + e for each unit of time, where e is the kinetic energy per unit mass.
    By Maupertuis's principle, a length then counts √(1 + q / e) times.
    """
    kinetic = solution.quality.kinetic
    if not kinetic or problem.terms.is_kinetic:
        return np.ones(solution.mesh.size)
    density = solution.density[:, 1:-1]
    charged = (density * np.diff(solution.potential)).sum(axis=1)
    charged = charged + kinetic * solution.energy_density
    mass = density.mean(axis=1)
    charge = np.maximum(charged, 0) / (mass + SETTLED_DENSITY * mass.max())
    factor: Floats = np.sqrt(1 + charge * problem.error_scale / kinetic)
    return factor


def _occupied(solution: Solution, times: Floats) -> Bools:
    """Return where (V, times) the solution has enough density for its potential to be settled."""
    interpolation = time_interpolation(node_times(solution.steps), times)
    density = solution.density @ interpolation.astype(solution.density.dtype)
    # A high density that hardly moves must not hide a low one that bears the cost.
    energy_shares = solution.mesh.areas * solution.energy_density
    moving_peak = 2 * energy_shares @ density.max(axis=1) or np.inf
    occupied: Bools = density > SETTLED_DENSITY * np.minimum(density.max(axis=0), moving_peak)
    return occupied


def _sampled(candidates: Ints, labels: Ints, points: Floats, occupied: Bools, count: int) -> Ints:
    """Return up to `count` of the `candidates`, which lie far from each other.

    Of those with one label, only the one that is occupied longest is considered. The samples lie
    more densely where the mass starts and ends.
    """
    _, groups = np.unique(labels[candidates], return_inverse=True)
    durations = occupied[candidates].sum(axis=1).astype(float)
    candidates = candidates[indexing.least(-durations, groups)]
    weights = np.where(occupied[candidates, 0] | occupied[candidates, -1], 2.0, 1.0)
    turns = [weights] * min(count, len(candidates))
    return candidates[farthest_points(points[candidates], turns)]


def _route_graph(
    problem: Problem, coarse: Mesh, labels: Ints, points: Floats, *, allowed: Bools
) -> sp.csr_array:
    """Return the lengths over the speed between the `allowed` vertices of the coarsest mesh.

    The vertices lie at `points`. A link reaches over two rings, so that links run in most
    directions.
    """
    shares = allowed.astype(float)
    edges = scaled(coarse.neighbours, shares, shares)
    links = edges @ edges
    first = links.tocoo(copy=False).row
    second = links.indices
    links.data = norm(rows(points, first) - rows(points, second)) + 1e-12
    if problem.terms.speed is not None:
        fastest = np.zeros(len(points))
        np.maximum.at(fastest, labels, problem.terms.speed)
        links.data *= 2 / (fastest[first] + fastest[second])
    return links


def _violations(potential: Floats, times: Floats, lengths: Floats, terms: Terms) -> Bools:
    """Return the pairs (from, to) between which the potential rises by more than a route costs.

    `potential` (samples, times) is NaN where it is not settled, and `lengths` is (from, to).
    """
    earlier, later = np.triu_indices(len(times), 1)
    start = potential[:, None, earlier]
    end = potential[None, :, later]
    violated = end > terms.hopf_lax(start, lengths[:, :, None], times[later] - times[earlier])
    pairs: Bools = violated.any(axis=2) & (lengths < terms.reach)
    return pairs
