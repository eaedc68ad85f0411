"""Fields over a surface that steer paint: speed from a guide, and distance to a goal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..arrays import Bools, Floats
from ..checks import checked_field, checked_number, checked_surface
from ..errors import TransportError
from ..geometry import topology
from ..geometry.mesh import Mesh
from ..geometry.surface import Surface
from ..geometry.vectors import dot, foot, norm, rows
from .arguments import checked_array

_MOST_SAMPLES = 100_000
_MOST_BANDS = 4000
_SWEEPS = 3


def guide_speed(
    vertices: ArrayLike, segments: ArrayLike, radius: float, boost: float = 4.0
) -> Floats:
    """(V,): `boost` on a guide of `segments` (S, 2, 3), going smoothly to 1 at `radius` from it."""
    points = checked_array("vertices", vertices, None, 3).astype(float)
    starts, ends = checked_array("segments", segments, None, 2, 3).astype(float).swapaxes(0, 1)
    radius = checked_number("radius", radius, above=True)
    boost = checked_number("boost", boost, above=True)
    sides = ends - starts
    # The nearest of many samples names the segment, and the distance to that is then exact.
    spacing = max(radius / 16, norm(sides).sum() / _MOST_SAMPLES)
    counts = (norm(sides) / spacing).astype(int) + 1
    slot, owner = topology.ranges(np.zeros_like(counts), counts)
    samples = starts[owner] + sides[owner] * ((slot + 0.5) / counts[owner])[:, None]
    nearest = KDTree(samples).query(points, distance_upper_bound=radius + spacing)[1]
    near = np.flatnonzero(nearest < len(samples))
    start, side = starts[owner[nearest[near]]], sides[owner[nearest[near]]]
    along = foot(points[near], start, side).clip(0, 1)[:, None]
    closeness = np.maximum(1 - norm(points[near] - start - along * side) / radius, 0)
    speed = np.ones(len(points))
    speed[near] += (boost - 1) * closeness**2 * (3 - 2 * closeness)
    return speed


def surface_distance(surface: Surface, goal: ArrayLike) -> Floats:
    """(V,): the distance over the surface to the `goal` (V,) bool; inf where none joins them."""
    clean = checked_surface(surface)
    marked = clean.gather @ (checked_field("goal", goal, surface) > 0) > 0
    if not marked.any():
        raise TransportError("goal marks no vertex of the surface. Mark at least one.")
    joined = np.isin(clean.parts, clean.parts[marked])
    mesh, vertices = clean.mesh.submesh(joined[clean.mesh.triangles[:, 0]])
    distance = np.full(clean.mesh.size, np.inf)
    distance[vertices] = _distance(mesh, marked[vertices]) * clean.scale
    return np.where(surface.parts < 0, np.inf, clean.scatter @ distance)


def _distance(mesh: Mesh, goal: Bools) -> Floats:
    """Shortest paths along edges, which zigzag, straightened by paths across faces."""
    graph = topology.edge_counts(mesh.size, mesh.triangles).tocoo()
    graph.data = norm(rows(mesh.points, graph.row) - rows(mesh.points, graph.col))
    distance: Floats = dijkstra(graph, False, np.flatnonzero(goal), min_only=True)
    width = max(np.median(graph.data) / 2, distance.max() / _MOST_BANDS)
    start, end = topology.side_ends(mesh.triangles)
    apex = mesh.triangles[:, [2, 0, 1]].ravel()
    side, other = (rows(mesh.points, far) - rows(mesh.points, start) for far in (end, apex))
    base = norm(side)
    shapes = np.stack([base, dot(side, other) / base, np.repeat(2 * mesh.face_areas, 3) / base])
    for _ in range(_SWEEPS):
        bands = (distance / width).astype(np.uint16)[apex]
        for sides in np.split(np.argsort(bands, kind="stable"), np.cumsum(np.bincount(bands))):
            across = _across(distance[start[sides]], distance[end[sides]], *shapes[:, sides])
            np.minimum.at(distance, apex[sides], across)
    return distance


def _across(first: Floats, second: Floats, base: Floats, place: Floats, height: Floats) -> Floats:
    """The least distance at a face's apex, through a side with `first` and `second` at its ends."""
    slope = (second - first) / base
    entry = np.clip(place - slope * height / np.sqrt(np.maximum(1 - slope**2, 1e-30)), 0, base)
    return np.asarray(first + slope * entry + np.hypot(entry - place, height))
