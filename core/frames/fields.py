"""Fields over a surface that steer the mass: speed from a guide, and distance to a goal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..arrays import Bools, Floats
from ..checks import checked_field, checked_number, checked_surface
from ..errors import TransportError
from ..geometry import topology
from ..geometry.indexing import ranges
from ..geometry.mesh import Mesh
from ..geometry.surface import Surface
from ..geometry.vectors import foot, norm, rows, triangle_frames
from .arguments import checked_array

# A guide is sampled this often in the length of its radius, unless that makes too many samples.
_SAMPLES_PER_RADIUS = 16
_MOST_SAMPLES = 100_000
# A sweep takes the vertices in bands of distance. Each band costs a turn of a loop in Python.
_MOST_BANDS = 4000
_SWEEPS = 3


def guide_speed(
    vertices: ArrayLike, segments: ArrayLike, radius: float, boost: float = 4.0
) -> Floats:
    """Return (V,): a speed of `boost` on a guide, which goes smoothly to 1 at `radius` from it.

    The guide is straight `segments` (S, 2, 3), in the coordinates of the `vertices` (V, 3).
    """
    points = checked_array("vertices", vertices, None, 3).astype(float)
    guide = checked_array("segments", segments, None, 2, 3).astype(float)
    radius = checked_number("radius", radius, above=True)
    boost = checked_number("boost", boost, above=True)
    starts = guide[:, 0]
    sides = guide[:, 1] - starts
    lengths = norm(sides)

    # The nearest of many samples names the segment, and the distance to that is then exact.
    spacing = max(radius / _SAMPLES_PER_RADIUS, lengths.sum() / _MOST_SAMPLES)
    counts = (lengths / spacing).astype(int) + 1
    slot, owner = ranges(np.zeros_like(counts), counts)
    samples = starts[owner] + sides[owner] * ((slot + 0.5) / counts[owner])[:, None]
    _, nearest = KDTree(samples).query(points, distance_upper_bound=radius + spacing)
    near = np.flatnonzero(nearest < len(samples))
    segment = owner[nearest[near]]
    start = starts[segment]
    side = sides[segment]
    along = foot(points[near], start, side).clip(0, 1)[:, None]
    distance = norm(points[near] - start - along * side)

    closeness = np.maximum(1 - distance / radius, 0)
    speed = np.ones(len(points))
    speed[near] += (boost - 1) * closeness**2 * (3 - 2 * closeness)  # This is a smoothstep.
    return speed


def surface_distance(surface: Surface, goal: ArrayLike) -> Floats:
    """Return (V,): the distance over the surface to the vertices where `goal` (V,) is true.

    It is in the caller's units, and infinite at a vertex that no surface joins to the goal.
    """
    clean = checked_surface(surface)
    in_goal = checked_field("goal", goal, surface) > 0
    clean_goal = clean.gather @ in_goal > 0
    if not clean_goal.any():
        raise TransportError("goal marks no vertex of the surface. Mark at least one.")
    joined = np.isin(clean.parts, clean.parts[clean_goal])
    mesh, vertices = clean.mesh.submesh(joined[clean.mesh.triangles[:, 0]])
    distance = np.full(clean.mesh.size, np.inf)
    distance[vertices] = _distance(mesh, clean_goal[vertices]) * clean.scale
    return np.where(surface.parts < 0, np.inf, clean.scatter @ distance)


def _distance(mesh: Mesh, goal: Bools) -> Floats:
    """Return (V,): the distance to the `goal` (V,), which has a vertex in every part of `mesh`.

    The shortest paths along edges zigzag. They are straightened by sweeps outwards from the goal,
    which let a path cross a face as fast marching does.
    """
    graph = topology.edge_counts(mesh.size, mesh.triangles).tocoo()
    graph.data = norm(rows(mesh.points, graph.row) - rows(mesh.points, graph.col))
    distance: Floats = dijkstra(graph, directed=False, indices=np.flatnonzero(goal), min_only=True)
    band_width = max(np.median(graph.data) / 2, distance.max() / _MOST_BANDS)

    start, end = topology.half_edge_ends(mesh.triangles)
    apex = mesh.triangles[:, topology.AT_APEX].ravel()
    frames = triangle_frames(mesh.points, np.stack([start, end, apex]).T)
    shapes = np.stack([frames.base, frames.foot * frames.base, frames.height])
    for _ in range(_SWEEPS):
        bands = (distance / band_width).astype(np.uint16)[apex]
        by_band = np.argsort(bands, kind="stable")
        for half_edges in np.split(by_band, np.cumsum(np.bincount(bands))):
            at_start = distance[start[half_edges]]
            at_end = distance[end[half_edges]]
            at_apex = _distance_at_apex(at_start, at_end, *shapes[:, half_edges])
            np.minimum.at(distance, apex[half_edges], at_apex)
    return distance


def _distance_at_apex(
    at_start: Floats, at_end: Floats, base: Floats, apex_x: Floats, height: Floats
) -> Floats:
    """Return the least distance at each face's apex, by a path that enters through its base.

    The base runs from (0, 0) to (`base`, 0), and the distance along it is linear from `at_start`
    to `at_end`. The apex is at (`apex_x`, `height`).
    """
    # The best path meets the base at an angle whose cosine is the distance's slope along it.
    slope = (at_end - at_start) / base
    sine = np.sqrt(np.maximum(1 - slope**2, 1e-30))
    entry = np.clip(apex_x - slope * height / sine, 0, base)
    return np.asarray(at_start + slope * entry + np.hypot(entry - apex_x, height))
