"""Small paint has the distance of exact transport over the surface."""

import numpy as np
import ot
import pytest
import shapes

from surface_transport.core import (
    Surface,
    TransportError,
    TransportWarning,
    distance,
    distance_matrix,
    geodesic,
)
from surface_transport.core.problems import distance as distance_module

pytestmark = pytest.mark.filterwarnings("error::surface_transport.core.TransportWarning")
VERTICES, TRIANGLES = shapes.grid(25, 13, size=(24, 12))
SURFACE = Surface(VERTICES, TRIANGLES)


def point(vertices, place):
    """Paint on the one vertex that is nearest to a place."""
    nearest = np.linalg.norm(vertices - place, axis=1).argmin()
    return 1.0 * (np.arange(len(vertices)) == nearest)


A, B = (point(VERTICES, (x, 6, 0)) for x in (6, 10))


def exact(vertices, triangles, ends, lengths):
    """The distance by linear programming, between fine samples of the two paints."""
    samples = []
    for paint in ends:
        painted, faces = np.column_stack([vertices, paint]), triangles[paint[triangles].any(axis=1)]
        for _ in range(3):
            painted, faces = shapes.subdivide(painted, faces)
        masses = shapes.areas(painted[:, :3], faces) * painted[:, 3]
        samples.append((painted[masses > 0, :3], masses[masses > 0] / masses.sum()))
    (starts, first), (targets, second) = samples
    return np.sqrt(ot.emd2(first, second, lengths(starts, targets) ** 2))


def straight(starts, targets):
    return ot.dist(starts, targets, "euclidean")


def great_circles(starts, targets):
    starts, targets = (each / np.linalg.norm(each, axis=1)[:, None] for each in (starts, targets))
    return np.arccos(np.clip(starts @ targets.T, -1, 1))


def assert_true(surface, ends, expected, **options):
    with pytest.warns(TransportWarning) as caught:
        assert distance(surface, *ends, refine=False, **options) > 1.03 * expected
    assert "refine=True" in " ".join(str(each.message) for each in caught)
    assert distance(surface, *ends, **options) == pytest.approx(expected, rel=0.02)
    matrix = distance_matrix(surface, ends, **options)
    assert matrix.distances[0, 1] == pytest.approx(expected, rel=0.02)
    assert matrix.resolved.all()


@pytest.mark.parametrize("shift", [(1, 0, 0), (4, -4, 0), (14, 0, 0)])
def test_a_vertex_moves_by_its_shift_on_a_rolled_sheet(shift):
    x, y, _ = VERTICES.T
    rolled = np.stack([np.cos(x / 4), np.sin(x / 4), y * np.sin(1 / 8) * 2], 1) / np.sin(1 / 8) / 2
    ends = [point(VERTICES, place) for place in ((5, 8, 0), np.add((5, 8, 0), shift))]
    assert_true(Surface(rolled, TRIANGLES), ends, np.linalg.norm(shift))


@pytest.mark.parametrize(
    ("mesh", "places", "lengths"),
    [
        (shapes.delaunay(300), [(0.3, 0.4, 0), (0.6, 0.5, 0)], straight),
        (shapes.icosphere(3), [(1, 0, 0), (0.6, 0.7, 0.4)], great_circles),
    ],
)
def test_unlike_paints_have_the_distance_of_exact_transport(mesh, places, lengths):
    vertices, _ = mesh
    ends = [point(vertices, places[0]), shapes.bump(vertices, places[1], 0.15)]
    assert_true(Surface(*mesh), ends, exact(*mesh, ends, lengths))


def test_too_few_steps_are_made_up_for():
    ends = [shapes.bump(VERTICES, (x, 6), 5) for x in (6, 18)]
    assert_true(SURFACE, ends, 12, steps=2)


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"speed": 2 + 0 * A}, 2), ({"cap": 2}, 4), ({"spread": 1e-3}, 4), ({"growth_length": 30}, 4)],
    ids=["speed", "cap", "spread", "growth"],
)
def test_each_option_is_refined(options, expected):
    assert_true(SURFACE, [A, B], expected, **options)


def test_each_part_is_refined():
    vertices, triangles = shapes.join(
        (VERTICES, TRIANGLES), shapes.grid(25, 13, (24, 12), (0, 0, 5))
    )
    ends = [np.tile(A, 2), np.append(B, point(VERTICES, (8, 6, 0)))]
    assert_true(Surface(vertices, triangles), ends, np.sqrt((4**2 + 2**2) / 2))


def test_wide_paint_is_solved_once():
    ends = [shapes.bump(VERTICES, (x, 6), 6) for x in (7, 15)]
    path = geodesic(SURFACE, *ends)
    counts = []
    found = distance(SURFACE, *ends, progress=lambda now: counts.append(now.iteration))
    assert (found, counts[-1]) == (path.distance, path.iterations)


def test_a_corridor_that_is_too_large_to_refine_is_warned_of(monkeypatch):
    monkeypatch.setattr(distance_module, "MOST_REFINED_VALUES", 100)
    with pytest.warns(TransportWarning, match="too long"):
        assert distance(SURFACE, A, B) > 4.4


def test_an_unrefined_matrix_is_a_start_for_a_refined_one_only_where_it_is_right():
    with pytest.warns(TransportWarning, match="too long"):
        rough = distance_matrix(SURFACE, [A, B], refine=False)
    refined = distance_matrix(SURFACE, [A, B], start=rough)
    assert refined.distances[0, 1] == pytest.approx(4, rel=0.02)
    with pytest.raises(TransportError, match="same steps"):
        distance_matrix(SURFACE, [A, B], refine=False, start=refined)
