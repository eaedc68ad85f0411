"""`Path.plan`: its marginals, its cost, and where it sends the mass."""

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose

from surface_transport.core import Surface, TransportError, geodesic

pytestmark = pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")


def checked_plan(surface, source, target, **options):
    path = geodesic(surface, source, target, 15, **options)
    plan = path.plan()
    assert plan.data.min() >= 0
    for axis, paint in ((1, source), (0, target)):
        masses = surface.areas * paint / (surface.areas @ paint)
        assert abs(plan.sum(axis=axis) - masses).sum() < 1e-6
    return path, plan.tocoo()


@pytest.mark.parametrize("kind", ["stretch", "split", "everywhere"])
def test_the_plan_has_both_ends_as_marginals_and_costs_what_the_path_does(kind):
    unit, triangles = shapes.grid(27) if kind == "everywhere" else shapes.delaunay(800)
    spots = [shapes.bump(unit, at, 0.18) for at in ((0.2, 0.5), (0.8, 0.2), (0.8, 0.8))]
    ends = {
        "stretch": (shapes.disc(unit, (0.25, 0.3), 0.15), shapes.disc(unit, (0.7, 0.6), 0.22)),
        "split": (spots[0], 3 * (spots[1] + spots[2])),
        "everywhere": (0.05 + spots[0], 0.05 + spots[2]),
    }[kind]
    vertices = 7 * unit + 100
    path, plan = checked_plan(Surface(vertices, triangles), *ends)
    squared_lengths = ((vertices[plan.row] - vertices[plan.col]) ** 2).sum(axis=1)
    assert plan.data @ squared_lengths / 2 == pytest.approx(path.cost, rel=0.03)
    assert plan.nnz < 20 * np.count_nonzero(ends[0])


def test_the_plan_is_on_the_callers_vertices_and_keeps_mass_on_its_own_part():
    sheet = shapes.loose_faces(*shapes.grid(17))[:2]
    vertices, triangles = shapes.join(sheet, (sheet[0] + [0, 0, 0.01], sheet[1]))
    surface = Surface(vertices, triangles, mask=vertices[:, 1] < 0.9)
    flat = vertices * [1, 1, 0]
    left, right = (shapes.bump(flat, (x, 0.4), 0.22) for x in (0.25, 0.75))
    is_upper = vertices[:, 2] > 0
    source, target = np.where(is_upper, [left, right], [right, left])
    _, plan = checked_plan(surface, source, target)
    assert (is_upper[plan.row] == is_upper[plan.col]).all()
    shifts = (vertices[plan.col] - vertices[plan.row]) * np.where(is_upper, 1, -1)[plan.row, None]
    assert_allclose(plan.data @ shifts, (0.5, 0, 0), atol=1e-6)
    assert plan.data @ np.linalg.norm(shifts - [0.5, 0, 0], axis=1) < 1 / 16


def test_mass_that_grows_has_no_plan():
    vertices, triangles = shapes.grid(9)
    paint = shapes.bump(vertices, (0.5, 0.5), 0.4)
    with pytest.raises(TransportError, match="no plan"):
        geodesic(Surface(vertices, triangles), paint, 2 * paint, 3, growth_length=1).plan()
