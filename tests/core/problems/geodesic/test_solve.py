"""Closed forms, awkward paint, arguments and progress of `geodesic`."""

import pickle

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from surface_transport.core import (
    Cancelled,
    Surface,
    TransportError,
    TransportWarning,
    geodesic,
    limits,
)
from surface_transport.core.solver import kernels

VERTICES, TRIANGLES = shapes.grid(33)
SURFACE = Surface(VERTICES, TRIANGLES)
START, END = np.array([(0.3, 0.3, 0), (0.7, 0.6, 0)])
A, B = (shapes.bump(VERTICES, centre, 0.22) for centre in (START, END))
X, EDGE = VERTICES[:, 0], 1 / 32
blurry = pytest.mark.filterwarnings("ignore:.*(edges across|steps are too few)")


def centre(density):
    return shapes.centroid(VERTICES, SURFACE.areas, density)


def unit(density):
    return density / (SURFACE.areas @ density)


@pytest.fixture(scope="module")
def path():
    return geodesic(SURFACE, 3 * A, B / 5, 15)


def test_a_translated_bump_costs_half_the_squared_distance(path):
    assert path.converged
    assert not path.warnings
    assert path.gap < 0.01
    assert path.cost == pytest.approx(0.5**2 / 2, rel=0.01)
    assert path.distance == pytest.approx((2 * path.cost) ** 0.5)
    assert_allclose(path.times, (np.arange(15) + 0.5) / 15)
    assert_allclose(path.densities @ SURFACE.areas, 1)


@pytest.mark.parametrize("t", [0, 0.1, 0.3, 0.5, 0.77, 1])
def test_it_moves_at_constant_speed(path, t):
    assert_allclose(centre(path.at(t)), START + t * (END - START), atol=2e-3)
    assert_allclose(SURFACE.areas * path.at(t) @ path.velocity(t), END - START, atol=0.01)


def test_momentum_and_potential_are_in_the_callers_units():
    surface, way = Surface(VERTICES * 10, TRIANGLES), 10 * (END - START)
    path = geodesic(surface, A, B, 15)
    assert_allclose(np.einsum("v,kvi->ki", surface.areas, path.momentum), 16 * [way], atol=0.05)
    core = path.at(8 / 15) > 0.3 * path.at(8 / 15).max()
    plane = np.linalg.lstsq(np.c_[10 * VERTICES[:, :2], X**0][core], path.potential[8, core], None)
    assert_allclose(plane[0][:2], way[:2], rtol=0.03)


def test_a_path_pickles(path):
    assert_array_equal(pickle.loads(pickle.dumps(path)).at(0.4), path.at(0.4))


def test_equal_ends_need_no_iteration():
    still = geodesic(SURFACE, A, (A * 7).astype(np.float32))
    assert (still.distance, still.iterations, still.converged) == (0, 0, True)
    assert_allclose(still.at(0.4), unit(A), atol=1e-5)


@blurry
@pytest.mark.parametrize("radius", [0.01, 0.12], ids=["one vertex", "hard edges"])
def test_sharp_paint_keeps_its_mass_and_pace(radius):
    ends = [shapes.disc(VERTICES, (x, 0.5), radius) for x in (0.25, 0.75)]
    path = geodesic(SURFACE, *ends)
    assert path.converged
    assert path.at(0.3).min() >= 0
    assert SURFACE.areas @ path.at(0.3) == pytest.approx(1)
    assert_allclose(centre(path.at(0.3)), (0.4, 0.5, 0), atol=EDGE / 4)


def test_spread_is_congestion_over_the_painted_area_squared():
    area = 2 / (SURFACE.areas @ (unit(A) ** 2 + unit(B) ** 2))
    spread = geodesic(SURFACE, A, B, 15, spread=1)
    assert_allclose(spread.densities, geodesic(SURFACE, A, B, 15, area**2).densities, atol=0.01)
    assert 1.7 < 1 / (SURFACE.areas @ spread.at(0.5) ** 2) / area < 2.2


@pytest.mark.parametrize("speed", [1e-3, 1e3])
def test_an_even_speed_only_scales_the_cost(path, speed):
    other = geodesic(SURFACE, A, B, 15, speed=speed)
    assert other.cost * speed**2 == pytest.approx(path.cost, rel=1e-3)
    assert other.iterations < 1.2 * path.iterations


@pytest.mark.parametrize("length", [1e-3, 1e3])
def test_growth_in_place_has_its_closed_form_at_any_length(length):
    path = geodesic(SURFACE, unit(A), 4 * unit(A), 15, growth_length=length)
    assert path.converged
    assert path.cost == pytest.approx(2 * length**2 * (2 - 1) ** 2, rel=0.01)


def test_chosen_steps_grow_with_the_journey_and_keep_the_spot_sharp():
    small = [shapes.bump(VERTICES, (x, 0.5), 0.12) for x in (0.15, 0.25, 0.85)]
    near, far = (geodesic(SURFACE, small[0], end, None) for end in small[1:])
    assert len(near.times) < len(far.times)
    many = geodesic(SURFACE, small[0], small[2], 127)
    assert far.at(0.5).max() > 0.9 * many.at(0.5).max()


def test_a_poor_picture_is_warned_of_with_its_remedy():
    with pytest.warns(TransportWarning, match=r"3 steps are too few.*Use about \d+ steps"):
        geodesic(SURFACE, A, B, 3)
    with pytest.warns(TransportWarning, match="under 4 edges across.*finer mesh"):
        geodesic(SURFACE, *(shapes.bump(VERTICES, (x, 0.5), 0.05) for x in (0.25, 0.75)))


def test_progress_rises_to_one_and_can_preview_and_cancel():
    seen = []
    path = geodesic(SURFACE, A, B, 15, progress=lambda now: seen.append((now, now.preview(0.5))))
    fractions = [now.fraction for now, _ in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert len(set(fractions)) > 3
    assert seen[-1][0].iteration == path.iterations
    assert SURFACE.areas @ abs(seen[-2][1] - path.paint(0.5)) < 0.01 * (SURFACE.areas @ A)
    with pytest.raises(Cancelled):
        geodesic(SURFACE, A, B, progress=lambda now: now.iteration < 3)


def changed(index, value):
    return np.where(np.arange(len(A)) == index, value, A)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"surface": (VERTICES, TRIANGLES)}, "surface must be a Surface"),
        ({"mu0": changed(5, np.nan)}, "mu0 must be finite.*vertex 5"),
        ({"mu1": changed(6, np.inf)}, "mu1 must be finite.*vertex 6"),
        ({"mu1": changed(7, -1)}, "mu1 must be.*not negative.*vertex 7"),
        ({"mu0": np.ma.masked_equal(A, 0)}, "mu0 must be finite"),
        ({"mu0": A[1:]}, "mu0 must have one value for each"),
        ({"mu0": "paint"}, "mu0 must be an array"),
        ({"mu1": 0 * A}, "mu1 has no mass"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"steps": 2.5}, "steps must be a whole number"),
        ({"steps": 10**9}, "steps is .* over the limit"),
        ({"congestion": -1}, "congestion must be"),
        ({"congestion": 1, "spread": 1}, "not both"),
        ({"congestion": 1e200}, "broke down"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"speed": X}, "speed must be above 0"),
        ({"cap": 0.5}, "cap is impossible.*50.0%"),
        ({"cap": np.where(abs(X - 0.5) < 0.05, 0, np.inf)}, "cap is impossible.*cuts paint off"),
        ({"growth_length": 0}, "growth_length must be"),
        ({"start": "earlier"}, "start must be a Path"),
        ({"progress": 1}, "progress must be a function"),
    ],
)
def test_a_bad_argument_is_named(given, message):
    with pytest.raises(TransportError, match=message):
        geodesic(**{"surface": SURFACE, "mu0": A, "mu1": B} | given)


def test_a_time_outside_the_path_is_refused(path):
    for read in (path.at, path.velocity, path.paint):
        with pytest.raises(TransportError, match="t must be"):
            read(1.01)


def test_what_cannot_fit_is_refused_before_any_iteration(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**7)
    with pytest.raises(TransportError, match=r"needs about .* Lower the steps"):
        geodesic(SURFACE, A, B, 1000, progress=pytest.fail)


def test_threads_and_scipys_private_kernel_change_no_result(path, monkeypatch):
    monkeypatch.setattr(kernels, "thread_count", lambda: 3)
    monkeypatch.setattr(kernels, "SHARED_FROM", 1)
    monkeypatch.setattr(kernels, "BLOCK", 1000)
    threaded = geodesic(SURFACE, A, B, 15)
    monkeypatch.setattr(kernels, "csr_matvecs", None)
    for other in (threaded, geodesic(SURFACE, A, B, 15)):
        assert (abs(other.densities - path.densities) @ SURFACE.areas).max() < 1e-3


def test_blas_has_one_thread_during_a_solve_and_its_own_again_after_a_cancel():
    def counts():
        return [each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]]

    with threadpool_limits(2):
        before, during = counts(), []
        with pytest.raises(Cancelled):
            geodesic(SURFACE, A, B, progress=lambda _: during.extend(counts()) or False)
        assert counts() == before
        assert during == [1] * len(before)


@blurry
def test_equal_ends_are_held_to_the_cap_too():
    vertices, triangles = shapes.grid(11)
    surface, paint = Surface(vertices, triangles), shapes.bump(vertices, (0.5, 0.5), 0.35)
    with pytest.warns(TransportWarning, match="above the cap"):
        path = geodesic(surface, paint, paint, 7, cap=4)
    assert path.converged
    assert path.densities.max() <= 4 * (1 + 1e-6)
    with pytest.raises(TransportError, match="impossible"):
        geodesic(surface, paint, paint, cap=0.5)


@pytest.mark.parametrize(
    "given",
    [{"cap": [1, [2, 3]]}, {"growth_length": 1e-200}, {"congestion": 10**400}, {"balance": A}],
)
def test_odd_values_are_named(given):
    with pytest.raises(TransportError, match=f"{next(iter(given))} must"):
        geodesic(SURFACE, A, B, **given)
