"""`Path.map` against exact maps, on awkward meshes, and with each option of `geodesic`."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from surface_transport.core import Surface, TransportError, geodesic
from surface_transport.core.geometry.topology import half_edge_ends

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

START = np.array([0.25, 0.45, 0])
END = np.array([0.7, 0.55, 0])


def errors(matrix, flat, exact, paint, edge):
    """How far the painted vertices are mapped from their `exact` places, in edges."""
    return np.linalg.norm(matrix @ flat - exact, axis=1)[paint > 0.05] / edge


def assert_close(found, mean=0.5, worst=2.0):
    assert found.mean() < mean
    assert found.max() < worst


def misses(matrix, vertices, start, end, edge):
    """The share of the paint `start` that is mapped over an edge and a half from `end`."""
    distances, _ = KDTree(vertices[end > 0]).query(matrix @ vertices)
    return np.average(distances > 1.5 * edge, weights=start)


@pytest.mark.parametrize(
    ("shape", "stretch", "is_rolled"),
    [(shapes.bump, (1.4, 0.8, 1), False), (shapes.disc, (1, 1, 1), True)],
)
def test_slides_and_stretches_are_within_half_an_edge(shape, stretch, is_rolled):
    flat, triangles = shapes.grid(55)
    x, y, _ = flat.T
    radius = 1 / 54 / (2 * np.sin(9 / 54 / 2))  # The roll goes round 1.4 times, through itself.
    rolled = np.stack([radius * np.cos(9 * x), y, radius * np.sin(9 * x)], axis=1)
    source = shape(flat, START, 0.17)
    target = shape((flat - END) / stretch, (0, 0), 0.17)
    path = geodesic(Surface(rolled if is_rolled else flat, triangles), source, target)
    forwards = (flat - START) * stretch + END
    backwards = (flat - END) / stretch + START
    assert_close(errors(path.map(), flat, forwards, source, 1 / 54))
    assert_close(errors(path.map(1, 0), flat, backwards, target, 1 / 54))
    assert_close(errors(path.map(0, 0.3), flat, 0.7 * flat + 0.3 * forwards, source, 1 / 54))


@pytest.mark.parametrize("spread", [None, 0.3])
@pytest.mark.parametrize("case", [shapes.rough_ball, shapes.gourd])
def test_the_mass_arrives_over_a_curved_surface(case, spread):
    vertices, triangles, source, target = case()
    surface = Surface(vertices, triangles)
    path = geodesic(surface, source, target, 24, tolerance=0.04, spread=spread)
    edges = coo_array((np.ones(triangles.size), half_edge_ends(triangles)))
    for matrix, start, end in ((path.map(), source, target), (path.map(1, 0), target, source)):
        rings = dijkstra(edges, indices=np.flatnonzero(end), unweighted=True, min_only=True)
        masses = surface.areas * start
        assert np.average(matrix @ rings > 3, weights=masses) < 0.02
        # It also fills the other end, and does not just crowd into it.
        arrived = np.cov((matrix @ vertices).T, aweights=masses).trace()
        wanted = np.cov(vertices.T, aweights=surface.areas * end).trace()
        assert np.sqrt(arrived / wanted) == pytest.approx(1, abs=0.25)


def test_paint_goes_round_the_edge_of_a_blade():
    flat, triangles = shapes.grid(49, 13, (2.0, 0.5))
    along = flat[:, 0] - 1
    blade = np.stack([abs(along), flat[:, 1], 0.004 * along], axis=1)
    triangles[::2] = triangles[::2, ::-1]
    source, target = (shapes.bump(flat, (x, 0.25), 0.22) for x in (0.6, 1.4))
    path = geodesic(Surface(blade, triangles), source, target, 15)
    assert_close(errors(path.map(), flat, np.add(flat, (0.8, 0, 0)), source, 1 / 24), mean=0.6)


def test_rows_are_on_the_callers_faces_and_the_rest_map_to_themselves():
    vertices, triangles, _ = shapes.loose_faces(*shapes.grid(25))
    loose_part = shapes.grid(3, origin=(0.3, 0.4, 0.001))
    vertices, triangles = shapes.join((vertices, triangles), loose_part)
    vertices = np.vstack([vertices, START])  # This one is on no face.
    on_sheet = np.arange(len(vertices)) < len(vertices) - 10
    surface = Surface(vertices, triangles, mask=vertices[:, 1] > 0.1)
    source, target = (shapes.bump(vertices, c, 0.2) * on_sheet for c in (START, END))
    path = geodesic(surface, source, target, 15)
    matrix = path.map()
    assert_close(errors(matrix, vertices, vertices + END - START, source, 1 / 24))
    assert matrix.data.min() > 0
    assert_allclose(matrix.sum(axis=1), 1)
    # Each loose face has its own label, which a row would mix if it read across a seam.
    labels = np.arange(len(vertices)) // 3
    assert_allclose((matrix @ labels**2)[on_sheet], (matrix @ labels)[on_sheet] ** 2)
    stays = ~on_sheet | (surface.parts < 0) | (vertices[:, 0] > 0.9)
    assert_array_equal(matrix.diagonal()[stays], 1)
    assert_array_equal(path.map(0.4, 0.4).diagonal(), 1)
    assert_array_equal(geodesic(surface, source, source).map().diagonal(), 1)
    with pytest.raises(TransportError, match="t1"):
        path.map(0, 1.5)


def test_paint_that_splits_goes_to_both_halves_and_not_between():
    vertices, triangles = shapes.grid(36)
    y = vertices[:, 1]
    shift = np.sign(y - 0.5)[:, None] * [0, 8 / 35, 0] + [16 / 35, 0, 0]
    source = shapes.disc(vertices, (0.25, 0.5), 0.2)
    target = shapes.disc(vertices - shift, (0.25, 0.5), 0.2) * (abs(y - 0.5) > 8 / 35)
    path = geodesic(Surface(vertices, triangles), source, target, 15)
    assert misses(path.map(), vertices, source, target, 1 / 35) < 0.05
    assert_close(errors(path.map(1, 0), vertices, vertices - shift, target, 1 / 35), mean=0.7)


@pytest.mark.parametrize("mesh", [shapes.grid(41), shapes.delaunay(1700)], ids=["grid", "uneven"])
def test_paint_that_parts_round_a_jagged_obstacle_all_arrives_and_closes_up_again(mesh):
    vertices, triangles = mesh
    source, target = (shapes.disc(vertices, (x, 0.5), 0.15) for x in (0.17, 0.83))
    surface = Surface(vertices, triangles, mask=shapes.disc(vertices, (0.5, 0.45), 0.1) == 0)
    path = geodesic(surface, source, target, 15)
    for matrix, start, end in ((path.map(), source, target), (path.map(1, 0), target, source)):
        assert misses(matrix, vertices, start, end, 1 / 40) < 0.05
        gaps, _ = KDTree((matrix @ vertices)[start > 0]).query(vertices[end > 0])
        assert np.mean(gaps > 1.5 / 40) < 0.05


def test_no_paint_is_caught_in_the_notches_of_a_wall_that_faces_it():
    vertices, triangles = shapes.delaunay(1700)
    source, target = (shapes.disc(vertices, (x, 0.5), 0.15) for x in (0.17, 0.83))
    is_open = abs(vertices[:, :2] - (0.5, 0.47)).max(axis=1) > 0.08
    path = geodesic(Surface(vertices, triangles, mask=is_open), source, target, 15)
    exact = np.add(vertices, (0.66, 0, 0))
    assert_close(errors(path.map(), vertices, exact, source, 1 / 40), mean=1.5, worst=4)


@pytest.mark.parametrize("joint", ["gap", "overlap", "crossing"])
def test_paint_keeps_its_shape_over_a_bridge(joint):
    first = shapes.grid(21)
    second, triangles = shapes.grid(20)
    x, y, _ = second.T
    offset, placed = {
        "gap": (1.04, np.stack([x + 1.04, y, 0 * x], axis=1)),
        "overlap": (0.7, np.stack([x + 0.7, y, 0 * x + 0.02], axis=1)),
        "crossing": (0.51, np.stack([0 * x + 0.71, y, x - 0.2], axis=1)),
    }[joint]
    vertices, triangles = shapes.join(first, (placed, triangles))
    flat = np.vstack([first[0], second + np.array([offset, 0, 0])])
    on_first = np.arange(len(flat)) < len(first[0])
    source = shapes.disc(flat, (0.3, 0.5), 0.25) * on_first
    target = shapes.disc(flat, (offset + 0.7, 0.5), 0.25) * ~on_first
    path = geodesic(Surface(vertices, triangles, bridge=0.05), source, target, 15)
    exact = flat + np.array([offset + 0.4, 0, 0])
    assert_close(errors(path.map(), flat, exact, source, 1 / 20), mean=1.0)
    assert (path.map() @ on_first)[source > 0].max() == 0


@pytest.mark.parametrize("option", ["speed", "cap", "growth_length", "balance", "spread", "mask"])
def test_each_end_is_mapped_onto_the_other_with_every_option(option):
    vertices, triangles = shapes.grid(29)
    x, y, _ = vertices.T
    source = shapes.disc(vertices, (0.2, 0.45), 0.15)
    target = 2 * shapes.disc(vertices, (0.8, 0.5), 0.15)
    options = {
        "speed": 1 + 2 * y,
        "cap": np.where(abs(x - 0.5) < 0.1, 8, 100),
        "growth_length": 0.8,
        "balance": True,
        "spread": 1.0,
    }
    mask = shapes.disc(vertices, (0.5, 0.38), 0.1) == 0 if option == "mask" else None
    chosen = {option: options[option]} if option in options else {}
    path = geodesic(Surface(vertices, triangles, mask=mask), source, target, 15, **chosen)
    assert misses(path.map(), vertices, source, target, 1 / 28) < 0.05
    assert misses(path.map(1, 0), vertices, target, source, 1 / 28) < 0.05
