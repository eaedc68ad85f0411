"""Arithmetic on points and triangles that both Blender and the worker need."""

import numpy as np

from ...core.arrays import Floats, Ints


def transformed(points: Floats, matrix: Floats) -> Floats:
    """Return points (..., 3) under a (4, 4) transform."""
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def face_areas(points: Floats, triangles: Ints) -> Floats:
    """Return the area (F,) of each triangle."""
    first, second, third = points[triangles.T]
    return np.asarray(np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2)
