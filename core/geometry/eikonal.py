"""The time that a front takes to reach each vertex: the eikonal equation |∇T| = slowness."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats
from . import topology
from .graph import edge_lengths
from .mesh import Mesh
from .vectors import triangle_frames

# A sweep takes the vertices in bands of time. Each band costs a turn of a loop in Python.
_MOST_BANDS = 4000
# Obtuse faces need a few sweeps. They end once no time falls by this share of an edge's.
_MOST_SWEEPS = 4
_SETTLED = 0.05


def travel_times(
    mesh: Mesh, start: Floats, slowness: Floats | None = None, radius: float = np.inf
) -> Floats:
    """Return (V,): when a front reaches each vertex, or infinity if it never does.

    The shortest paths along edges zigzag. They are straightened by sweeps outwards from the start,
    which let a path cross a face as fast marching does.

    Args:
        start: (V,) the time, 0 or more, at which the front sets out from each vertex. It is
            infinite at those from which it does not.
        slowness: (V,) the time taken for a unit of length, which is at least 1. None is 1.
        radius: the front's radius of curvature at time 0. Knowing it keeps a small circle round,
            where a front that is taken to be straight would lag between the edges' directions.
    """
    slowness = np.ones(mesh.size) if slowness is None else slowness
    times, edge_time = _along_edges(mesh, start, slowness)
    is_reached = np.isfinite(times)
    triangles = mesh.triangles[is_reached[mesh.triangles[:, 0]]]
    band_width = max(edge_time / 2, times[is_reached].max() / _MOST_BANDS)

    first, second = topology.half_edge_ends(triangles)
    apex = triangles[:, topology.AT_APEX].ravel()
    frames = triangle_frames(mesh.points, np.stack([first, second, apex]).T)
    face_slowness = np.repeat(slowness[triangles].mean(axis=1), 3)
    faces = np.stack([frames.base, frames.foot * frames.base, frames.height, face_slowness])
    before = np.full(mesh.size, np.inf)
    for _ in range(_MOST_SWEEPS):
        # A base can bring its apex forward only if it has changed, and has an end that is earlier.
        has_changed = times < before - _SETTLED * edge_time
        is_upwind = np.minimum(times[first], times[second]) < times[apex]
        useful = np.flatnonzero(is_upwind & (has_changed[first] | has_changed[second]))
        before = times.copy()
        bands = (times[apex[useful]] / band_width).astype(np.uint16)
        by_band = useful[np.argsort(bands, kind="stable")]
        for half_edges in np.split(by_band, np.cumsum(np.bincount(bands))):
            at_first = times[first[half_edges]]
            at_second = times[second[half_edges]]
            at_apex = _time_at_apex(at_first, at_second, faces[:, half_edges], radius)
            np.minimum.at(times, apex[half_edges], at_apex)
    return times


def _along_edges(mesh: Mesh, start: Floats, slowness: Floats) -> tuple[Floats, float]:
    """Return the (V,) times by the shortest paths along edges, and the median time of an edge."""
    edges = edge_lengths(mesh.points, mesh.triangles)
    durations = edges.data * (slowness[edges.row] + slowness[edges.col]) / 2
    edge_time = float(np.median(durations))
    # One more node is joined to each starting vertex by its starting time. That is raised by the
    # time of an edge, since an entry of 0 would be no edge at all.
    starting = np.flatnonzero(np.isfinite(start))
    tails = np.append(edges.row, np.full(len(starting), mesh.size))
    heads = np.append(edges.col, starting)
    weights = np.append(durations, start[starting] + edge_time)
    graph = sp.csr_array((weights, (tails, heads)), shape=(mesh.size + 1, mesh.size + 1))
    times = dijkstra(graph, directed=False, indices=mesh.size)[:-1] - edge_time
    return np.maximum(times, 0), edge_time


def _time_at_apex(at_first: Floats, at_second: Floats, faces: Floats, radius: float) -> Floats:
    """Return the least time at each face's apex, by a path that enters through its base.

    `faces` is (4, n): the base, which runs from (0, 0) to (base, 0), the apex's x and y, and the
    slowness. The times at the base's two ends are `at_first` and `at_second`.
    """
    base, apex_x, height, slowness = faces
    # The best path meets the base at an angle whose cosine is the time's slope over the slowness.
    slope = (at_second - at_first) / base
    cosine = slope / slowness
    squared_sine = np.maximum(1 - cosine**2, 1e-30)
    entry = np.clip(apex_x - cosine * height / np.sqrt(squared_sine), 0, base)
    at_entry = at_first + slope * entry
    # A round front reaches the inside of the base before a straight one would, by its sagitta.
    at_entry -= entry * (base - entry) * squared_sine / (2 * np.maximum(at_entry + radius, base))
    at_apex = np.maximum(at_entry, 0) + slowness * np.sqrt((entry - apex_x) ** 2 + height**2)
    return np.asarray(at_apex)
