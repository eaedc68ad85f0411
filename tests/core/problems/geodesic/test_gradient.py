"""`Path.gradient` against finite differences, and against the exact derivative of a slide."""

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, geodesic

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")

UNIT, TRIANGLES = shapes.grid(17)
SURFACE = Surface(3 * UNIT, TRIANGLES)
ENDS = np.array([2 * shapes.bump(UNIT, (0.3, 0.3), 0.28), 3 * shapes.bump(UNIT, (0.7, 0.6), 0.3)])
OPTIONS = {
    "none": {},
    "spread": {"spread": 0.3},
    "congestion": {"congestion": 0.4},
    "speed": {"speed": 1 + UNIT[:, 1]},
    "growth": {"growth_length": 1.2},
    "congestion and growth": {"congestion": 0.4, "growth_length": 1.2},
    "cap": {"cap": np.where(abs(UNIT[:, 0] - 0.5) < 0.07, 0.6, 100)},
}


def difference(surface, ends, change, **options):
    """The derivative of the cost along `change`, from one side if paint would go below 0."""
    steps = (-0.1, 0.1) if (ends - 0.1 * change).min() >= 0 else (0, 0.003)
    low, high = (
        geodesic(surface, *(ends + step * change), 7, tolerance=1e-4, **options).cost
        for step in steps
    )
    return (high - low) / np.ptp(steps)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_gradient_is_that_of_finite_differences_on_the_paint_and_off_it(name):
    gradient = np.array(geodesic(SURFACE, *ENDS, 7, **OPTIONS[name]).gradient())
    on_paint = ENDS * [UNIT[:, 0] < 0.3, UNIT[:, 0] > 0.7]
    off_paint = np.outer([1, 0], shapes.bump(UNIT, (0.85, 0.15), 0.2))
    for change in (on_paint, off_paint):
        expected = difference(SURFACE, ENDS, change, **OPTIONS[name])
        assert (gradient * change).sum() == pytest.approx(expected, rel=0.05)


def test_the_gradient_counts_that_narrower_paint_has_less_congestion_for_its_spread():
    gradient = np.array(geodesic(SURFACE, *ENDS, 7, spread=3).gradient())
    narrowing = ENDS**2 / ENDS.max(axis=1, keepdims=True)
    expected = difference(SURFACE, ENDS, narrowing, spread=3)
    assert (gradient * narrowing).sum() == pytest.approx(expected, rel=0.05)


def test_with_growth_the_gradient_counts_that_more_paint_is_more_congested():
    options = {"congestion": 2, "growth_length": 1.2}
    gradient = np.array(geodesic(SURFACE, *ENDS, 7, **options).gradient())
    expected = difference(SURFACE, ENDS, ENDS, **options)
    assert (gradient * ENDS).sum() == pytest.approx(expected, rel=0.05)


def test_paint_that_is_added_far_from_a_slide_goes_to_the_targets_rim():
    vertices, triangles = shapes.grid(41)
    surface = Surface(vertices, triangles)
    start, end = np.array([[0.35, 0.5, 0], [0.65, 0.5, 0]])
    source, target = (shapes.disc(vertices, at, 0.151) for at in (start, end))
    by_source, by_target = geodesic(surface, source, target, 15).gradient()
    # A unit of mass at x pushes the disc's own along, and takes the place that is nearest to it.
    for gradient, centre, shift in ((by_source, start, end - start), (by_target, end, start - end)):
        offsets = vertices - centre
        beyond = np.maximum(np.linalg.norm(offsets, axis=1) - 0.151, 0)
        exact = beyond**2 / 2 - offsets @ shift
        by_mass = gradient / surface.areas * (surface.areas @ source)
        steepest = 0.3 + beyond.max()
        assert abs(by_mass - exact).max() < steepest / 40  # It changes this much over an edge.


def test_balanced_parts_and_ignored_vertices():
    vertices, triangles = shapes.join(shapes.grid(11), shapes.grid(11, origin=(2, 0, 0)))
    surface = Surface(vertices, triangles, mask=vertices[:, 1] < 0.95)
    near, far = (
        np.array([shapes.bump(vertices, (x, 0.45), 0.3) for x in ends])
        for ends in ((0.4, 0.6), (2.25, 2.75))
    )
    ends = near + [[1], [2]] * far
    gradient = np.array(geodesic(surface, *ends, 7, balance=True).gradient())
    assert not gradient[:, surface.parts < 0].any()
    expected = difference(surface, ends, far, balance=True)
    assert (gradient * far).sum() == pytest.approx(expected, rel=0.05)
