"""A picture that lies on a surface as a label does, and keeps its shape as it slides over it.

Its route is the transport of a single point, which is the quickest way between its two places.

Each step of a route has a chart of its own. The charts are fitted to one another where they
overlap, which rolls the whole route out into one plane. There it is straightened and evenly timed.
So the picture moves smoothly over the ground under it, however rough the route's own vertices are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay, KDTree

from ..arrays import Bools, Complexes, Floats, Ints
from ..errors import Message, Remedy, TransportError
from ..geometry.eikonal import travel_times
from ..geometry.graph import edge_lengths, widened
from ..geometry.mesh import Mesh
from ..geometry.surface import Surface, clean_vertices, prepared
from ..geometry.unrolling import Chart, Patch, unit
from ..geometry.vectors import TINY, norm

_BEHIND = 1e-4  # A surface this little behind the picture's plane still counts as in front of it.
_GRAZING = 0.05  # Below this cosine a surface is edge-on to the projector.
_FLAT_REACH = 1.5  # A flat projection may cover this many times the length that a label does.
_FOLDED = 0.3  # Ground on which a flat projection is squeezed more than this is wrapped.
_ROUTE_ERROR = 0.03  # share of its length by which a route may stray, beside two edges

_ROUTE_STEPS = (8, 96)  # the fewest and the most into which a route is divided
_TIE = 0.05  # Two ways tie if one takes at most this share longer.
# Many paths along edges are equally short. So an edge costs this much more for each share by which
# the best route through it is too long, which keeps the path within an edge or two of that.
_KEEPING = 200.0


class Landing(NamedTuple):
    """The corners (3,) of the face on which a projector's axis lands, and their weights there."""

    corners: Ints
    weights: Floats

    @property
    def vertex(self) -> int:
        """The nearest of the corners."""
        return int(self.corners[self.weights.argmax()])


@dataclass(frozen=True)
class Label:
    """A picture that a projector casts along its own -Z axis.

    Attributes:
        projector: (4, 4) from the projector's space to the mesh's.
        box: (2, 2) the lowest and the highest x and y of the picture's paint, in that space.
        wraps: whether it lies as a label does. Otherwise it lies as it is projected.
    """

    projector: Floats
    box: Floats
    wraps: bool = True

    @cached_property
    def size(self) -> Floats:
        """(2,): the lengths of the projector's X and Y axes."""
        return norm(self.projector[:3, :2].T)

    @property
    def radius(self) -> float:
        """Half of the diagonal of its paint."""
        return float(np.linalg.norm(np.ptp(self.box, axis=0) * self.size)) / 2

    @property
    def reach(self) -> float:
        """How far its paint can be from where the projector's axis lands."""
        farthest = float(np.linalg.norm(abs(self.box).max(axis=0) * self.size))
        return farthest if self.wraps else _FLAT_REACH * farthest

    def seen(self, points: Floats) -> Floats:
        """Return points (n, 3) in the projector's space."""
        inverse = np.linalg.pinv(self.projector[:3, :3])
        return np.asarray((points - self.projector[:3, 3]) @ inverse.T)

    def landing(self, points: Floats, triangles: Ints) -> Landing | None:
        """Return where the axis first meets a mesh, or None if the whole picture misses that.

        If the axis passes through a hole, it is the nearest face at the front.
        """
        seen = self.seen(points)
        across = (seen[:, :2] @ (self.size * (1, 1j)))[triangles]
        depths = -seen[triangles, 2] * np.linalg.norm(self.projector[:3, 2])
        # Twice the area that the axis makes with the side opposite each corner.
        areas = (across[:, [1, 2, 0]].conj() * across[:, [2, 0, 1]]).imag
        totals = areas.sum(axis=1)
        normals = np.cross(*(points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2)))
        faces = np.flatnonzero(abs(totals) > _GRAZING * norm(normals) + TINY)
        weights = areas[faces] / totals[faces, None]
        is_missed = (weights < -1e-6).any(axis=1)
        weights[is_missed] = 1 / 3
        aside = abs((weights * across[faces]).sum(axis=1))
        depth = (weights * depths[faces]).sum(axis=1)
        usable = np.flatnonzero((depth > -_BEHIND * self.radius) & (aside < self.reach))
        if not len(usable):
            return None
        best = usable[np.lexsort(((depth + 2 * aside)[usable], is_missed[usable]))[0]]
        return Landing(triangles[faces[best]], weights[best])


class Moment(NamedTuple):
    """The chart round a picture at one time, on some of the caller's vertices (n,).

    Attributes:
        places: (n,) from the picture's centre, before its own turn and size are taken out.
        planes: (n, 3) whose dot product with a small step in space is that step in the chart.
        is_shown: (n,) whether the picture may be drawn there. If so, the places of all the faces
            round the vertex can be mixed with those of the moments before and after.
    """

    vertices: Ints
    places: Complexes
    planes: Complexes
    is_shown: Bools


class Slide(NamedTuple):
    """A picture's way from one label to the next, at evenly spaced moments.

    At the time t, a place of the chart is at (x, y) in the projectors' space, where

        place = exp(i t angle) · (x · size[0] + i y · size[1]),
        size = (1 - t) sizes[0] + t sizes[1].

    Attributes:
        sizes: (2, 2). The second of a pair is negative if that label is mirrored in the chart.
        length: how far the picture goes.
    """

    moments: list[Moment]
    angle: float
    sizes: Floats
    length: float


class _Stop(NamedTuple):
    """A label, its chart, and its size (2,) there, whose second is negative if it is mirrored."""

    label: Label
    chart: Chart
    size: Floats

    @property
    def corners(self) -> Floats:
        """(2, 2): the lowest and the highest corner of the paint, for a size of 1."""
        return np.sort(self.label.box * np.sign(self.size), axis=0)


def wrapped(surface: Surface, label: Label, landing: Landing) -> tuple[Ints, Floats]:
    """Return the vertices (n,) round a label, and their x and y (n, 2) in its picture."""
    patch = Patch(surface, landing.corners, label.reach)
    _, chart, size = _stop(patch, label, landing, label.reach)
    vertices, rows = _on_callers(patch, chart)
    is_whole = patch.is_whole(chart, label.radius)[rows]
    return vertices[is_whole], _pairs(chart.places[rows[is_whole]]) / size


def slides(
    surface: Surface,
    labels: Sequence[Label],
    landings: Sequence[Landing],
    routes: Sequence[Ints],
    turns: int = 0,
    report: Callable[[float], None] = lambda _: None,
) -> list[Slide]:
    """Return the way from each label to the next, along the vertices of each of the `routes`.

    On each, the picture makes so many whole `turns` more, anticlockwise as it is seen. `report` is
    called now and then with the share of the work that is done.
    """
    clean = prepared(surface)
    steps = [norm(np.diff(clean.scatter[each] @ clean.mesh.points, axis=0)) for each in routes]
    step = clean.scale * max(float(each.mean()) for each in steps)
    reach = max(label.reach for label in labels) + 2 * step
    slack = _ROUTE_ERROR * step * max(map(len, routes))
    around = np.concatenate([*routes, *(each.corners for each in landings)])
    patch = Patch(surface, around, reach + slack)
    stops = [_stop(patch, *each, reach) for each in zip(labels, landings, strict=True)]
    spin = 2 * np.pi * turns * np.sign(stops[0].size[1])
    found = []
    for index, (route, ends) in enumerate(zip(routes, pairwise(stops), strict=True)):

        def report_leg(share: float, index: int = index) -> None:
            report((index + share) / len(routes))

        found.append(_slide(patch, ends, route, spin, step, report_leg))
    return found


def _stop(patch: Patch, label: Label, landing: Landing, radius: float) -> _Stop:
    """Return a label's chart, whose origin and axes are those of its projector."""
    corners = patch.row_of[landing.corners]
    inverse = np.linalg.pinv(label.projector[:3, :3])

    def aimed(chart: Chart) -> _Stop:
        rows = chart.vertices.searchsorted(corners).clip(max=len(chart.vertices) - 1)
        chart = chart.moved(1, -landing.weights @ chart.places[rows])
        # The projector's axes are fitted to the chart's over the middle of the picture.
        weights = _nearness(patch, chart, label.radius / 4)
        plane = (weights * chart.turns) @ patch.planes[chart.vertices]
        right, up = inverse[:2] @ plane * label.size
        sense = 1 if abs(right - 1j * up) >= abs(right + 1j * up) else -1
        size = label.size * (1, sense)
        offset = label.seen(landing.weights @ patch.mesh.points[corners])[:2] @ (size * (1, 1j))
        turn = np.exp(-1j * np.angle(right - 1j * sense * up))
        return _Stop(label, chart.moved(turn, offset), size)

    _, chart, size = aimed(patch.unrolled(patch.row_of[landing.vertex], radius))
    return aimed(patch.relaxed(chart, label.box @ (size * (1, 1j))))


def _slide(
    patch: Patch,
    ends: tuple[_Stop, _Stop],
    route: Ints,
    spin: float,
    step: float,
    report: Callable[[float], None],
) -> Slide:
    first, last = ends
    times = np.linspace(0, 1, len(route))
    radius = min(first.label.radius, last.label.radius)
    overlap = max(0.6 * radius, step)
    slack = _ROUTE_ERROR * step * len(route)
    reach = max(first.label.reach, last.label.reach) + 2 * step + slack
    charts = [first.chart]
    for time, vertex in zip(times[1:-1], patch.row_of[route[1:-1]], strict=True):
        report(0.3 * time)
        charts.append(patch.unrolled(vertex, reach))
    roughness = patch.edge_length + step / 4
    tolerances = (slack + 2 * patch.edge_length, roughness)
    charts, angle, _ = _steadied(patch, [*charts, last.chart], overlap, tolerances)
    angle += spin
    # Either picture can show anywhere on the way, so between the stops the label holds both.
    both = np.sort([*first.corners, *last.corners], axis=0)[[0, -1]]
    for index, time in list(enumerate(times))[1:-1]:
        report(0.3 + 0.7 * time)
        own = (first if time < 0.5 else last).corners
        corners = own + (both - own) * min(4 * time, 4 - 4 * time, 1)
        size = (1 - time) * first.label.size + time * last.label.size
        turn = np.exp(1j * time * angle)
        charts[index] = patch.relaxed(charts[index], corners @ (size * (1, 1j)), turn)
    charts, correction, length = _steadied(patch, charts, overlap, (roughness / 2,) * 2)
    angle += correction

    is_shown = list(_shown(patch, charts, radius, step))
    for stop, shares in ((first, 1 - times), (last, times)):
        if not stop.label.wraps:
            bend = _bend(patch, stop)
            for index, (chart, time) in enumerate(zip(charts, times, strict=True)):
                size = (1 - time) * first.label.size + time * last.label.size
                turn = np.exp(1j * time * angle)
                shift = shares[index] ** 2 * bend(_pairs(chart.places / turn) / size) * size
                charts[index] = chart._replace(places=chart.places + turn * (shift @ (1, 1j)))
    moments = []
    for chart, shown in zip(charts, is_shown, strict=True):
        vertices, rows = _on_callers(patch, chart)
        planes = (chart.turns[:, None] * patch.planes[chart.vertices]).astype(np.complex64)
        moments.append(Moment(vertices, chart.places[rows], planes[rows], shown[rows]))
    return Slide(moments, float(angle), np.array([first.size, last.size]), length)


def _steadied(
    patch: Patch, charts: Sequence[Chart], overlap: float, tolerances: tuple[float, ...]
) -> tuple[list[Chart], float, float]:
    """Return charts whose origins follow a smooth route, the last one's turn, and that length.

    They keep their direction over the ground. `tolerances` are those of `_straightened`.
    """
    turns = [1 + 0j]
    origins = [0j]
    for earlier, later in pairwise(charts):
        turn, shift = _fit(patch, later, earlier, overlap)
        origins.append(origins[-1] + turns[-1] * shift)
        turns.append(turns[-1] * turn)
    smooth = _straightened(np.array(origins), *tolerances)
    moves = zip(charts, turns, origins - smooth, strict=True)
    moved = [chart.moved(turn, shift) for chart, turn, shift in moves]
    return moved, float(np.angle(turns[-1])), float(abs(np.diff(smooth)).sum())


def _fit(patch: Patch, chart: Chart, other: Chart, overlap: float) -> tuple[complex, complex]:
    """Return the turn and the shift that lay a chart on another, near both their origins."""
    _, rows, other_rows = np.intersect1d(chart.vertices, other.vertices, True, True)
    if not len(rows):
        return 1, 0
    chart = Chart._make(each[rows] for each in chart)
    other = Chart._make(each[other_rows] for each in other)
    nearness = np.sqrt(_nearness(patch, chart, overlap) * _nearness(patch, other, overlap)) + TINY
    weights = nearness
    for _ in range(3):  # Vertices that have changed sides at a seam soon count for nothing.
        turn = unit(np.array(weights @ (other.turns / chart.turns)))
        shifts = other.places - turn * chart.places
        shift = np.average(shifts, weights=weights)
        weights = nearness / (1 + abs(3 * (shifts - shift) / overlap) ** 4)
    return complex(turn), complex(shift)


def _nearness(patch: Patch, chart: Chart, radius: float) -> Floats:
    """Return the area of each of a chart's vertices, times a bell of this radius at its origin."""
    squares = abs(chart.outward / radius) ** 2
    return np.asarray(patch.mesh.areas[chart.vertices] * np.exp(squares.min() - squares))


def _straightened(points: Complexes, to_line: float, to_curve: float) -> Complexes:
    """Return evenly spaced points that have the same ends as these, and a smoother way between.

    It is straight if they are within `to_line` of that, and else the least bent within `to_curve`.
    """
    count = len(points)
    line = np.linspace(points[0], points[-1], count)
    if abs(line - points).max() <= to_line:
        return np.asarray(line)
    # Each sine wave of the departure from the line is damped by its curvature.
    numbers = np.arange(1, count - 1)
    waves = np.sin(np.pi * np.outer(np.arange(count), numbers) / (count - 1))
    amplitudes = (points - line) @ waves * 2 / (count - 1)
    for kept in np.geomspace(0.5, count, 24):
        curve = line + waves @ (amplitudes / (1 + (numbers / kept) ** 4))
        if abs(curve - points).max() <= to_curve:
            break
    along = np.append(0, abs(np.diff(curve)).cumsum())
    return np.asarray(np.interp(np.linspace(0, along[-1], count), along, curve))


def _shown(patch: Patch, charts: Sequence[Chart], radius: float, step: float) -> Iterator[Bools]:
    """Yield which vertices of each chart may show the picture."""
    size = patch.mesh.size
    is_bad = np.ones((len(charts), size), bool)
    for row, chart in zip(is_bad, charts, strict=True):
        row[chart.vertices] = ~patch.is_whole(chart, radius)
    # A vertex that changes sides at a seam would sweep over the whole picture between two moments.
    for index, (earlier, later) in enumerate(pairwise(charts)):
        shared, rows, later_rows = np.intersect1d(earlier.vertices, later.vertices, True, True)
        jumps = abs(later.places[later_rows] - earlier.places[rows]) > 2 * step + radius / 2
        is_jumping = np.bincount(shared[jumps], minlength=size) > 0
        is_bad[index : index + 2] |= widened(patch.mesh, is_jumping, rings=1)
    is_absent = np.ones_like(is_bad)
    for row, chart in zip(is_absent, charts, strict=True):
        row[chart.vertices] = False
    for index, chart in enumerate(charts):
        is_lacking = is_absent[max(index - 1, 0) : index + 2].any(axis=0)
        yield ~(is_bad[index] | widened(patch.mesh, is_lacking, rings=1))[chart.vertices]


def _bend(patch: Patch, stop: _Stop) -> Callable[[Floats], Floats]:
    """Return the function that gives the shifts from places (n, 2) in a label to its projection."""
    label, chart, size = stop
    places = _pairs(chart.places) / label.size
    bends = label.seen(patch.mesh.points[chart.vertices])[:, :2] * np.sign(size) - places
    planes = patch.planes[chart.vertices]
    across = np.linalg.pinv(label.projector[:3, :3])[:2] * size[:, None]
    cosines = np.linalg.det(across @ np.stack([planes.real, planes.imag], axis=2))
    is_facing = cosines >= min(_FOLDED, cosines.max())
    # Points far round the chart keep all of its neighbours within the triangles.
    far = 10 * abs(places).max() * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    mesh = Delaunay(np.vstack([places, far]))
    bends = bends[is_facing][KDTree(places[is_facing]).query(mesh.points)[1]]

    def bend(at: Floats) -> Floats:
        faces = mesh.find_simplex(at)
        maps = mesh.transform[faces]
        weights = np.einsum("nij,nj->ni", maps[:, :2], at - maps[:, 2])
        weights = np.column_stack([weights, 1 - weights.sum(axis=1)]).clip(0, 1)
        return np.asarray(np.einsum("nc,nck->nk", weights, bends[mesh.simplices[faces]]))

    return bend


def _on_callers(patch: Patch, chart: Chart) -> tuple[Ints, Ints]:
    """Return the caller's vertices that are in a chart, and the row of each there."""
    rows = np.full(patch.mesh.size + 1, -1)
    rows[chart.vertices] = np.arange(len(chart.vertices))
    vertices = np.flatnonzero(rows[patch.row_of] >= 0)
    return vertices, rows[patch.row_of[vertices]]


def _pairs(places: Complexes) -> Floats:
    return np.column_stack([places.real, places.imag])


def route(
    surface: Surface,
    ends: Ints,
    step: float,
    speed: Floats | None = None,
    earlier: Ints | None = None,
) -> Ints:
    """Return vertices that lie about `step` apart, along the quickest way between two `ends`.

    Args:
        speed: (V,) above 0, or None if all ground is alike.
        earlier: the route that led to the first end. Of two ways that tie, the one farther from
            it is taken, so that a picture goes on round a can and does not turn back.
    """
    clean = prepared(surface)
    mesh = clean.mesh
    clean_of = clean_vertices(surface)
    start, end = clean_of[ends]
    if clean.parts[start] != clean.parts[end]:
        cause = "No surface joins one decal to the next: they lie on separate parts of the mesh."
        raise TransportError(Message(cause, "put both on one connected part", Remedy.BRIDGE))
    if start == end:
        return np.repeat(ends, (_ROUTE_STEPS[0], 1))
    slowness = np.ones(mesh.size) if speed is None else speed.max() / (clean.gather @ speed)
    path = _quickest(mesh, start, end, slowness, None if earlier is None else clean_of[earlier])

    # The path zigzags, so it is measured along a smoothed copy.
    points = np.pad(mesh.points[path], ((4, 4), (0, 0)), "reflect", reflect_type="odd")
    smoothed = ndimage.gaussian_filter1d(points, 1.0, axis=0)[4:-4]
    along = np.append(0, norm(np.diff(smoothed, axis=0)).cumsum()) * clean.scale
    count = int(np.clip(math.ceil(along[-1] / step), *_ROUTE_STEPS))
    chosen = np.interp(np.linspace(0, along[-1], count + 1), along, np.arange(len(path)))
    given = np.zeros(mesh.size + 1, int)
    shown = np.flatnonzero(surface.areas > 0)
    given[clean_of[shown]] = shown
    return np.asarray(given[path[np.rint(chosen).astype(int)]])


def _quickest(mesh: Mesh, start: int, end: int, slowness: Floats, earlier: Ints | None) -> Ints:
    """Return the vertices of a path along edges that keeps close to the quickest way."""
    outward, back = (
        travel_times(mesh, np.where(np.arange(mesh.size) == each, 0, np.inf), slowness, 0.0)
        for each in (start, end)
    )
    whole = max((outward + back).min(), 1e-12)
    outward, back = np.minimum([outward, back], 2 * whole) / whole
    excess = outward + back - 1
    if earlier is not None:
        middle = np.flatnonzero((excess < _TIE) & (abs(outward - back) < 0.5))
        count, ways = connected_components(mesh.neighbours[middle][:, middle], directed=False)
        if count > 1:
            apart = norm(mesh.points[middle] - mesh.points[earlier[len(earlier) // 2]])
            excess[middle[ways != ways[apart.argmax()]]] = 1e3
    graph = edge_lengths(mesh.points, mesh.triangles)
    costs = slowness * (1 + _KEEPING * np.maximum(excess, 0))
    graph.data *= costs[graph.row] + costs[graph.col]
    _, following = dijkstra(graph.tocsr(), False, end, return_predecessors=True)
    path = [start]
    while path[-1] != end:
        path.append(following[path[-1]])
    return np.array(path)
