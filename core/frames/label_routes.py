"""The one route that a picture takes over a surface: the transport of a single point."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Floats, Ints
from ..errors import Message, Remedy, TransportError
from ..geometry.eikonal import travel_times
from ..geometry.graph import edge_lengths
from ..geometry.mesh import Mesh
from ..geometry.surface import Surface, clean_vertices, prepared
from ..geometry.vectors import norm

_STEPS = (8, 96)  # the fewest and the most into which a route is divided
_TIE = 0.05  # Two ways tie if one takes at most this share longer.
# Many paths along edges are equally short. So an edge costs this much more for each share by which
# the best route through it is too long, which keeps the path within an edge or two of that.
_KEEPING = 200.0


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
        return np.repeat(ends, (_STEPS[0], 1))
    slowness = np.ones(mesh.size) if speed is None else speed.max() / (clean.gather @ speed)
    path = _quickest(mesh, start, end, slowness, None if earlier is None else clean_of[earlier])

    # The path zigzags, so it is measured along a smoothed copy.
    points = np.pad(mesh.points[path], ((4, 4), (0, 0)), "reflect", reflect_type="odd")
    smoothed = ndimage.gaussian_filter1d(points, 1.0, axis=0)[4:-4]
    along = np.append(0, norm(np.diff(smoothed, axis=0)).cumsum()) * clean.scale
    count = int(np.clip(math.ceil(along[-1] / step), *_STEPS))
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
