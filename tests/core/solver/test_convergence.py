"""A solve is right, or it says that it may not be. Extrapolation changes only how soon it ends."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose
from solver_parts import (
    DOMAINS,
    continuity_defect,
    face_density,
    iterate,
    norm_weights,
    small_loop,
)

from surface_transport.core import ConvergenceWarning, Surface, TransportError, geodesic
from surface_transport.core.solver import poisson
from surface_transport.core.solver.convergence import (
    SHORTEST_STRIDE,
    DensitiesSettled,
    Extrapolation,
    Forecast,
    assess,
    run,
)
from surface_transport.core.solver.costs import Congestion

pytestmark = [
    pytest.mark.filterwarnings("error::surface_transport.core.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:.*(edges across|steps are too few)"),
]


def bands(vertices):
    return [np.maximum(1 - ((vertices[:, 0] - x) / 0.2) ** 2, 0) ** 2 for x in (0.25, 0.75)]


def across(mesh, steps=15, **options):
    return geodesic(Surface(*mesh), *bands(mesh[0]), steps, **options)


def test_one_flat_triangle_changes_nothing_and_needs_no_factorisation(monkeypatch):
    monkeypatch.setattr(poisson, "Factorised", None)
    clean, sliver = across(shapes.grid(25)), across(shapes.sliver_grid(25))
    assert sliver.cost == pytest.approx(clean.cost, rel=1e-3)
    assert (
        abs(sliver.densities[:, :-1] - clean.densities) @ shapes.areas(*shapes.grid(25))
    ).max() < 0.02


@pytest.mark.parametrize("squash", [3, 30])
def test_squashed_random_triangles_give_the_cost_of_their_shift(squash):
    vertices, triangles = shapes.delaunay(400, 1, squash)
    areas = shapes.areas(vertices, triangles)
    first, last = (shapes.centroid(vertices, areas, band)[0] for band in bands(vertices))
    assert across((vertices, triangles), 9).cost == pytest.approx((last - first) ** 2 / 2, rel=0.01)


@pytest.mark.parametrize("mesh", [shapes.cylinder(9, 48), shapes.uv_sphere(16, 48)])
def test_fans_give_the_cost_of_exact_solves_at_a_tight_tolerance(mesh, monkeypatch):
    ends = [shapes.bump(mesh[0], (x, 0, 0.8), 0.45) for x in (-0.55, 0.55)]
    quick = geodesic(Surface(*mesh), *ends, 7)
    monkeypatch.setattr(poisson.Poisson, "contraction", lambda self, _: float(not self._exact))
    assert quick.cost == pytest.approx(geodesic(Surface(*mesh), *ends, 7, 0, 2e-3).cost, rel=0.01)


def test_a_hundredth_of_the_paint_that_moves_far_costs_a_hundredth():
    vertices, triangles = shapes.grid(25)
    surface = Surface(vertices, triangles)
    spots = [shapes.bump(vertices, *spot) for spot in (((0.2, 0.8), 0.15), ((0.8, 0.8), 0.15))]
    spots = [spot / (surface.areas @ spot) for spot in spots]
    alone = geodesic(surface, *spots, 15)
    resting = shapes.bump(vertices, (0.5, 0.05), 0.1)
    resting *= 99 / (surface.areas @ resting)
    path = geodesic(surface, resting + spots[0], resting + spots[1], 15)
    assert path.cost == pytest.approx(alone.cost / 100, rel=0.01)


def test_the_gain_rises_while_the_paint_creeps_across_a_cable():
    vertices, triangles = shapes.grid(500, 3, (499, 2))
    ends = [np.maximum(1 - ((vertices[:, 0] - x) / 17) ** 2, 0) ** 2 for x in (20, 480)]
    with pytest.warns(ConvergenceWarning):
        path = geodesic(Surface(vertices, triangles), *ends, spread=0.3, max_iterations=300)
    (placed,) = path._solutions
    assert placed.solution.penalty.gain > 15  # Balancing alone leaves it near 6.


@pytest.mark.parametrize(
    ("errors", "gap", "gently", "least_gain"),
    [
        pytest.param((0.3, 0.3), 0.001, True, 12.5, id="creeping"),
        pytest.param((0.3, 0.2), 0.001, True, 0, id="falling"),
        pytest.param((0.05, 0.05), 0.001, True, 0, id="small"),
        pytest.param((0.3, 0.3), 0.1, False, 0, id="behind its gap"),
    ],
)
def test_how_a_run_rebalances_follows_its_error(monkeypatch, errors, gap, gently, least_gain):
    loop, penalty = small_loop()
    quality = SimpleNamespace(error=gap)
    rule = SimpleNamespace(tolerance=0.01, assess=lambda: quality)
    rule.excess = lambda iteration: setattr(rule, "error", errors[iteration > 50])
    asked = []
    monkeypatch.setattr(penalty, "rebalance", lambda *_, **how: asked.append(tuple(how.values())))
    run(loop, penalty, rule, 101, lambda _: None)
    assert asked == [(False, 0), (True, 0), (gently, least_gain)]


@pytest.mark.parametrize("iterations", [1, 5, 20])
def test_a_run_cut_short_warns(iterations):
    with pytest.warns(ConvergenceWarning, match=f"not converged after {iterations} iterations"):
        path = across(shapes.grid(25), max_iterations=iterations)
    assert not path.converged
    if iterations <= 5:
        assert path.gap > 0.01
    assert np.isfinite(path.densities).all()


def stall(monkeypatch):
    """Make every V-cycle do next to nothing."""
    solve = poisson.Multigrid.solve

    def feebly(self, read, write):
        solve(self, read, lambda rows, answer: write(rows, answer * 0.01))

    monkeypatch.setattr(poisson.Multigrid, "solve", feebly)


def test_a_stalled_multigrid_is_replaced(monkeypatch):
    sound = across(shapes.grid(25))
    stall(monkeypatch)
    assert across(shapes.grid(25)).cost == pytest.approx(sound.cost, rel=2e-3)


def test_a_stalled_solve_with_no_way_out_is_not_called_converged(monkeypatch):
    stall(monkeypatch)
    monkeypatch.setattr(poisson, "MOST_FACTORISED", 0)
    with pytest.warns(ConvergenceWarning, match="may be wrong"):
        path = across(shapes.grid(25), max_iterations=400)
    assert not path.converged
    assert path.gap > 0.01


@pytest.mark.parametrize("name", shapes.CLEAN)
def test_good_runs_raise_no_alarm(name):
    vertices, triangles = shapes.CLEAN[name]()
    size, order = np.ptp(vertices, axis=0).max(), np.argsort(vertices @ (1, 0.5, 0.2))
    ends = [shapes.bump(vertices, vertices[index], 0.4 * size) for index in order[[0, -1]]]
    path = geodesic(Surface(vertices, triangles), *ends, 15)
    assert path.converged
    assert path.gap < 0.01


@pytest.mark.parametrize("age", [0, 30])
def test_the_estimate_is_near_an_error_that_falls_as_the_square(age):
    loop, penalty = small_loop()
    rule = DensitiesSettled(loop, penalty, tolerance=0, age=age)
    ratios = []
    for iteration in range(1, 400):
        error = (iteration + age) ** -2.0
        loop.density[:] = 1 + error / loop.mesh.areas.sum()
        if rule.excess(iteration):
            ratios.append(rule.error / error)
    assert min(ratios) > 0.7
    assert max(ratios) < 2.2


@pytest.mark.parametrize(("needed", "power"), [(40, 2), (300, 2), (300, 1), (3000, 1)])
def test_the_fraction_keeps_rising_until_the_run_ends(needed, power):
    forecast = Forecast(max_iterations=20_000)
    fractions = []
    estimate_at = 8
    for iteration in range(1, needed + 1):
        fractions.append(forecast.advance(iteration))
        if iteration == estimate_at:
            forecast.revise(iteration, (needed / iteration) ** power)
            estimate_at = int(1.15 * iteration) + 1
    assert fractions == pytest.approx(np.linspace(0, 1, needed), abs=0.25)


PROBLEMS = {name: {"domain": domain} for name, domain in DOMAINS.items() if name != "free end"} | {
    "congestion": {"cost": Congestion(0.5)},
    "cap": {"cost": Congestion(cap=np.full((16, 1), 1.1))},
    "growth": {"growth_length": 0.3},
    "speed": {"speed": np.linspace(0.5, 2, 16)},
}


@pytest.mark.parametrize("options", PROBLEMS.values(), ids=PROBLEMS)
def test_the_gap_and_the_residual_start_large_and_vanish(options):
    loop, penalty = small_loop(**options)
    iterate(loop, 2)
    early = assess(loop, penalty.gain)
    iterate(loop, 600)
    late = assess(loop, penalty.gain)
    assert early.gap > 0.01
    assert early.residual > 0.01
    assert late.gap < 1e-4
    assert late.residual < 1e-4


def test_the_value_is_the_kinetic_energy_plus_the_congestion():
    loop, penalty = small_loop(cost=Congestion(0.5))
    iterate(loop, 5)
    quality = assess(loop, penalty.gain)
    (momentum,) = loop.flux_values()
    energy = (momentum**2).sum(axis=(0, 2)) / (2 * face_density(loop, loop.density))
    kinetic = loop.mesh.face_areas @ energy @ loop.domain.weights
    congestion = 0.5 / 2 * (loop.mesh.areas @ loop.density**2).mean()
    assert quality.kinetic == pytest.approx(kinetic)
    assert quality.value == pytest.approx(kinetic + congestion)


def test_a_floor_above_the_value_takes_its_place():
    loop, penalty = small_loop()
    iterate(loop, 5)
    plain = assess(loop, penalty.gain)
    floored = assess(loop, penalty.gain, floor=4 * plain.value)
    assert floored.gap == pytest.approx(plain.gap / 4)
    assert floored.residual == pytest.approx(plain.residual / 2)


def test_the_residual_is_the_least_change_that_restores_continuity():
    loop, penalty = small_loop()
    iterate(loop, 3)
    (momentum,) = loop.flux_values()
    for_density, for_momentum = norm_weights(loop)
    defect = continuity_defect(loop, loop.density, momentum)

    # The defect's change for each direction of unit norm. Least squares then gives the least norm.
    columns = []
    for array, weights in ((loop.density, for_density), (momentum, for_momentum)):
        for index, weight in np.ndenumerate(np.broadcast_to(weights, array.shape)):
            value = array[index]
            array[index] += weight**-0.5
            columns.append((continuity_defect(loop, loop.density, momentum) - defect).ravel())
            array[index] = value
    change = np.linalg.lstsq(np.transpose(columns), defect.ravel(), rcond=1e-10)[0]

    quality = assess(loop, penalty.gain)
    expected = np.sqrt(penalty.gain * (change @ change) / (2 * quality.value))
    assert quality.residual == pytest.approx(expected)


def test_an_overflow_is_reported_as_a_breakdown():
    loop, penalty = small_loop()
    loop.density[0] = np.nan
    with pytest.raises(TransportError, match="broke down"):
        assess(loop, penalty.gain)


def test_an_extrapolated_loop_goes_on_to_the_same_minimiser():
    plain, quick = (small_loop(growth_length=0.1)[0] for _ in range(2))
    extrapolation = Extrapolation(quick, 0)
    for iteration in range(1, 1000):
        iterate(plain, 1)
        iterate(quick, 1)
        extrapolation.advance(iteration)
        if iteration == SHORTEST_STRIDE:
            assert not np.allclose(quick.density, plain.density)
    assert_allclose(quick.density, plain.density, atol=1e-4)


def test_a_journey_at_the_longest_reach_is_right_in_a_few_hundred_iterations():
    vertices, triangles = shapes.grid(25)
    surface = Surface(vertices, triangles)
    ends = [shapes.bump(vertices, (x, 0.5), 0.2) for x in (0.25, 0.75)]
    path, tight = (
        geodesic(surface, *ends, 15, tolerance=tolerance, growth_length=0.5 / np.pi)
        for tolerance in (0.01, 0.001)
    )
    assert path.converged
    assert path.iterations < 400
    error = np.mean(abs(path.densities - tight.densities) @ surface.areas)
    assert error < 0.01 * surface.areas @ ends[0]
