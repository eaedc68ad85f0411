from itertools import pairwise

import numpy as np
import pytest
import shapes
from motions import TIMES, sliding, solved
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from surface_transport.core import Surface, TransportError
from surface_transport.core.frames import Tracer, particle_positions

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")


def test_points_start_as_the_paint_lies_and_keep_their_places():
    legs = [sliding(*shapes.grid(41))]
    [places] = particle_positions(legs, 2000)
    assert_allclose(places[0].mean(axis=0), [0.25, 0.5, 0], atol=0.003)
    assert_allclose(places[0].var(axis=0)[:2], 0.2**2 / 8, rtol=0.08)
    errors = np.linalg.norm(places - places[0] - np.outer(TIMES, [0.5, 0, 0])[:, None], axis=2)
    assert np.quantile(errors, 0.95) < 1e-6  # The rest are on the rim, and are guided inwards.
    assert errors.max() < 3 / 40  # The faint rim is two edges wide, and they scatter over a face.
    first, again, other = (particle_positions(legs, 5, seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_points_follow_a_solve_over_a_sphere():
    unit, triangles = shapes.icosphere(3)
    surface = Surface(50 * unit + 1000, triangles)
    leg = solved(surface, *(shapes.bump(unit, c, 0.6) for c in np.eye(3)[:2]))
    places = (particle_positions([leg], 500)[0] - 1000) / 50
    assert_allclose(np.linalg.norm(places, axis=2), 1, atol=0.01)
    for points, paint in zip(places, leg.densities, strict=True):
        assert_allclose(points.mean(axis=0), shapes.centroid(unit, surface.areas, paint), atol=0.04)


def test_points_cross_a_bridge():
    vertices, triangles = shapes.join(shapes.grid(13), shapes.grid(13, origin=(1.05, 0, 0)))
    ends = (shapes.bump(vertices, (x, 0.5), 0.3) for x in (0.4, 1.6))
    [places] = particle_positions([solved(Surface(vertices, triangles, bridge=0.06), *ends)], 200)
    assert np.linalg.norm(places[-1] - [1.6, 0.5, 0], axis=1).max() < 0.4


def test_points_go_smoothly_and_under_the_paint_through_keys_that_split_it():
    vertices, triangles = shapes.grid(29)
    surface = Surface(vertices, triangles)
    keys = [
        shapes.disc(vertices, (0.2, 0.2), 0.14),
        shapes.disc(vertices, (0.8, 0.2), 0.1) + shapes.disc(vertices, (0.7, 0.6), 0.1),
        shapes.disc(vertices, (0.25, 0.8), 0.15),
    ]
    legs = [solved(surface, *ends, np.linspace(0, 1, 13), spread=0.3) for ends in pairwise(keys)]
    first, second = particle_positions(legs, 300)
    assert_allclose(first[-1], second[0], atol=1e-12)
    tree = KDTree(vertices)
    for leg, places in zip(legs, (first, second), strict=True):
        steps = np.linalg.norm(np.diff(places, axis=0), axis=2)
        assert steps.max() < 2 * np.median(steps)
        for points, paint in zip(places, leg.densities, strict=True):
            under = paint[tree.query(points, 3)[1]].max(axis=1) > 0.02 * paint.max()
            assert under.mean() > 0.97


def test_points_whose_paint_fades_stay_where_it_was():
    vertices, triangles = shapes.grid(25)
    surface = Surface(vertices, triangles)
    keys = [shapes.bump(vertices, c, 0.12) for c in [(0.15, 0.15), (0.85, 0.85), (0.85, 0.15)]]
    legs = [solved(surface, *ends, growth_length=0.05) for ends in pairwise(keys)]
    places = np.concatenate(particle_positions(legs, 50))
    assert np.linalg.norm(places - [0.15, 0.15, 0], axis=2).max() < 0.2


def test_bad_arguments_are_named():
    leg = sliding(*shapes.grid(9))
    with pytest.raises(TransportError, match="count"):
        particle_positions([leg], 0)
    empty = Tracer(leg.surface, TIMES, np.zeros((5, 81)), lambda t: np.zeros((81, 3)))
    with pytest.raises(TransportError, match="densities"):
        particle_positions([empty], 5)
