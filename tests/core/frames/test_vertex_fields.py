import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core import Surface, TransportError
from surface_transport.core.frames import guide_speed, surface_distance


def test_speed_falls_smoothly_from_the_guide():
    guide = [[[0, 0, 0], [1, 0, 0]], [[1, 0, 0], [1, 5, 0]], [[9, 9, 9], [9, 9, 9]]]
    points = [[0.3, 0, 0], [0.5, 0, 0.1], [1.1, 3, 0], [-0.1, 0, 0], [0.5, 0.3, 0], [9, 9, 9]]
    assert_allclose(guide_speed(points, guide, 0.2, 5), [5, 3, 3, 3, 1, 5])


def test_distance_on_a_sphere_is_the_arc():
    vertices, triangles = shapes.icosphere(4)
    distance = surface_distance(Surface(3 * vertices, triangles), np.arange(len(vertices)) == 0)
    assert_allclose(distance, 3 * np.arccos((vertices @ vertices[0]).clip(-1, 1)), atol=0.15)


@pytest.mark.parametrize("mesh", [shapes.grid(31), shapes.delaunay(1000), shapes.sliver_grid(31)])
def test_distance_in_the_plane_does_not_follow_the_edges(mesh):
    vertices = mesh[0]
    goal = shapes.disc(vertices, (0.5, 0.5), 0.15) > 0
    exact = np.linalg.norm(vertices[:, None] - vertices[goal], axis=2).min(axis=1)
    # Along edges alone, the grid's corners are 0.2 too far.
    assert_allclose(surface_distance(Surface(*mesh), goal), exact, atol=0.03)


def test_distance_along_a_long_strip_and_round_a_fold():
    vertices, triangles = shapes.hairpin(2001, 3, gap=1e-4, width=0.002)
    distance = surface_distance(Surface(vertices, triangles), np.arange(len(vertices)) < 3)
    assert_allclose(distance, np.repeat(np.linspace(0, 2, 2001), 3), atol=0.002)


def test_what_no_surface_joins_to_the_goal_is_infinitely_far():
    vertices, triangles = shapes.join(shapes.cube(), shapes.cube((3, 0, 0)))
    surface = Surface(np.vstack([vertices, [9, 9, 9]]), triangles)
    kinds = np.array(8 * ["goal"] + 8 * ["other cube"] + ["unused"])
    assert_allclose(
        surface_distance(surface, kinds == "goal"), np.where(kinds == "goal", 0, np.inf)
    )
    with pytest.raises(TransportError, match="goal"):
        surface_distance(surface, kinds == "unused")
