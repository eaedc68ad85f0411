"""Harmonic maps from segments and triangles."""

import numpy as np
import oracle
import pytest
import shapes
from spots import l1, three_spots

from surface_transport.core import (
    Surface,
    TransportError,
    harmonic_map,
)


@pytest.mark.parametrize(("side", "points_a_side"), [(7, 4), (16, 3)])
def test_harmonic_map_agrees_with_the_convex_model(side, points_a_side):
    mesh, surface, spots = three_spots(shapes.terrain(side), size=2.0)
    points, cells = shapes.terrain(points_a_side)
    flat = shapes.grid(points_a_side)[0][:, :2]
    rim = np.flatnonzero(abs(flat - 0.5).max(axis=1) == 0.5)
    boundary = {i: spots[i % 3] for i in rim}
    result = harmonic_map(surface, 5 * points, cells, boundary, tolerance=1e-4)
    exact = oracle.harmonic_map(*mesh, 5 * points, cells, boundary)
    assert result.converged
    assert result.cost == pytest.approx(exact.value, rel=1e-4)
    assert l1(surface, result.densities, exact.density) < 1e-3


def test_a_map_of_segments_agrees_with_the_convex_model():
    mesh, surface, spots = three_spots(shapes.terrain(7))
    points, cells = np.array([0, 0.5, 1.5, 2, 3.0]), np.array([[0, 1], [1, 2], [2, 3], [3, 4]])
    result = harmonic_map(surface, points, cells, {0: spots[0], 4: 3 * spots[1]}, tolerance=1e-4)
    exact = oracle.harmonic_map(*mesh, points, cells, {0: spots[0], 4: spots[1]})
    assert result.cost == pytest.approx(exact.value, rel=1e-4)
    assert l1(surface, result.densities, exact.density) < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": np.full((9, 2), np.nan)}, "points must be finite"),
        ({"points": np.ones((9, 2))}, r"cells\[0\] has no size"),
        ({"cells": [[0, 1, 9]]}, "from 0 to 8"),
        ({"cells": [[0.5, 1, 3]]}, "whole numbers"),
        ({"cells": [[0, 1, 4, 3]]}, "triangles or"),
        ({"cells": [[0, 1, 4]]}, "No cells join point 2"),
        ({"boundary": {}}, "boundary must be"),
        ({"boundary": {-1: np.ones(25)}}, "keys must be"),
        ({"boundary": {3: np.zeros(25)}}, r"boundary\[3\] has no mass"),
    ],
)
def test_bad_maps(change, message):
    points, cells = shapes.grid(3)
    arguments = {"points": points, "cells": cells, "boundary": {0: np.ones(25)}, **change}
    with pytest.raises(TransportError, match=message):
        harmonic_map(Surface(*shapes.grid(5)), **arguments)
