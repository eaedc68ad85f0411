import numpy as np
import pytest
import shapes
from motions import TIMES, sliding, solved
from numpy.testing import assert_allclose

from surface_transport.core import Surface, TransportError
from surface_transport.core.frames import Tracer, carried_colors

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

RED, GREEN, BLUE = np.eye(3)


@pytest.mark.parametrize("loose", [False, True])
def test_colors_travel_with_the_paint_and_take_nothing_from_the_bare_surface(loose):
    vertices, triangles = shapes.grid(41)
    if loose:
        vertices, triangles, _ = shapes.loose_faces(vertices, triangles)
    leg = sliding(vertices, triangles)
    x = vertices[:, 0]
    source = np.where((x < 0.25)[:, None], RED, GREEN) * (leg.densities[0] > 1e-3)[:, None]
    [colors] = carried_colors([leg], source, is_forwards=True)
    assert_allclose(colors[0], source, atol=1e-6)
    for t, paint, frame in zip(TIMES, leg.densities, colors, strict=True):
        line = 0.25 + t / 2
        clear = (paint > 0.01) & (abs(x - line) > 0.03)
        assert_allclose(frame[clear], np.where((x < line)[clear, None], RED, GREEN), atol=1e-4)


def test_colors_are_carried_either_way_over_several_legs():
    vertices, triangles = shapes.grid(21)
    legs = [
        sliding(vertices, triangles, (0.25, 0.25), (0.75, 0.25)),
        sliding(vertices, triangles, (0.75, 0.25), (0.75, 0.65)),
    ]
    _, forwards = carried_colors(legs, vertices, is_forwards=True)
    inner = legs[1].densities[-1] > 0.1
    assert_allclose(forwards[-1, inner], vertices[inner] - [0.5, 0.4, 0], atol=1e-4)
    backwards, _ = carried_colors(legs, vertices, is_forwards=False)
    inner = legs[0].densities[0] > 0.1
    assert_allclose(backwards[0, inner], vertices[inner] + [0.5, 0.4, 0], atol=1e-4)


def test_still_paint_keeps_every_detail_of_its_color():
    vertices, triangles = shapes.terrain(12)
    source = np.random.default_rng(0).random((144, 4))
    leg = Tracer(Surface(vertices, triangles), TIMES, np.ones((5, 144)), lambda t: 0 * vertices)
    assert_allclose(carried_colors([leg], source, is_forwards=True), [5 * [source]], atol=1e-6)


def test_paint_that_splits_takes_each_targets_color_its_own_way():
    vertices, triangles = shapes.grid(31)
    y = vertices[:, 1]
    spots = [shapes.bump(vertices, c, 0.17) for c in [(0.2, 0.5), (0.8, 0.2), (0.8, 0.8)]]
    leg = solved(Surface(vertices, triangles), spots[0], spots[1] + spots[2])
    target = np.where((y < 0.5)[:, None], RED, BLUE)
    [colors] = carried_colors([leg], target, is_forwards=False)
    clear = (leg.densities[2] > 0.05) & (abs(y - 0.5) > 0.07)
    assert_allclose(colors[2, clear], target[clear], atol=0.02)


def test_colors_of_the_wrong_shape_are_named():
    with pytest.raises(TransportError, match="colors"):
        carried_colors([sliding(*shapes.grid(9))], np.zeros((80, 3)), is_forwards=True)
