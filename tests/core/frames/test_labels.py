"""A label lies evenly on whatever paper can cover, and slides over it in one piece."""

from itertools import pairwise

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core import Surface, TransportError, frames
from surface_transport.core.surfaces import refine


def label(at, back, size, angle=0.0, box=(1, 1), wraps=True):
    """A label that is cast at a point from the direction `back`."""
    back = np.divide(back, np.linalg.norm(back))
    right = np.cross((0, 1, 0) if abs(back[2]) > 0.99 else (0, 0, 1), back)
    right /= np.linalg.norm(right)
    plane = (right + 1j * np.cross(back, right)) * np.exp(-1j * angle)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([size * plane.real, size * plane.imag, back, at + 3 * back])
    return frames.Label(matrix, np.outer((-1, 1), box), wraps)


def round_z(degrees):
    return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])


def wrapped(vertices, triangles, cast):
    surface = Surface(vertices, triangles)
    known, places = frames.wrapped(surface, cast, cast.landing(vertices, triangles))
    return vertices[known], places


def slid(vertices, triangles, casts, speed=None, turns=0):
    surface = Surface(vertices, triangles)
    landings = [each.landing(vertices, triangles) for each in casts]
    routes = [None]
    for start, end in pairwise(landings):
        ends = np.array([start.vertex, end.vertex])
        routes.append(frames.route(surface, ends, casts[0].radius / 4, speed, routes[-1]))
    return frames.slides(surface, casts, landings, routes[1:], turns)


def centres(vertices, slide):
    return np.array([vertices[m.vertices[abs(m.places).argmin()]] for m in slide.moments])


@pytest.mark.parametrize("spoil", ["none", "loose", "reversed", "inside out"])
def test_a_label_is_even_round_most_of_a_can(spoil):
    vertices, triangles = shapes.cylinder(21, 64)
    if spoil == "loose":
        vertices, triangles = shapes.loose_faces(vertices, triangles)[:2]
    flipped = {"reversed": slice(None, None, 3), "inside out": slice(None)}.get(spoil, slice(0))
    triangles[flipped] = triangles[flipped, ::-1]
    middle = (0, 0, vertices[:, 2].mean())
    points, places = wrapped(vertices, triangles, label(middle, (1, 0, 0), 1.3, box=(1, 0.25)))
    exact = np.column_stack(
        [0.5 * np.arctan2(points[:, 1], points[:, 0]), points[:, 2] - middle[2]]
    )
    is_under = (abs(exact) < (1.3, 0.32)).all(axis=1)
    assert exact[is_under, 0].max() > 1.25
    assert_allclose(1.3 * places[is_under], exact[is_under], atol=0.004)
    assert not (abs(places[~is_under]) < (0.99, 0.24)).all(axis=1).any()


def test_a_label_goes_round_a_cubes_edge_and_over_its_corner():
    cube = refine(*shapes.cube(), 0.04)
    vertices = cube.vertices - cube.vertices.min(axis=0)
    points, places = wrapped(vertices, cube.triangles, label((1, 0.9, 0.5), (1, 0, 0), 0.3))
    exact = np.column_stack([points[:, 1] - 0.9 + 1 - points[:, 0], points[:, 2] - 0.5])
    is_under = (abs(exact) < 0.3).all(axis=1) & (points[:, :2].max(axis=1) > 0.999)
    assert points[is_under, 0].min() < 0.85
    assert_allclose(0.3 * places[is_under], exact[is_under], atol=0.002)
    points, _ = wrapped(vertices, cube.triangles, label((1, 0.95, 0.95), (1, 0, 0), 0.3))
    near = [(np.linalg.norm(each - 1, axis=1) < 0.25).sum() for each in (points, vertices)]
    assert near[0] == near[1]


def test_on_a_sheet_it_slides_turns_and_grows_exactly():
    vertices, triangles = shapes.grid(40)
    start, end = np.array([(0.21, 0.3, 0), (0.75, 0.62, 0)])
    casts = [label(start, (0, 0, 1), 0.1), label(end, (0, 0, 1), 0.2, angle=2.0, wraps=False)]
    (slide,) = slid(vertices, triangles, casts, turns=1)
    assert slide.angle == pytest.approx(2 + 2 * np.pi)
    assert slide.length == pytest.approx(np.linalg.norm(end - start))
    for moment, centre in zip(
        slide.moments, np.linspace(start, end, len(slide.moments)), strict=True
    ):
        exact = (vertices[moment.vertices] - centre) @ (1, 1j, 0)
        assert_allclose(moment.places, exact, atol=1e-5)
        assert moment.is_shown[abs(exact) < 0.28].all()


def test_where_two_ways_tie_it_takes_one_and_then_goes_on_round():
    vertices, triangles = shapes.cylinder(21, 48)
    middle = np.array([0, 0, vertices[:, 2].mean()])
    casts = [label(middle, round_z(angle), 0.25) for angle in (0, 180, 0)]
    there, back = slid(vertices, triangles, casts)
    way = np.vstack([centres(vertices, there), centres(vertices, back)])
    assert abs(np.unwrap(np.arctan2(way[:, 1], way[:, 0]))[-1]) == pytest.approx(2 * np.pi, abs=0.1)
    assert_allclose(way[:, 2], middle[2], atol=0.06)
    assert_allclose([there.angle, back.angle], 0, atol=1e-3)


def test_fast_ground_bends_its_way_and_does_not_turn_it():
    vertices, triangles = shapes.grid(40)
    x, y, _ = vertices.T
    speed = np.where(abs(np.hypot(x - 0.5, y - 0.2) - 0.35) < 0.06, 1, 0.2)
    casts = [label((x, 0.2, 0), (0, 0, 1), 0.08) for x in (0.15, 0.85)]
    (slide,) = slid(vertices, triangles, casts, speed)
    assert centres(vertices, slide)[:, 1].max() > 0.45
    assert slide.angle == pytest.approx(0, abs=1e-4)


def test_parts_that_are_apart_are_refused():
    vertices, triangles = shapes.join(shapes.grid(9), shapes.grid(9, origin=(2, 0, 0)))
    with pytest.raises(TransportError, match="separate parts"):
        slid(vertices, triangles, [label((x, 0.5, 0), (0, 0, 1), 0.2) for x in (0.5, 2.5)])
