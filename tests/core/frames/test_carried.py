import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, TransportError, geodesic
from surface_transport.core.frames import carried_colors, particle_positions
from surface_transport.core.geometry.mesh import Mesh
from surface_transport.core.geometry.particles import Particles
from surface_transport.core.geometry.tracing import WalkTables

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

TIMES = np.linspace(0, 1, 5)
RED, GREEN, BLUE = np.eye(3)


def sliding(vertices, triangles):
    """A spot that goes from (0.25, 0.5) to (0.75, 0.5), as the functions take it."""
    paint = [shapes.bump(vertices, (0.25 + t / 2, 0.5), 0.2) for t in TIMES]
    velocity = np.tile([0.5, 0, 0], (len(vertices), 1))
    return Surface(vertices, triangles), TIMES, paint, lambda t: velocity


def solved(surface, source, target, **options):
    path = geodesic(surface, source, target, steps=16, **options)
    return surface, TIMES, [path.paint(t) for t in TIMES], path.velocity


@pytest.mark.parametrize("name", ["grid", "delaunay", "sliver_grid"])
def test_points_go_straight_over_any_faces(name):
    mesh = Mesh(*shapes.renumbered(*shapes.CLEAN[name]())[:2])
    swarm = Particles.drawn(WalkTables(mesh), shapes.disc(mesh.points, (0.3, 0.3), 0.15), 200, 0)
    shift = np.array([0.35, 0.41, 0])
    moved = swarm.moved(np.tile(shift, (mesh.size, 1)))
    assert_allclose(moved.sample(mesh.points), swarm.sample(mesh.points) + shift, atol=1e-9)


def test_points_go_round_a_fold_and_slide_along_a_rim():
    flat, triangles = shapes.grid(11)
    x, y, _ = flat.T
    mesh = Mesh(np.stack([np.minimum(x, 0.5), y, np.maximum(x - 0.5, 0)], 1), triangles)
    swarm = Particles.drawn(WalkTables(mesh), (x < 0.25) * 1.0, 200, 0)
    shift = np.array([0.6, 0.3, 0])
    moved = swarm.moved(np.tile(shift, (mesh.size, 1)))
    error = moved.sample(flat) - np.minimum(swarm.sample(flat) + shift, 1)
    assert abs(error).max() < 1e-9


def test_riders_start_as_the_paint_lies_and_keep_their_places():
    vertices, triangles = shapes.grid(41)
    flow = sliding(vertices, triangles)
    places = particle_positions(*flow, 2000)
    assert_allclose(places[0].mean(axis=0), [0.25, 0.5, 0], atol=0.003)
    assert_allclose(places[0].var(axis=0)[:2], 0.2**2 / 8, rtol=0.08)
    assert_allclose(
        places - places[0], np.outer(TIMES, [0.5, 0, 0])[:, None].repeat(2000, 1), atol=1e-9
    )
    assert_array_equal(particle_positions(*flow, 5, seed=1), particle_positions(*flow, 5, seed=1))
    assert not np.allclose(
        particle_positions(*flow, 5, seed=1), particle_positions(*flow, 5, seed=2)
    )


def test_riders_follow_a_solve_over_a_sphere():
    unit, triangles = shapes.icosphere(3)
    vertices = 50 * unit + 1000
    flow = solved(Surface(vertices, triangles), *(shapes.bump(unit, c, 0.6) for c in (RED, GREEN)))
    places = (particle_positions(*flow, 500) - 1000) / 50
    assert_allclose(np.linalg.norm(places, axis=2), 1, atol=0.01)
    for points, paint in zip(places, flow[2], strict=True):
        assert_allclose(points.mean(axis=0), shapes.centroid(unit, flow[0].areas, paint), atol=0.04)


def test_riders_cross_a_bridge():
    vertices, triangles = shapes.join(shapes.grid(13), shapes.grid(13, origin=(1.05, 0, 0)))
    ends = (shapes.bump(vertices, (x, 0.5), 0.3) for x in (0.4, 1.6))
    places = particle_positions(*solved(Surface(vertices, triangles, bridge=0.06), *ends), 200)
    assert np.linalg.norm(places[-1] - [1.6, 0.5, 0], axis=1).max() < 0.45


@pytest.mark.parametrize("loose", [False, True])
def test_colours_travel_and_turn_into_the_targets(loose):
    vertices, triangles = shapes.grid(41)
    if loose:
        vertices, triangles, _ = shapes.loose_faces(vertices, triangles)
    flow, (x, y, _) = sliding(vertices, triangles), vertices.T
    source = np.where((x < 0.25)[:, None], RED, GREEN) * (flow[2][0] > 0)[:, None]
    target = np.where((y < 0.5)[:, None], BLUE, 0)
    colours = carried_colors(*flow, source, target)
    assert_allclose(colours[0], source, atol=1e-6)
    for t, paint, frame in zip(TIMES, flow[2], colours, strict=True):
        line = 0.25 + t / 2
        clear = (paint > 0.01) & (abs(x - line) > 0.05) & (abs(y - 0.5) > 0.05)
        exact = (1 - t) * np.where((x < line)[:, None], RED, GREEN) + t * target
        assert_allclose(frame[clear], exact[clear], atol=0.02)
    landed = flow[2][-1] > 0.01
    assert_allclose(colours[-1, landed], target[landed], atol=1e-6)
    left = (flow[2][2] > 0.1) & (flow[2][3] == 0)
    assert_array_equal(colours[-1, left], colours[2, left])


def test_one_ends_colours_alone_are_carried_all_the_way():
    vertices, triangles = shapes.grid(21)
    flow = sliding(vertices, triangles)
    forward, backward = (
        carried_colors(*flow, vertices, None),
        carried_colors(*flow, None, vertices),
    )
    for colours, index, shift in ((forward, -1, -0.5), (backward, 0, 0.5)):
        inner = flow[2][index] > 0.3
        assert_allclose(colours[index, inner], vertices[inner] + [shift, 0, 0], atol=0.02)


def test_still_paint_keeps_every_detail_of_its_colour():
    vertices, triangles = shapes.terrain(12)
    source = np.random.default_rng(0).random((144, 4))
    flow = Surface(vertices, triangles), TIMES, np.ones((5, 144)), lambda t: 0 * vertices
    assert_allclose(carried_colors(*flow, source, source), 5 * [source], atol=1e-6)


def test_paint_that_splits_takes_each_targets_colour_its_own_way():
    vertices, triangles = shapes.grid(31)
    y = vertices[:, 1]
    spots = [shapes.bump(vertices, c, 0.17) for c in [(0.2, 0.5), (0.8, 0.2), (0.8, 0.8)]]
    flow = solved(Surface(vertices, triangles), spots[0], spots[1] + spots[2])
    target = np.where((y < 0.5)[:, None], RED, BLUE)
    middle = carried_colors(*flow, np.tile(GREEN, (len(y), 1)), target)[2]
    clear = (flow[2][2] > 0.05) & (abs(y - 0.5) > 0.07)
    assert_allclose(middle[clear], (GREEN + target[clear]) / 2, atol=0.02)


def test_bad_arguments_are_named():
    surface, times, paint, velocity = flow = sliding(*shapes.grid(9))
    colours = np.zeros((81, 3))
    for name, call in {
        "count": lambda: particle_positions(*flow, 0),
        "velocity": lambda: particle_positions(surface, times, paint, lambda t: np.zeros(3), 5),
        "densities": lambda: particle_positions(surface, times, np.zeros((5, 81)), velocity, 5),
        "source": lambda: carried_colors(*flow, colours[1:], colours),
        "both None": lambda: carried_colors(*flow, None, None),
        "target": lambda: carried_colors(*flow, colours, colours[:, :2]),
    }.items():
        with pytest.raises(TransportError, match=name):
            call()
