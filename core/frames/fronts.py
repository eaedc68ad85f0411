"""A front that grows from a painted origin over the surface."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..checks import checked_field, checked_surface
from ..errors import TransportError
from ..geometry.eikonal import travel_times
from ..geometry.mesh import Mesh
from ..geometry.submesh import Submesh
from ..geometry.surface import Surface


def front_times(surface: Surface, origin: Floats, speed: Floats | None = None) -> Floats:
    """Return (V,): when a front that grows from nothing reaches each vertex, or else infinity.

    The front begins at the deepest place inside the `origin` (V,), and soon passes through its
    outline, which is where it has half of its highest value. From there it goes at the `speed`
    (V,), which is above 0. The times are the lengths that it would cover at its highest speed.
    """
    clean = checked_surface(surface)
    mesh = clean.mesh
    paint = clean.gather @ checked_field("origin", origin, surface)
    if not paint.any():
        raise TransportError("origin marks no vertex of the surface. Mark at least one.")
    level = paint - paint.max() / 2
    is_inside = level >= 0
    to_outline = _beside_outline(mesh, level)
    depth = _depth(mesh, level, to_outline)
    radius = float(depth.max())
    slowness = None
    if speed is not None:
        clean_speed = clean.gather @ checked_field("speed", speed, surface)
        slowness = clean_speed.max() / clean_speed
    outside = travel_times(mesh, np.where(is_inside, radius, radius + to_outline), slowness, 0.0)
    times = np.where(is_inside, radius - depth, outside)
    return np.where(surface.parts < 0, np.inf, clean.scatter @ (times * clean.scale))


def _beside_outline(mesh: Mesh, level: Floats) -> Floats:
    """Return (V,): the distance to where `level` is 0, or infinity at a vertex not next to that.

    It is measured along the edges on which `level` changes its sign.
    """
    distance = np.full(mesh.size, np.inf)
    inside_corners = (level >= 0)[mesh.triangles].sum(axis=1)
    crossed = mesh.triangles[(inside_corners > 0) & (inside_corners < 3)]
    for step in (1, 2):
        near = crossed.ravel()
        far = np.roll(crossed, step, axis=1).ravel()
        crosses = (level[near] >= 0) != (level[far] >= 0)
        near = near[crosses]
        far = far[crosses]
        lengths = np.linalg.norm(mesh.points[near] - mesh.points[far], axis=1)
        np.minimum.at(distance, near, lengths * level[near] / (level[near] - level[far]))
    return distance


def _depth(mesh: Mesh, level: Floats, to_outline: Floats) -> Floats:
    """Return (V,): how far inside the outline each vertex is. It is 0 in a part with no outline."""
    depth = np.zeros(mesh.size)
    inner = Submesh.of(mesh, (level >= 0)[mesh.triangles].any(axis=1))
    start = inner.restrict(to_outline)
    if np.isfinite(start).any():
        depth[inner.vertices] = travel_times(inner.mesh, start)
    return np.where((level >= 0) & np.isfinite(depth), depth, 0.0)
