"""Round spots on a surface, under points that need not lie on it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..arrays import Floats
from ..geometry.locate import Locator
from ..geometry.maps.places import Places
from ..geometry.surface import Surface, prepared
from ..geometry.vectors import norm


def spots_under(surface: Surface, points: Floats, radius: float) -> sp.csr_array:
    """Return (n, V): a density of unit mass round the place nearest to each of the `points` (n, 3).

    It falls smoothly to 0 at the `radius`, and does not pass through a thin wall. A spot that is
    smaller than its face lies on that face's corners.
    """
    clean = prepared(surface)
    mesh = clean.mesh
    tree = KDTree(mesh.points)
    given, order = np.unique((points - clean.centre) / clean.scale, axis=0, return_inverse=True)
    places = Places(*Locator(mesh).near(given, tree.query(given)[1]))
    reach = radius / clean.scale
    spots = []
    for centre, corners, weights in zip(
        places.positions(mesh), places.corners(mesh), places.weights, strict=True
    ):
        near = np.union1d(np.array(tree.query_ball_point(centre, reach), int), corners)
        _, pieces = connected_components(mesh.neighbours[near][:, near], directed=False)
        own = near.searchsorted(corners)
        density = np.maximum(1 - (norm(mesh.points[near] - centre) / reach) ** 2, 0) ** 2
        density *= pieces == pieces[own[0]]
        density[own] = np.maximum(density[own], weights)
        density /= mesh.areas[near] @ density
        spots.append(sp.csr_array((density, near, [0, len(near)]), (1, mesh.size)))
    return (sp.vstack(spots, "csr") @ clean.scatter.T / clean.scale**2)[order.ravel()]
