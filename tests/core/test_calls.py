"""What every solve does alike: where its warnings point, and refusing a size before any work."""

import itertools

import numpy as np
import pytest
import shapes

from surface_transport import core
from surface_transport.core import limits

VERTICES, TRIANGLES = shapes.grid(7)
SURFACE = core.Surface(VERTICES, TRIANGLES)
A, B, C = (shapes.bump(VERTICES, at, 0.3) for at in ((0.2, 0.2), (0.8, 0.3), (0.5, 0.8)))
LINE = [[0], [1], [2]], [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("solve", "arguments", "options"),
    [
        (core.geodesic, (A, B), {}),
        (core.distance, (A, B), {}),
        (core.distance_matrix, ([A, B],), {}),
        (core.barycenter, ([A, B],), {}),
        (core.harmonic_map, (*LINE, {0: A, 2: B}), {}),
        (core.harmonic_triangle, ([A, B, C], 4), {}),
        (core.gradient_flow, (A, 0.1, 1, VERTICES[:, 0]), {"steps": 1}),
    ],
)
def test_each_warning_is_given_once_and_points_at_the_callers_line(solve, arguments, options):
    with pytest.warns(core.TransportWarning) as caught:
        solve(SURFACE, *arguments, max_iterations=2, **options)
    assert {each.filename for each in caught} == {__file__}
    assert [each.category for each in caught].count(core.ConvergenceWarning) == 1


# Each of these has a bad density too, which would be named if the densities were read first.
TOO_LARGE = {
    "matrix": lambda: core.distance_matrix(SURFACE, 60_000 * [-A]),
    "rectangle": lambda: core.distance_matrix(SURFACE, 200 * [-A], others=600_000 * [B]),
    "endless": lambda: core.barycenter(SURFACE, itertools.repeat(-A)),
    "barycentre": lambda: core.barycenter(SURFACE, 300 * [-A]),
    "steps": lambda: core.distance(SURFACE, -A, B, 10**6),
    "points": lambda: core.harmonic_map(SURFACE, np.arange(60_000), LINE[1], {0: -A}),
    "cells": lambda: core.harmonic_map(
        SURFACE, np.arange(5001), np.c_[:5000, 1:5001], {0: -A, 5000: B}
    ),
    "side": lambda: core.harmonic_triangle(SURFACE, [-A, B, C], 1000),
    "flow": lambda: core.gradient_flow(SURFACE, -A, 1, 1, steps=10**9),
}
TOO_LARGE_HERE = {
    "matrix": lambda: core.distance_matrix(SURFACE, 2000 * [-A]),
    "densities": lambda: core.distance_matrix(SURFACE, [-A], others=60_000 * [B]),
    "frames": lambda: core.gradient_flow(SURFACE, -A, 1, 200_000),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_size_past_a_limit_is_refused_before_the_densities_are_read(name):
    with pytest.raises(core.TransportError, match="over the limit of"):
        TOO_LARGE[name]()


@pytest.mark.parametrize("name", TOO_LARGE_HERE)
def test_so_is_one_that_the_memory_cannot_hold(name, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**8)
    with pytest.raises(core.TransportError, match=r"needs about .* GB"):
        TOO_LARGE_HERE[name]()
