"""Harmonic maps, the triangle and barycentres."""

import pickle

import numpy as np
import oracle
import pytest
import shapes

from surface_transport.core import (
    Cancelled,
    ConvergenceWarning,
    Surface,
    TransportError,
    TransportWarning,
    barycenter,
    geodesic,
    harmonic_map,
    harmonic_triangle,
)

CENTRES = np.array([(0.3, 0.3), (0.7, 0.35), (0.5, 0.7)])


def three_spots(mesh, size=1.0):
    vertices, triangles = mesh
    surface = Surface(size * vertices, triangles)
    spots = np.array([shapes.bump(vertices * [1, 1, 0], centre, 0.28) for centre in CENTRES])
    return (size * vertices, triangles), surface, spots / (spots @ surface.areas)[:, None]


def l1(surface, first, second):
    return np.max(abs(first - second) @ surface.areas)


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


@pytest.mark.filterwarnings("ignore:.*blur")
def test_the_triangle_is_geodesic_along_its_edges_and_harmonic_inside():
    mesh, surface, spots = three_spots(shapes.terrain(7))
    result = harmonic_triangle(surface, spots, 5, tolerance=1e-4)
    edge = geodesic(surface, spots[2], spots[0], 8, tolerance=1e-4).densities
    assert l1(surface, result.at([1, 0, 3]), edge[1:3].mean(axis=0)) < 1e-3
    boundary = {i: result.densities[i] for i in np.flatnonzero(result.weights.min(axis=1) == 0)}
    exact = oracle.harmonic_map(*mesh, result.points, result.cells, boundary)
    assert result.cost == pytest.approx(exact.value, rel=1e-4)
    assert l1(surface, result.densities, exact.density) < 1e-3


def test_the_triangle_puts_spots_at_their_linear_positions():
    (vertices, _), surface, spots = three_spots(shapes.grid(17))
    given = spots * [[1], [10], [0.5]]
    result = pickle.loads(pickle.dumps(harmonic_triangle(surface, given, 7)))
    assert result.converged
    assert result.densities @ surface.areas == pytest.approx(1)
    for weights in np.r_[result.weights, np.random.default_rng(0).dirichlet([1, 1, 1], 20)]:
        density = result.at(3 * weights)
        centre = (surface.areas * density) @ vertices[:, :2]
        assert centre == pytest.approx(weights @ CENTRES, abs=3e-3)
        assert surface.areas @ result.paint(weights) == pytest.approx(weights @ [1, 10, 0.5])
    middle = shapes.bump(vertices, CENTRES.mean(axis=0), 0.28)
    assert l1(surface, result.at([1, 1, 1]), middle / (surface.areas @ middle)) < 0.15
    assert np.array_equal(result.paint([0, 2, 0]), given[1])


@pytest.mark.parametrize("side", [2, 3])
def test_a_triangle_with_no_inside(side):
    _, surface, spots = three_spots(shapes.grid(7))
    result = harmonic_triangle(surface, spots, side)
    assert result.cost == 0
    assert result.at([0, 0, 1]) == pytest.approx(spots[2])
    assert surface.areas @ result.at([1, 2, 3]) == pytest.approx(1)


@pytest.mark.parametrize(("side", "steps"), [(7, 4), (16, 1)])
def test_barycenter_agrees_with_the_convex_model(side, steps):
    mesh, surface, spots = three_spots(shapes.terrain(side), size=2.0)
    result = barycenter(surface, spots * [[1], [2], [3]], [5, 3, 2], steps, tolerance=1e-4)
    exact = oracle.barycenter(*mesh, spots, [0.5, 0.3, 0.2], steps)
    assert result.converged
    assert result.cost == pytest.approx(exact.value, rel=1e-4)
    assert l1(surface, result.density, exact.density) < 1e-3
    assert result.paint == pytest.approx(1.7 * result.density)


@pytest.mark.parametrize("weights", [(0.5, 0.3, 0.2), (0.6, 0.4, 1e-9), (0.98, 0.01, 0.01)])
def test_the_barycenter_of_spots_is_at_their_mean(weights):
    (vertices, _), surface, spots = three_spots(shapes.grid(17))
    result, mean = barycenter(surface, spots, weights, 7), weights @ CENTRES
    spot = shapes.bump(vertices, mean, 0.28)
    assert (surface.areas * result.density) @ vertices[:, :2] == pytest.approx(mean, abs=1e-3)
    assert result.cost == pytest.approx(weights @ ((CENTRES - mean) ** 2).sum(1) / 2, rel=0.03)
    assert l1(surface, result.density, spot / (surface.areas @ spot)) < 0.15


@pytest.mark.filterwarnings("ignore:.*blur")
def test_two_equal_weights_cost_a_quarter_of_the_geodesic():
    _, surface, spots = three_spots(shapes.terrain(8))
    whole = geodesic(surface, *spots[:2], 8, tolerance=1e-4).cost
    half = barycenter(surface, spots[:2], steps=4, tolerance=1e-4).cost
    assert half == pytest.approx(whole / 4, rel=1e-4)


def test_nothing_to_do():
    _, surface, (a, b, _) = three_spots(shapes.grid(7))
    for result in (barycenter(surface, [a, 0 * b], [1, 0]), barycenter(surface, [a, 2 * a])):
        assert (result.cost, result.iterations, result.converged) == (0, 0, True)
        assert result.density == pytest.approx(a)
    triangle = harmonic_triangle(surface, [a, a, a], 5)
    assert (triangle.cost, triangle.iterations) == (0, 0)
    assert l1(surface, triangle.densities, a) < 1e-12


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_any_scale_and_a_split_mesh_give_the_same_blend(scale):
    mesh, plain, spots = three_spots(shapes.terrain(8))
    loose, faces, source = shapes.loose_faces(*mesh)
    surface = Surface(loose * scale, faces)
    expected, result = (
        harmonic_triangle(plain, spots, 4),
        harmonic_triangle(surface, spots[:, source], 4),
    )
    assert result.cost == pytest.approx(expected.cost * scale**2, rel=1e-2)
    assert l1(surface, result.densities, expected.densities[:, source] / scale**2) < 1e-2
    expected, result = (
        barycenter(plain, spots, steps=3),
        barycenter(surface, spots[:, source], steps=3),
    )
    assert result.cost == pytest.approx(expected.cost * scale**2, rel=1e-2)
    assert l1(surface, result.density, expected.density[source] / scale**2) < 1e-2


def test_each_part_is_balanced_by_itself():
    mesh, one, spots = three_spots(shapes.grid(9))
    surface = Surface(*shapes.join(*((mesh[0] + [2 * k, 0, 0], mesh[1]) for k in range(3))))
    amounts = np.array([[1, 2, 1], [3, 1, 0], [1, 0, 0]])  # of each paint on each part
    paints = (amounts[:, :, None] * spots[:, None]).reshape(3, -1)
    with pytest.raises(TransportError, match="balance=True"):
        barycenter(surface, paints)
    with pytest.raises(TransportError, match="balance=True"):
        harmonic_triangle(surface, paints)
    with pytest.warns(TransportWarning, match="fades in place"):
        mean = barycenter(surface, paints, steps=4, balance=True).paint
    with pytest.warns(TransportWarning, match="fades in place"):
        middle = harmonic_triangle(surface, paints, 4, balance=True).paint([1, 1, 1])
    alone = barycenter(one, spots, steps=4).density, harmonic_triangle(one, spots, 4).at([1, 1, 1])
    for result, expected in zip((mean, middle), alone, strict=True):
        first, second, third = result.reshape(3, -1)
        assert l1(one, first / (5 / 3), expected) < 0.02
        assert one.areas @ second == pytest.approx(1)
        assert third == pytest.approx(spots[0] / 3)
    with pytest.raises(TransportError, match="No surface joins"):
        barycenter(surface, np.kron(np.eye(3), spots[0]), balance=True)


@pytest.mark.parametrize("blend", [barycenter, harmonic_triangle])
def test_progress_cancelling_and_giving_up(blend):
    _, surface, spots = three_spots(shapes.grid(7))
    size, seen = {"steps": 3} if blend is barycenter else {"side": 4}, []
    result = blend(surface, spots, progress=seen.append, **size)
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert (fractions[-1], seen[-1].iteration) == (1, result.iterations)
    with pytest.raises(Cancelled):
        blend(surface, spots, progress=lambda progress: progress.iteration < 3, **size)
    with pytest.warns(ConvergenceWarning) as caught:
        assert not blend(surface, spots, max_iterations=2, **size).converged
    assert len(caught) == 1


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


def test_bad_blends():
    _, surface, spots = three_spots(shapes.grid(5))
    for weights in ([1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1], "abc"):
        with pytest.raises(TransportError, match="weights must be"):
            barycenter(surface, spots, weights)
    with pytest.raises(TransportError, match="densities is empty"):
        barycenter(surface, [])
    with pytest.raises(TransportError, match=r"densities\[0\] must have one value"):
        barycenter(surface, spots[0])
    with pytest.raises(TransportError, match="over the limit"):
        barycenter(surface, spots, steps=10**6)
    with pytest.raises(TransportError, match="three densities"):
        harmonic_triangle(surface, spots[:2])
    with pytest.raises(TransportError, match="over the limit"):
        harmonic_triangle(surface, spots, 1000)
