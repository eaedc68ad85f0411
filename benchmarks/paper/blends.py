"""The paper's harmonic map of a triangle."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from surface_transport.core import Surface, barycenter, harmonic_triangle

from . import shapes
from .drawing import Finding, Row, Strip, draw
from .geodesics import TOLERANCE
from .measures import apart, mean_of

SIDE, SHOWN = 15, 8  # points along an edge


def harmonic() -> Finding:
    """Three shapes on a 30 × 30 square, at the corners of a triangle with 15 points a side."""
    shape = shapes.square(30)
    surface, corners = Surface(*shape), shapes.three_shapes(shape[0])
    triangle = harmonic_triangle(surface, corners, SIDE, TOLERANCE)

    figure, size = Figure((7, 7)), 1 / SHOWN
    for row, column in zip(*np.tril_indices(SHOWN), strict=True):
        density = triangle.at([SHOWN - 1 - row, row - column, column])
        left, bottom = (column + (SHOWN - 1 - row) / 2) * size, (SHOWN - 1 - row) * size
        axes = figure.add_axes((left + 0.003, bottom + 0.003, size - 0.006, size - 0.006))
        draw(axes, Strip("", shape, []), density)

    centres = mean_of(surface, [triangle.at(corner) for corner in np.eye(3)], shape[0])
    misses = mean_of(surface, triangle.densities, shape[0]) - triangle.weights @ centres
    middle = barycenter(surface, corners, tolerance=TOLERANCE).density
    rows = [
        Row(
            "Farthest that a centre of mass lies from its linear position",
            f"{np.linalg.norm(misses, axis=1).max():.4f}",
            "0 on a flat square",
        ),
        Row(
            "L1 between the middle and the barycentre of the corners",
            f"{apart(surface, triangle.at([1, 1, 1]), middle):.2f}",
            "alike, but not known to be equal",
        ),
    ]
    return Finding(figure, rows)
