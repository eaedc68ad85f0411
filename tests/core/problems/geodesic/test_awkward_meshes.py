"""Solves on meshes that break tools of this kind, each against the clean mesh it stands for."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core import Surface, TransportError, TransportWarning, geodesic

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps)")

STEPS = 6


def solve(vertices, triangles, source, target, **options):
    path = geodesic(Surface(vertices, triangles), source, target, STEPS, **options)
    assert path.converged
    return path


def spots(vertices, first=(0.25, 0.35), second=(0.75, 0.65), radius=0.3):
    return shapes.bump(vertices, first, radius), shapes.bump(vertices, second, radius)


def apart(areas, first, second):
    """The mean L1 distance between two paths."""
    return np.mean(abs(first - second) @ areas)


GRID = shapes.grid(11)
GRID_AREAS, GRID_SPOTS = shapes.areas(*GRID), spots(GRID[0])


@pytest.fixture(scope="module")
def plain():
    return solve(*GRID, *GRID_SPOTS)


def assert_as_plain(path, plain, vertices=slice(None), scale=1.0, error=0.01):
    assert path.distance == pytest.approx(plain.distance * scale, rel=error / 2)
    assert apart(GRID_AREAS, path.densities[:, vertices] * scale**2, plain.densities) < error


def test_a_sphere_of_loose_float32_faces_gives_the_same_on_every_duplicate():
    vertices, triangles = shapes.uv_sphere(9, 14)
    source, target = spots(vertices, (1, 0, 0), (0, 0.6, 0.8), 0.9)
    whole = solve(vertices, triangles, source, target)
    points, faces, old = shapes.loose_faces(vertices.astype(np.float32), triangles)
    loose = solve(points, faces, source[old], target[old])
    one = np.unique(old, return_index=True)[1]
    assert loose.cost == pytest.approx(whole.cost, rel=0.005)
    assert apart(shapes.areas(vertices, triangles), loose.densities[:, one], whole.densities) < 0.01
    for values in (loose.densities.T, loose.at(0.3), loose.velocity(0.3)):
        assert_array_equal(values, values[one][old])


@pytest.mark.parametrize("sizes", [(4, 7), (8, 11)])
def test_paint_crosses_the_whole_of_a_seam_with_t_junctions(sizes):
    vertices, triangles = shapes.t_junctions(*sizes)
    surface, (x, y, _) = Surface(vertices, triangles), vertices.T
    source, target = np.maximum(1 - x, 0), np.maximum(x - 1, 0)
    path = geodesic(surface, source, target, STEPS)
    seam = path.at(0.5)[(x == 1) & (y > 0) & (y < 1)]
    assert seam.min() > 0.7 * seam.max()
    journey = np.diff([shapes.centroid(x, surface.areas, end) for end in (source, target)])
    assert path.distance == pytest.approx(journey[0], rel=0.06)


def test_cubes_that_share_a_corner_pass_no_paint():
    cubes = shapes.join(shapes.cube(), shapes.cube((1, 1, 1)))
    first = np.arange(16) < 8
    with pytest.raises(TransportError, match="part"):
        solve(*cubes, first, ~first)


def test_paint_on_a_stray_vertex_or_wire_is_ignored_with_a_warning(plain):
    vertices = np.vstack([GRID[0], [[5, 5, 5], [0.52, 0.5, 0], [0.5, 0.5, 1]]])
    triangles = np.vstack([GRID[1], [[122, 123, 123]]])
    with pytest.warns(TransportWarning, match="ignored"):
        path = solve(
            vertices, triangles, np.r_[GRID_SPOTS[0], 9, 9, 9], np.r_[GRID_SPOTS[1], 0, 0, 0]
        )
    assert_as_plain(path, plain, slice(121))
    assert not path.densities[:, 121:].any()


def test_flat_and_repeated_faces_change_nothing(plain):
    extra = [[5, 5, 60], [59, 60, 61], *GRID[1][40:90, ::-1]]
    assert_as_plain(solve(GRID[0], np.vstack([GRID[1], extra]), *GRID_SPOTS), plain)


@pytest.mark.parametrize("loose", [False, True])
def test_a_row_of_needles_changes_nothing(plain, loose):
    vertices, triangles, old = shapes.needle_row(11)
    if loose:
        vertices, triangles, older = shapes.loose_faces(vertices, triangles)
        old = old[older]
    path = solve(vertices, triangles, *(spot[old] for spot in GRID_SPOTS))
    one = np.unique(old, return_index=True)[1]
    assert_as_plain(path, plain, one)
    assert_array_equal(path.densities, path.densities[:, one[old]])


def test_a_row_of_caps_is_crossed_like_a_seam():
    capped, seamed = (
        solve(*mesh, *spots(mesh[0], (0.5, 0.5), (1.5, 0.5), 0.45))
        for mesh in (shapes.cap_row(6), shapes.t_junctions(6, 11))
    )
    assert capped.cost == pytest.approx(seamed.cost, rel=0.005)


def test_flipped_normals_change_nothing(plain):
    triangles = np.random.default_rng(0).permuted(GRID[1], axis=1)
    assert_as_plain(solve(GRID[0], triangles, *GRID_SPOTS), plain)


def test_paint_turns_up_a_fin():
    vertices, triangles = shapes.fin(13)
    path = solve(vertices, triangles, *spots(vertices, (0.2, 0.5), (0.5, 0.5, 0.6), 0.22))
    assert path.distance == pytest.approx(0.9, rel=0.06)


def test_paint_passes_a_bow_ties_knot():
    vertices, triangles = shapes.bow_tie(7)
    path = solve(vertices, triangles, *spots(vertices, (0.5, 0.5), (1.5, 1.5), 0.4))
    assert path.distance > 2**0.5
    assert path.at(0.5).argmax() == 48
    assert path.at(0.5) @ shapes.areas(vertices, triangles) == pytest.approx(1)


def test_paint_crosses_where_a_moebius_strip_turns_over():
    vertices, triangles = shapes.moebius(48, 5, 0.4)
    ends = spots(vertices, (np.cos(0.4), np.sin(0.4)), (np.cos(0.4), -np.sin(0.4)), 0.45)
    assert solve(vertices, triangles, *ends).distance == pytest.approx(0.8, rel=0.05)


@pytest.mark.parametrize(
    ("scale", "distance"), [(1e-4, 0), (1e4, 0), (1, 1e5), (-2, 3), (1e-30, 0), (1e30, 0)]
)
def test_size_and_place_change_nothing(plain, scale, distance):
    path = solve(shapes.moved(GRID[0], 0, scale, distance), GRID[1], *GRID_SPOTS)
    assert_as_plain(path, plain, scale=abs(scale))


def test_a_thousand_bare_parts_add_no_work_and_stay_empty(plain):
    mesh = shapes.join(GRID, *(shapes.cube((2 * i, 0, 2)) for i in range(1000)))
    path = solve(*mesh, *(np.pad(spot, (0, 8000)) for spot in GRID_SPOTS))
    assert_as_plain(path, plain, slice(121))
    assert path.iterations == pytest.approx(plain.iterations, rel=0.2)
    assert not path.densities[:, 121:].any()


def test_vertices_without_faces_are_refused():
    with pytest.raises(TransportError, match="faces"):
        Surface(GRID[0], np.zeros((0, 3), int))


SOCKS = shapes.join(GRID, shapes.grid(11, origin=(2, 0, 0)))


def test_each_sock_is_balanced_by_itself(plain):
    source, target = np.kron([1, 3], GRID_SPOTS[0]), np.kron([2, 1], GRID_SPOTS[1])
    with pytest.raises(TransportError, match="balance"):
        solve(*SOCKS, source, target)
    with pytest.warns(TransportWarning, match="balanced"):
        path = solve(*SOCKS, source, target, balance=True)
    mass = GRID_AREAS @ GRID_SPOTS[0]
    for sock, amount in zip(path.paint(0.25).reshape(2, -1), [1.25, 2.5], strict=True):
        assert GRID_AREAS @ sock == pytest.approx(amount * mass)
        assert apart(GRID_AREAS, sock / (amount * mass), plain.at(0.25)) < 0.02


def test_a_part_that_one_end_touches_fades_in_place_with_a_warning():
    source, target = np.kron([1, 1], GRID_SPOTS[0]), np.kron([1, 0], GRID_SPOTS[1])
    with pytest.warns(TransportWarning, match="fade"):
        path = solve(*SOCKS, source, target, balance=True)
    assert_allclose(path.paint(0.25)[121:], 0.75 * GRID_SPOTS[0])


@pytest.mark.parametrize("balance", [False, True])
def test_ends_that_no_surface_joins_are_refused(balance):
    source, target = np.kron([0, 1], GRID_SPOTS[0]), np.kron([1, 0], GRID_SPOTS[1])
    with pytest.raises(TransportError, match=r"[Nn]o surface joins"):
        solve(*SOCKS, source, target, balance=balance)


def test_paint_goes_round_a_thin_wall_whose_values_are_nan():
    vertices, triangles = shapes.grid(17)
    x, y, _ = vertices.T
    ends = spots(vertices, (0.2, 0.2), (0.8, 0.2), 0.18)
    wall = (x == 0.5) & (y < 0.65)
    surface = Surface(vertices, triangles, mask=~wall)
    path = geodesic(surface, *(np.where(wall, np.nan, end) for end in ends), 12)
    assert path.distance > 2 * np.hypot(0.3, 0.45)
    assert not path.densities[:, wall].any()
    with pytest.raises(TransportError, match=r"[Nn]o surface joins"):
        geodesic(Surface(vertices, triangles, mask=x != 0.5), *ends)
