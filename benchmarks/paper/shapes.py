"""Meshes, as (vertices, triangles), and paint for them."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, Delaunay

Shape: TypeAlias = tuple[np.ndarray, np.ndarray]


def lattice(rows: int, columns: int, *, closed: bool = False) -> np.ndarray:
    """The triangles of a lattice whose vertex (i, j) is i * columns + j; a torus if `closed`."""
    i, j = np.mgrid[: rows - (not closed), : columns - (not closed)].reshape(2, -1)
    steps = (0, 0), (1, 0), (1, 1), (0, 1)
    a, b, c, d = ((i + di) % rows * columns + (j + dj) % columns for di, dj in steps)
    return np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def square(side: int) -> Shape:
    """The unit square, with `side` vertices along each edge."""
    x, y = np.mgrid[:side, :side].reshape(2, -1) / (side - 1)
    return np.c_[x, y, 0 * x], lattice(side, side)


def sphere(count: int) -> Shape:
    """The unit sphere, with points on a golden spiral and faces turned outwards."""
    z, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - z**2)
    points = np.c_[ring * np.cos(angle), ring * np.sin(angle), z]
    triangles = ConvexHull(points).simplices
    inwards = np.linalg.det(points[triangles]) < 0
    triangles[inwards] = triangles[inwards, ::-1]
    return points, triangles


def torus(around: int, across: int, tube: float = 0.2) -> Shape:
    """A ring of radius 0.5 about the z axis."""
    u, v = np.mgrid[:around, :across].reshape(2, -1) * 2 * np.pi / [[around], [across]]
    ring = 0.5 + tube * np.cos(v)
    points = np.c_[ring * np.cos(u), ring * np.sin(u), tube * np.sin(v)]
    return points, lattice(around, across, closed=True)


def hills(side: int) -> Shape:
    """A square of side 1.5 with a row of three hills across its middle, and passes between."""
    vertices, triangles = square(side)
    vertices *= 1.5
    heights = sum(bump(vertices, (0.75, y, 0), 0.3) for y in (0.2, 0.75, 1.3))
    vertices[:, 2] = 0.3 * heights
    return vertices, triangles


def half_coarse(fine: int, coarse: int) -> Shape:
    """The unit square, with the spacing of `square(fine)` on the left and a wider on the right."""
    left, right = square(fine)[0], square(coarse)[0]
    points = np.r_[left[left[:, 0] < 0.5 - 1e-9], right[right[:, 0] > 0.5 - 1e-9]]
    # The shear cuts every cell along the diagonal that `square` uses.
    return points, Delaunay(points[:, :2] @ [[1, -1e-3], [0, 1]]).simplices


def part(shape: Shape, keep: np.ndarray) -> Shape:
    """The faces whose vertices are all marked to `keep`."""
    vertices, triangles = shape
    used, triangles = np.unique(triangles[keep[triangles].all(axis=1)], return_inverse=True)
    return vertices[used], triangles.reshape(-1, 3)


def hourglass(rows: int, columns: int) -> Shape:
    """A flat sheet of height 1.5 along y, with a narrow waist."""
    v, u = np.mgrid[:rows, :columns].reshape(2, -1) / [[rows - 1], [columns - 1]]
    width = 0.8 - 0.62 * np.exp(-(((v - 0.5) / 0.2) ** 2))
    return np.c_[(u - 0.5) * width, 1.5 * v, 0 * u], lattice(rows, columns)[:, ::-1]


def horseshoe(along: int, across: int) -> tuple[Shape, np.ndarray]:
    """A flat band bent nearly into a ring, and how far round it each vertex is, from 0 to 1."""
    s, u = np.mgrid[:along, :across].reshape(2, -1) / [[along - 1], [across - 1]]
    angle, radius = (s - 0.5) * 1.8 * np.pi, 0.35 + 0.2 * u
    points = np.c_[radius * np.sin(angle), radius * np.cos(angle), 0 * s]
    return (points, lattice(along, across)), s


def bump(vertices: np.ndarray, centre: ArrayLike, radius: float) -> np.ndarray:
    """A smooth spot of height 1 that is zero beyond `radius`."""
    return np.maximum(1 - ((vertices - centre) ** 2).sum(axis=1) / radius**2, 0) ** 2


def three_shapes(vertices: np.ndarray) -> list[np.ndarray]:
    """On the unit square: a spot, a pair of spots and a ring."""
    pair = bump(vertices, (0.8, 0.2, 0), 0.15) + bump(vertices, (0.8, 0.55, 0), 0.15)
    away = np.linalg.norm(vertices - (0.45, 0.7, 0), axis=1)
    ring = np.maximum(1 - ((away - 0.18) / 0.09) ** 2, 0) ** 2
    return [bump(vertices, (0.22, 0.22, 0), 0.2), pair, ring]
