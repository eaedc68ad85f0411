"""Fields over a surface that steer the mass: speed from a guide, and distance to a goal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..arrays import Floats
from ..checks import checked_field, checked_number, checked_surface
from ..errors import TransportError
from ..geometry.eikonal import travel_times
from ..geometry.indexing import ranges
from ..geometry.surface import Surface
from ..geometry.vectors import foot, norm
from .arguments import checked_array

# A guide is sampled this often in the length of its radius, unless that makes too many samples.
_SAMPLES_PER_RADIUS = 16
_MOST_SAMPLES = 100_000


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
    distance = travel_times(clean.mesh, np.where(clean_goal, 0.0, np.inf)) * clean.scale
    return np.where(surface.parts < 0, np.inf, clean.scatter @ distance)
