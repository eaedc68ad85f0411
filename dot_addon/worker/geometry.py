"""Arithmetic on points and triangles that both Blender and the worker need."""

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints


def transformed(points: Floats, matrix: Floats) -> Floats:
    """Return points (..., 3) under a (4, 4) transform."""
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def face_normals(corners: Floats) -> Floats:
    """Return the normals (F, 3) of triangles (F, 3, 3), each twice as long as its area."""
    return np.asarray(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def face_areas(points: Floats, triangles: Ints) -> Floats:
    """Return the area (F,) of each triangle."""
    return np.asarray(np.linalg.norm(face_normals(points[triangles]), axis=1) / 2)


def flat_areas(corners: Floats) -> Floats:
    """Return the areas (n,) of triangles (n, 3, 2) in the plane."""
    return np.asarray(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2)


def filled(points: Floats, values: Floats, is_known: Bools) -> Floats:
    """Return the values (V, ...) at `points`, each unknown one taken from the nearest known one."""
    result = values.copy()
    # Far from the known points any of the nearer ones will do, and is much quicker to find.
    _, nearest = KDTree(points[is_known]).query(points[~is_known], eps=0.5)
    result[~is_known] = values[is_known][nearest]
    return result
