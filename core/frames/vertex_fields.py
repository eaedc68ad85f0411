"""Values on the vertices that place and steer paint, made from an animator's controls.

They are a speed from a guide, the distance to a goal, the times of a growing front, round spots
under points that need not lie on the surface, and noise that roughens a front or a sheet of paint.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..checks import checked_array, checked_field, checked_number, checked_surface
from ..errors import TransportError
from ..geometry.eikonal import travel_times
from ..geometry.indexing import ranges
from ..geometry.mesh import Mesh
from ..geometry.submesh import Submesh
from ..geometry.surface import Surface, prepared
from ..geometry.topology import AT_APEX, AT_END, touching
from ..geometry.vectors import TINY, dot, foot, norm, rows

# A guide is sampled this often in the length of its radius, unless that makes too many samples.
_SAMPLES_PER_RADIUS = 16
_MOST_SAMPLES = 100_000

_WAVES = 48  # With fewer, the single waves begin to show as stripes.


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
    excess = paint - paint.max() / 2
    is_inside = excess >= 0
    to_outline = _beside_outline(mesh, excess)
    depth = _depth(mesh, excess, to_outline)
    radius = float(depth.max())
    slowness = None
    if speed is not None:
        clean_speed = clean.gather @ checked_field("speed", speed, surface)
        slowness = clean_speed.max() / clean_speed
    outside = travel_times(mesh, np.where(is_inside, radius, radius + to_outline), slowness, 0.0)
    times = np.where(is_inside, radius - depth, outside)
    return np.where(surface.parts < 0, np.inf, clean.scatter @ (times * clean.scale))


def _beside_outline(mesh: Mesh, excess: Floats) -> Floats:
    """Return (V,): the distance to where `excess` is 0, or infinity at a vertex not next to that.

    It is measured along the edges on which `excess` changes its sign.
    """
    distance = np.full(mesh.size, np.inf)
    inside_corners = (excess >= 0)[mesh.triangles].sum(axis=1)
    crossed = mesh.triangles[(inside_corners > 0) & (inside_corners < 3)]
    for step in (1, 2):
        near = crossed.ravel()
        far = np.roll(crossed, step, axis=1).ravel()
        crosses = (excess[near] >= 0) != (excess[far] >= 0)
        near = near[crosses]
        far = far[crosses]
        lengths = np.linalg.norm(mesh.points[near] - mesh.points[far], axis=1)
        np.minimum.at(distance, near, lengths * excess[near] / (excess[near] - excess[far]))
    return distance


def _depth(mesh: Mesh, excess: Floats, to_outline: Floats) -> Floats:
    """Return (V,): how far inside the outline each vertex is. It is 0 in a part with no outline."""
    depth = np.zeros(mesh.size)
    inner = Submesh.of(mesh, (excess >= 0)[mesh.triangles].any(axis=1))
    start = inner.restrict(to_outline)
    if np.isfinite(start).any():
        depth[inner.vertices] = travel_times(inner.mesh, start)
    return np.where((excess >= 0) & np.isfinite(depth), depth, 0.0)


def smooth_noise(points: Floats, shortest: float, longest: float, seed: int) -> Floats:
    """Return (V,) values of mean 0 and variance 1, which vary smoothly over the `points` (V, 3).

    It is a sum of plane waves, with lengths from `shortest` to `longest`. So it depends on the
    place alone, and is the same on a finer mesh and on both sides of a seam.
    """
    random = np.random.default_rng(seed)
    directions = random.normal(size=(_WAVES, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    frequencies = 2 * np.pi / np.geomspace(shortest, longest, _WAVES)
    phases = random.uniform(0, 2 * np.pi, _WAVES)
    total = np.zeros(len(points), np.float32)
    for wave, phase in zip(directions * frequencies[:, None], phases, strict=True):
        total += np.cos((points @ wave + phase).astype(np.float32))
    return np.asarray(total * np.sqrt(2 / _WAVES), float)


def spots_under(
    surface: Surface, points: Floats, radius: float, within: Bools | None = None
) -> sp.csr_array:
    """Return (n, V): a density of unit mass round the place nearest to each of the `points` (n, 3).

    It falls smoothly to 0 at the `radius`, and does not pass through a thin wall. A spot that is
    smaller than its face lies on that face's corners. With `within` (V,), the place is sought only
    on the faces of those vertices.
    """
    clean = prepared(surface)
    mesh = clean.mesh
    faces = mesh.triangles
    if within is not None:
        faces = faces[touching(clean.gather @ within > 0, faces)]
    tree = KDTree(mesh.points)
    given, order = np.unique((points - clean.centre) / clean.scale, axis=0, return_inverse=True)
    reach = max(radius / clean.scale, 1e-100)
    spots = []
    for corners, weights in nearest_places(mesh.points, faces, given):
        centre = weights @ mesh.points[corners]
        near = np.union1d(np.array(tree.query_ball_point(centre, reach), int), corners)
        _, pieces = connected_components(mesh.neighbours[near][:, near], directed=False)
        own = near.searchsorted(corners)
        density = (1 - np.minimum(norm(mesh.points[near] - centre) / reach, 1) ** 2) ** 2
        density *= pieces == pieces[own[0]]
        density[own] = np.maximum(density[own], weights)
        density /= mesh.areas[near] @ density
        spots.append(sp.csr_array((density, near, [0, len(near)]), (1, mesh.size)))
    return (sp.vstack(spots, "csr") @ clean.scatter.T / clean.scale**2)[order.ravel()]


def spot_paint(
    surface: Surface, point: Floats, radius: float, within: Bools | None = None
) -> Floats:
    """Return (V,): the spot under one `point` (3,), as paint whose highest weight is 1."""
    density = spots_under(surface, point[None], radius, within).toarray()[0]
    return np.asarray(density / density.max())


def nearest_places(vertices: Floats, faces: Ints, points: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Yield the corners (3,) of the face nearest to each point, and the nearest place's weights."""
    corners = rows(vertices, faces)
    centres = corners.mean(axis=1)
    radii = norm(corners - centres[:, None]).max(axis=1)
    squares = dot(centres, centres)
    for point in points:
        to_centres = np.sqrt(np.maximum(squares - centres @ (2 * point) + point @ point, 0))
        candidates = np.flatnonzero(to_centres - radii <= to_centres.min())
        weights = _nearest_weights(corners[candidates], point)
        best = norm(np.einsum("fk,fki->fi", weights, corners[candidates]) - point).argmin()
        yield faces[candidates[best]], weights[best]


def _nearest_weights(corners: Floats, point: Floats) -> Floats:
    """Return (F, 3): the barycentric weights of each triangle's nearest place to a point."""
    sides = corners[:, AT_END] - corners
    normals = np.cross(sides[:, 0], sides[:, 1])[:, None]
    in_plane = dot(np.cross(sides, point - corners), normals)[:, AT_END] / (
        dot(normals, normals) + TINY
    )
    along = foot(point, corners, sides).clip(0, 1)
    is_nearest = np.eye(3)[norm(corners + along[..., None] * sides - point).argmin(axis=1)]
    on_side = is_nearest * (1 - along) + (is_nearest * along)[:, AT_APEX]
    return np.where((in_plane >= 0).all(axis=1, keepdims=True), in_plane, on_side)
