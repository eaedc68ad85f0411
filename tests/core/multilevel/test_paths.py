"""Solving only where the paint passes, and from an earlier path, gives the whole mesh's answer."""

from dataclasses import replace

import numpy as np
import pytest
import shapes

from surface_transport.core import Surface, barycenter, distance_matrix, geodesic, harmonic_map
from surface_transport.core.multilevel import corridor, driver
from surface_transport.core.multilevel.corridor import cheaper_routes

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps are too few)")

RING = shapes.torus(84, 25)  # This has just enough vertices to be coarsened.


def on_ring(degrees):
    angle = np.radians(degrees)
    return shapes.bump(RING[0], (np.cos(angle), np.sin(angle), 0.35), 0.3)


def wrong_way_round(ends):
    """The vertices of both paints, and of the way between them through negative y."""
    return (RING[0][:, 1] < 0) | (ends[0] + ends[1] > 0) | (RING[0][:, 0] < -0.6)


def whole(monkeypatch, surface, *ends, **options):
    with monkeypatch.context() as patch:
        patch.setattr(corridor, "WORTH_CUTTING", 0)
        return geodesic(surface, *ends, 15, **options)


def solved_share(path):
    (placed,) = path._solutions
    return placed.submesh.mesh.size / placed.submesh.whole_size


def assert_same(surface, path, other):
    assert path.converged
    assert path.cost == pytest.approx(other.cost, rel=5e-3)
    assert (abs(path.densities - other.densities) @ surface.areas).mean() < 0.02


def mislead(monkeypatch, allowed):
    """Confine the first corridor on the full mesh, as a wrong guess from a coarse one would."""
    solve = driver.Driver.solve

    def confined(self, problem, earlier=None):
        if problem.mesh.size < len(allowed) or earlier is not None:
            return solve(self, problem, earlier)
        with monkeypatch.context() as patch:
            wrong = corridor.corridor_round(problem.mesh, allowed)
            patch.setattr(self, "_schedule", replace(self._schedule, coarsest=np.inf))
            patch.setattr(self, "_corridor", lambda *_: wrong)
            return solve(self, problem)

    monkeypatch.setattr(driver.Driver, "solve", confined)


def test_local_paint_is_solved_on_a_small_part_of_the_mesh(monkeypatch):
    surface, ends = Surface(*RING), (on_ring(0), on_ring(70))
    path = geodesic(surface, *ends, 15)
    assert solved_share(path) < 0.3
    assert_same(surface, path, whole(monkeypatch, surface, *ends))


def test_paint_splits_both_ways_round_a_handle(monkeypatch):
    surface, ends = Surface(*RING), (on_ring(0), on_ring(180))
    path = geodesic(surface, *ends, 15, spread=0.3)
    assert surface.areas @ (path.at(0.5) * (RING[0][:, 1] > 0)) == pytest.approx(0.5, abs=0.03)
    assert_same(surface, path, whole(monkeypatch, surface, *ends, spread=0.3))


@pytest.mark.parametrize("degrees", [150, 180], ids=["shorter", "as short"])
def test_a_corridor_the_wrong_way_round_a_handle_finds_the_other(monkeypatch, degrees):
    surface, ends = Surface(*RING), (on_ring(0), on_ring(degrees))
    best = whole(monkeypatch, surface, *ends, spread=0.3)
    mislead(monkeypatch, wrong_way_round(ends))
    assert_same(surface, geodesic(surface, *ends, 15, spread=0.3), best)


def by_a_matrix(surface, ends):
    return distance_matrix(surface, ends, refine=False).distances[0, 1] ** 2


def by_a_barycentre(surface, ends):
    return barycenter(surface, ends, [2, 1], steps=7).cost


def by_a_harmonic_map(surface, ends):
    cells = np.c_[np.arange(12), np.arange(1, 13)]
    return harmonic_map(surface, np.arange(13), cells, {0: ends[0], 12: ends[1]}).cost


@pytest.mark.parametrize("cost", [by_a_matrix, by_a_barycentre, by_a_harmonic_map])
def test_a_distance_or_a_blend_the_wrong_way_round_a_handle_finds_the_other(monkeypatch, cost):
    surface, ends = Surface(*RING), (on_ring(0), on_ring(150))
    best = cost(surface, ends)
    mislead(monkeypatch, wrong_way_round(ends))
    assert cost(surface, ends) == pytest.approx(best, rel=0.02)
    monkeypatch.setattr(driver, "cheaper_routes", lambda *_: np.zeros(1, bool))
    assert cost(surface, ends) > 1.5 * best


def test_a_route_is_added_only_if_it_saves_more_than_the_tolerance(monkeypatch):
    ends, checked = (on_ring(0), on_ring(150)), []

    def check(*given):
        checked.append(given[:2])
        return cheaper_routes(*given)

    monkeypatch.setattr(driver, "cheaper_routes", check)
    mislead(monkeypatch, wrong_way_round(ends))
    geodesic(Surface(*RING), *ends, 15)
    # The centres save 1 - (150 / 210)², about a half, and the spots' near sides somewhat more.
    assert cheaper_routes(*checked[0], 0.4, 48).any()
    assert not cheaper_routes(*checked[0], 0.8, 48).any()


def test_a_corridor_that_is_too_narrow_grows(monkeypatch):
    vertices, triangles = shapes.grid(51)
    surface = Surface(vertices, triangles)
    ends = [shapes.bump(vertices, (x, 0.5), 0.12) for x in (0.2, 0.8)]
    best = whole(monkeypatch, surface, *ends, spread=3)
    mislead(monkeypatch, ends[0] + ends[1] > 0)
    assert_same(surface, geodesic(surface, *ends, 15, spread=3), best)


@pytest.mark.parametrize("parts", [1, 2])
def test_a_start_saves_iterations_after_a_small_change(parts):
    vertices, triangles = shapes.join(RING, *[shapes.cube((5, 0, 0))] * (parts - 1))
    surface = Surface(vertices, triangles)
    source, target, dab = (np.pad(on_ring(at), (0, 8 * (parts - 1))) for at in (0, 70, 78))
    earlier = geodesic(surface, source, target, 15)
    cold = geodesic(surface, source, target + 0.03 * dab, 15)
    warm = geodesic(surface, source, target + 0.03 * dab, 15, start=earlier)
    assert warm.iterations < cold.iterations / 2
    assert_same(surface, warm, cold)


@pytest.mark.parametrize(
    "change",
    [
        {"mu1": on_ring(-100)},
        {"mu1": on_ring(70) + 0.05 * on_ring(-90)},
        {"spread": 3},
        {"steps": 9},
    ],
)
def test_no_start_changes_the_answer(change):
    surface = Surface(*RING)
    given = {"surface": surface, "mu0": on_ring(0), "mu1": on_ring(70), "steps": 15}
    warm = geodesic(**given | change, start=geodesic(**given))
    assert_same(surface, warm, geodesic(**given | change))


def test_faint_paint_beside_bright_still_paint_finds_a_new_lane(monkeypatch):
    vertices, triangles = shapes.grid(41)
    surface, still = Surface(vertices, triangles), shapes.bump(vertices, (0.1, 0.1), 0.1)
    ends = [still + 0.015 * shapes.bump(vertices, (x, 0.62), 0.08) for x in (0.35, 0.9)]
    options = {"speed": np.where(abs(vertices[:, 1] - 0.88) < 0.04, 10.0, 1)}
    earlier = geodesic(surface, *ends, 15)
    exact = whole(monkeypatch, surface, *ends, **options)
    assert exact.cost < 0.9 * earlier.cost
    warm = geodesic(surface, *ends, 15, start=earlier, **options)
    assert warm.cost == pytest.approx(exact.cost, rel=0.01)
