"""Three spots to blend, and the distance between densities."""

import numpy as np
import shapes

from surface_transport.core import Surface

CENTRES = np.array([(0.3, 0.3), (0.7, 0.35), (0.5, 0.7)])


def three_spots(mesh, size=1.0):
    vertices, triangles = mesh
    surface = Surface(size * vertices, triangles)
    spots = np.array([shapes.bump(vertices * [1, 1, 0], centre, 0.28) for centre in CENTRES])
    return (size * vertices, triangles), surface, spots / (spots @ surface.areas)[:, None]


def l1(surface, first, second):
    return np.max(abs(first - second) @ surface.areas)
