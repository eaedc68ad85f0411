"""What holds of every solve, on seeded random meshes and paint."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, geodesic

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps)")

TOLERANCE = 0.01
MAKERS = [
    lambda seed: shapes.terrain(11, seed),
    lambda seed: shapes.delaunay(120, seed),
    lambda seed: shapes.hull(
        shapes.moved(shapes.icosphere(2)[0], seed, distance=0) * [1, 0.7, 0.5]
    ),
    lambda seed: shapes.terrain(19, seed),  # large enough for the multigrid
]


@pytest.fixture(scope="module", params=range(len(MAKERS)))
def case(request):
    rng = np.random.default_rng(request.param)
    vertices, triangles = MAKERS[request.param](request.param)
    size = np.ptp(vertices, axis=0).max()
    ends = [
        sum(
            rng.uniform(0.2, 5)
            * brush(vertices, rng.choice(vertices), size * rng.uniform(0.2, 0.4))
            for brush in (shapes.bump, shapes.disc)
        )
        for _ in range(2)
    ]
    options = {"steps": int(rng.integers(4, 10)), "spread": request.param % 2 * 0.3}
    surface = Surface(vertices, triangles)
    path = geodesic(surface, *ends, **options)
    return SimpleNamespace(**locals())


def assert_same(case, path, frames=slice(None), old=slice(None), areas=None, scale=1.0):
    """Two solves, each within the tolerance of the answer."""
    areas = case.surface.areas[old] if areas is None else areas
    assert path.converged
    assert path.distance == pytest.approx(case.path.distance * scale, rel=TOLERANCE)
    difference = path.densities[frames] * scale**2 - case.path.densities[:, old]
    assert np.mean(abs(difference) @ areas) < 2 * TOLERANCE


def test_mass_is_kept_and_nothing_is_negative_or_nan(case):
    assert case.path.converged
    for t in (0, 1, *case.path.times, *np.random.default_rng(0).random(10)):
        assert case.path.at(t).min() >= 0
        assert case.surface.areas @ case.path.at(t) == pytest.approx(1, abs=1e-6)
        assert np.isfinite(case.path.velocity(t)).all()


def test_swapping_the_ends_reverses_the_path(case):
    path = geodesic(case.surface, *case.ends[::-1], **case.options)
    assert_same(case, path, frames=slice(None, None, -1))
    assert case.surface.areas @ abs(path.at(0.7) - case.path.at(0.3)) < 3 * TOLERANCE


def test_rigid_motion_and_scale_change_nothing(case):
    scale = 10 ** case.rng.uniform(-4, 4)
    surface = Surface(shapes.moved(case.vertices, 1, scale, 100 * scale), case.triangles)
    assert_same(case, geodesic(surface, *case.ends, **case.options), scale=scale)


def test_renumbering_changes_nothing(case):
    *mesh, old = shapes.renumbered(case.vertices, case.triangles)
    path = geodesic(Surface(*mesh), *(end[old] for end in case.ends), **case.options)
    assert_same(case, path, old=old)


def test_splitting_along_seams_changes_nothing(case):
    islands = np.random.default_rng(0).integers(4, size=len(case.triangles))
    *mesh, old = shapes.split(case.vertices, case.triangles, islands)
    path = geodesic(Surface(*mesh), *(end[old] for end in case.ends), **case.options)
    assert_same(case, path, old=old, areas=shapes.areas(*mesh))
