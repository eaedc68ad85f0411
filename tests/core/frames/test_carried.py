from collections import namedtuple

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, TransportError, geodesic
from surface_transport.core.frames import carried_colors, particle_positions

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

TIMES = np.linspace(0, 1, 5)
RED, GREEN, BLUE = np.eye(3)
MIDDLE = len(TIMES) // 2

# The first four arguments of the functions under test.
Motion = namedtuple("Motion", "surface times densities velocity")


def sliding(vertices, triangles):
    """Return the motion of a spot that goes from (0.25, 0.5) to (0.75, 0.5)."""
    paint = [shapes.bump(vertices, (0.25 + t / 2, 0.5), 0.2) for t in TIMES]
    velocity = np.tile([0.5, 0, 0], (len(vertices), 1))
    return Motion(Surface(vertices, triangles), TIMES, paint, lambda t: velocity)


def solved(surface, source, target, **options):
    path = geodesic(surface, source, target, steps=16, **options)
    return Motion(surface, TIMES, [path.paint(t) for t in TIMES], path.velocity)


def test_particles_start_as_the_paint_lies_and_keep_their_places():
    vertices, triangles = shapes.grid(41)
    motion = sliding(vertices, triangles)
    places = particle_positions(*motion, 2000)
    assert_allclose(places[0].mean(axis=0), [0.25, 0.5, 0], atol=0.003)
    assert_allclose(places[0].var(axis=0)[:2], 0.2**2 / 8, rtol=0.08)
    assert_allclose(
        places - places[0], np.outer(TIMES, [0.5, 0, 0])[:, None].repeat(2000, 1), atol=1e-9
    )
    assert_array_equal(
        particle_positions(*motion, 5, seed=1), particle_positions(*motion, 5, seed=1)
    )
    assert not np.allclose(
        particle_positions(*motion, 5, seed=1), particle_positions(*motion, 5, seed=2)
    )


def test_particles_follow_a_solve_over_a_sphere():
    unit, triangles = shapes.icosphere(3)
    vertices = 50 * unit + 1000
    motion = solved(
        Surface(vertices, triangles), *(shapes.bump(unit, c, 0.6) for c in (RED, GREEN))
    )
    places = (particle_positions(*motion, 500) - 1000) / 50
    assert_allclose(np.linalg.norm(places, axis=2), 1, atol=0.01)
    for points, paint in zip(places, motion.densities, strict=True):
        assert_allclose(
            points.mean(axis=0), shapes.centroid(unit, motion.surface.areas, paint), atol=0.04
        )


def test_particles_cross_a_bridge():
    vertices, triangles = shapes.join(shapes.grid(13), shapes.grid(13, origin=(1.05, 0, 0)))
    ends = (shapes.bump(vertices, (x, 0.5), 0.3) for x in (0.4, 1.6))
    places = particle_positions(*solved(Surface(vertices, triangles, bridge=0.06), *ends), 200)
    assert np.linalg.norm(places[-1] - [1.6, 0.5, 0], axis=1).max() < 0.45


@pytest.mark.parametrize("loose", [False, True])
def test_colors_travel_and_turn_into_the_targets(loose):
    vertices, triangles = shapes.grid(41)
    if loose:
        vertices, triangles, _ = shapes.loose_faces(vertices, triangles)
    motion = sliding(vertices, triangles)
    x, y, _ = vertices.T
    source = np.where((x < 0.25)[:, None], RED, GREEN) * (motion.densities[0] > 0)[:, None]
    target = np.where((y < 0.5)[:, None], BLUE, 0)
    colors = carried_colors(*motion, source, target)
    assert_allclose(colors[0], source, atol=1e-6)
    for t, paint, frame in zip(TIMES, motion.densities, colors, strict=True):
        line = 0.25 + t / 2
        clear = (paint > 0.01) & (abs(x - line) > 0.05) & (abs(y - 0.5) > 0.05)
        exact = (1 - t) * np.where((x < line)[:, None], RED, GREEN) + t * target
        assert_allclose(frame[clear], exact[clear], atol=0.02)
    landed = motion.densities[-1] > 0.01
    assert_allclose(colors[-1, landed], target[landed], atol=1e-6)
    left = (motion.densities[MIDDLE] > 0.1) & (motion.densities[MIDDLE + 1] == 0)
    assert_array_equal(colors[-1, left], colors[MIDDLE, left])


def test_one_ends_colors_alone_are_carried_all_the_way():
    vertices, triangles = shapes.grid(21)
    motion = sliding(vertices, triangles)
    forward = carried_colors(*motion, vertices, None)
    backward = carried_colors(*motion, None, vertices)
    for colors, index, shift in ((forward, -1, -0.5), (backward, 0, 0.5)):
        inner = motion.densities[index] > 0.3
        assert_allclose(colors[index, inner], vertices[inner] + [shift, 0, 0], atol=0.02)


def test_still_paint_keeps_every_detail_of_its_color():
    vertices, triangles = shapes.terrain(12)
    source = np.random.default_rng(0).random((144, 4))
    motion = Surface(vertices, triangles), TIMES, np.ones((5, 144)), lambda t: 0 * vertices
    assert_allclose(carried_colors(*motion, source, source), 5 * [source], atol=1e-6)


def test_paint_that_splits_takes_each_targets_color_its_own_way():
    vertices, triangles = shapes.grid(31)
    y = vertices[:, 1]
    spots = [shapes.bump(vertices, c, 0.17) for c in [(0.2, 0.5), (0.8, 0.2), (0.8, 0.8)]]
    motion = solved(Surface(vertices, triangles), spots[0], spots[1] + spots[2])
    target = np.where((y < 0.5)[:, None], RED, BLUE)
    middle = carried_colors(*motion, np.tile(GREEN, (len(y), 1)), target)[MIDDLE]
    clear = (motion.densities[MIDDLE] > 0.05) & (abs(y - 0.5) > 0.07)
    assert_allclose(middle[clear], (GREEN + target[clear]) / 2, atol=0.02)


def test_bad_arguments_are_named():
    surface, times, paint, velocity = motion = sliding(*shapes.grid(9))
    colors = np.zeros((81, 3))
    for name, call in {
        "count": lambda: particle_positions(*motion, 0),
        "velocity": lambda: particle_positions(surface, times, paint, lambda t: np.zeros(3), 5),
        "densities": lambda: particle_positions(surface, times, np.zeros((5, 81)), velocity, 5),
        "source": lambda: carried_colors(*motion, colors[1:], colors),
        "both None": lambda: carried_colors(*motion, None, None),
        "target": lambda: carried_colors(*motion, colors, colors[:, :2]),
    }.items():
        with pytest.raises(TransportError, match=name):
            call()
