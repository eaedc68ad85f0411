"""Round spots on a surface, under points that need not lie on it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..geometry.surface import Surface, prepared
from ..geometry.topology import AT_APEX, AT_END, touching
from ..geometry.vectors import TINY, dot, foot, norm, rows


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
