"""Gradient flows: against the convex model and closed forms, and on awkward input."""

import numpy as np
import oracle
import pytest
import shapes
from scipy.special import xlogy

from surface_transport.core import (
    Cancelled,
    ConvergenceWarning,
    Surface,
    TransportError,
    TransportWarning,
    geodesic,
    gradient_flow,
)


def square(side):
    vertices, triangles = shapes.grid(side)
    return Surface(vertices, triangles), vertices


def unit(surface, density):
    return density / (surface.areas @ density)


def l1(surface, first, second):
    return np.max(abs(first - second) @ surface.areas)


@pytest.mark.filterwarnings("ignore::surface_transport.core.TransportWarning")
@pytest.mark.parametrize(
    ("side", "dt", "slope", "terms"),
    [
        (16, 0.4, 0.5, {"cap": 1.0}),
        (16, 0.03, 0.0, {"porous_exponent": 2.0}),
        (16, 0.02, 0.0, {"entropy": 1.0}),
        (8, 0.03, 0.0, {"porous_exponent": 3.0}),
        (8, 0.05, 1.0, {"porous_exponent": 2.0, "entropy": 0.3}),
        (8, 0.05, 2.0, {"porous_exponent": 1.5, "entropy": 0.3, "cap": 0.8}),
    ],
)
def test_a_step_agrees_with_the_convex_model(side, dt, slope, terms):
    vertices, triangles = shapes.terrain(side)
    paint, vertices = shapes.bump(vertices * [1, 1, 0], (0.7, 0.35), 0.3), 2 * vertices
    surface, potential = Surface(vertices, triangles), slope * vertices[:, 0]
    flow = gradient_flow(surface, paint, dt, 1, potential, steps=1, tolerance=1e-4, **terms)
    start, end = flow.densities
    exact = oracle.jko_step(vertices, triangles, start, dt, 2, potential=potential, **terms)
    energy = potential * end + terms.get("entropy", 0) * xlogy(end, end)
    if m := terms.get("porous_exponent"):
        energy += end**m / (m - 1)
    value = geodesic(surface, start, end, 2, tolerance=1e-4).cost + dt * surface.areas @ energy
    assert flow.converged
    assert l1(surface, end, exact.density) < 1e-3
    assert value == pytest.approx(exact.value, rel=1e-4)


def test_several_steps_agree_with_the_convex_model():
    vertices, triangles = shapes.terrain(8)
    surface = Surface(vertices, triangles)
    density = unit(surface, shapes.bump(vertices * [1, 1, 0], (0.7, 0.4), 0.35))
    terms = {"potential": vertices[:, 0], "cap": density.max(), "entropy": 0.02}
    flow = gradient_flow(surface, density, 0.8, 8, steps=8, tolerance=1e-4, **terms)
    assert flow.steps == 8
    for frame in flow.densities[1:]:
        density = unit(
            surface, oracle.jko_step(vertices, triangles, density, 0.1, 2, **terms).density
        )
        assert l1(surface, frame, density) < 1e-3


def test_entropy_gives_the_heat_equation():
    surface, vertices = square(20)
    wave = np.cos(np.pi * vertices[:, 0]) / 2
    flow = gradient_flow(surface, 1 + wave, 0.1, 5, entropy=0.5)
    assert flow.times == pytest.approx([0, 0.02, 0.04, 0.06, 0.08, 0.1])
    exact = 1 + np.outer(np.exp(-0.5 * np.pi**2 * flow.times), wave)
    assert l1(surface, flow.densities, exact) < 1.5e-3


def test_porous_medium_follows_barenblatt():
    surface, vertices = square(20)
    radii2 = ((vertices[:, :2] - 0.5) ** 2).sum(axis=1)

    def barenblatt(t):
        return np.maximum((8 * np.pi) ** -0.5 - radii2 / (16 * t**0.5), 0) / t**0.5

    end = gradient_flow(surface, barenblatt(4e-4), 2e-3, 1, porous_exponent=2).densities[-1]
    assert l1(surface, end, barenblatt(2.4e-3)) < 0.045
    assert l1(surface, end, barenblatt(4.4e-3)) > 0.3


def test_a_spot_drifts_at_the_slope_and_leaves_its_patch():
    vertices, triangles = shapes.grid(41, 13, size=(2, 0.6))
    surface, paint = Surface(vertices, triangles), shapes.bump(vertices, (1.7, 0.3), 0.25)
    flow = gradient_flow(surface, paint, 0.5, 4, 2 * vertices[:, 0], steps=4)
    centres = flow.densities @ (surface.areas * vertices[:, 0])
    assert flow.converged
    # A spot ten edges wide lags the continuum by a few percent.
    assert 1.7 - centres == pytest.approx(2 * flow.times, rel=0.03, abs=1e-9)


def test_a_crowd_fills_the_low_half_under_its_cap():
    surface, vertices = square(15)
    x = vertices[:, 0]
    flow = gradient_flow(surface, np.ones(len(x)), 2.0, 37, x, cap=2.0)
    assert flow.converged
    assert flow.densities.shape == (38, 225)
    assert flow.densities.min() >= 0
    assert flow.densities.max() <= 2 + 1e-9
    assert flow.densities @ surface.areas == pytest.approx(1, abs=1e-9)
    assert l1(surface, flow.densities[-1], 1 + np.sign((0.5 - x).round(9))) < 5e-3


def test_gibbs_density_stays():
    surface, vertices = square(10)
    potential = 3 * vertices[:, 0] * vertices[:, 1]
    flow = gradient_flow(surface, np.exp(-2 * potential), 1, 1, potential, entropy=0.5, steps=4)
    assert l1(surface, *flow.densities) < 1e-4


def test_motion_depends_neither_on_frames_nor_on_tolerance():
    surface, vertices = square(9)
    paint = unit(surface, shapes.bump(vertices, (0.6, 0.5), 0.3))
    terms = {"potential": vertices[:, 0], "cap": paint.max()}
    many = gradient_flow(surface, paint, 0.6, 20, **terms).densities
    assert l1(surface, many[0], many[-1]) > 1.5
    assert l1(surface, many[::2], gradient_flow(surface, paint, 0.6, 10, **terms).densities) < 1e-12
    tight = gradient_flow(surface, paint, 0.6, 20, tolerance=1e-3, **terms)
    assert l1(surface, many, tight.densities) < 0.01


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_any_scale_and_a_split_mesh_give_the_same_flow(scale):
    vertices, triangles = shapes.terrain(9)
    paint, x = shapes.bump(vertices, vertices[50], 0.4), vertices[:, 0]
    plain = Surface(vertices, triangles)
    cap = unit(plain, paint).max()
    expected = gradient_flow(plain, paint, 0.005, 2, 20 * x, cap, 0.5, 3, steps=2).densities
    loose, faces, source = shapes.loose_faces(vertices, triangles)
    # The porous term runs on a clock of length ** 2m, which the other terms are matched to.
    terms = (20 * x[source] + 1e6) / scale**4, cap / scale**2, 0.5 / scale**4, 3
    surface = Surface(loose * scale, faces)
    flow = gradient_flow(surface, paint[source], 0.005 * scale**6, 2, *terms, steps=2)
    assert l1(surface, flow.densities, expected[:, source] / scale**2) < 2e-3


def test_loose_parts_flow_as_one_problem_and_keep_their_masses():
    vertices, triangles = shapes.join(*(shapes.grid(6, origin=(0, 2 * k, 0)) for k in range(3)))
    surface = Surface(vertices, triangles)
    paint = shapes.bump(vertices, (0.6, 0.5), 0.5) + 0.2 * shapes.bump(vertices, (0.5, 2.5), 0.5)
    terms = {"potential": 3 * vertices[:, 0], "entropy": 0.2, "porous_exponent": 2.0}
    start, end = gradient_flow(surface, paint, 0.02, 1, steps=1, tolerance=1e-4, **terms).densities
    two = shapes.compact(vertices, triangles[:100])
    terms["potential"] = terms["potential"][:72]
    exact = np.r_[oracle.jko_step(*two, start[:72], 0.02, 2, **terms).density, np.zeros(36)]
    assert l1(surface, end, exact) < 1e-3
    assert np.bincount(surface.parts, surface.areas * (end - start)) == pytest.approx(0, abs=1e-12)


def test_far_spots_on_one_part_both_move():
    vertices, triangles = shapes.grid(81, 9, size=(4, 0.4))
    surface, x = Surface(vertices, triangles), vertices[:, 0]
    paint = shapes.bump(vertices, (0.4, 0.2), 0.2) + 0.01 * shapes.bump(vertices, (3.6, 0.2), 0.2)
    end = gradient_flow(surface, paint, 0.3, 1, abs(x - 2), steps=6).densities[-1]
    for side, centre in ((x < 2, 0.7), (x > 2, 3.3)):
        assert shapes.centroid(x, surface.areas, end * side) == pytest.approx(centre, abs=0.01)


def test_paint_above_the_cap_leaves_at_once():
    surface, vertices = square(21)
    paint = np.arange(441) == 220
    with pytest.warns(TransportWarning, match="starts above the cap"):
        flow = gradient_flow(surface, paint, 1.0, 5, cap=2.0)
    assert flow.converged
    assert flow.densities[0] == pytest.approx(unit(surface, paint))
    assert flow.densities[1:].max() <= 2 + 1e-9
    disc = np.linalg.norm(vertices[:, :2] - 0.5, axis=1) < (0.5 / np.pi) ** 0.5
    assert l1(surface, flow.densities[1:], 2 * disc) < 0.15


@pytest.mark.parametrize(
    "terms", [{}, {"potential": np.full(36, 7.0)}, {"cap": 100.0}, {"entropy": 1, "duration": 0}]
)
def test_nothing_to_do(terms):
    surface, vertices = square(6)
    paint = unit(surface, shapes.bump(vertices, (0.5, 0.5), 0.4))
    flow = gradient_flow(surface, paint, frames=3, **{"duration": 1.0, **terms})
    assert flow.converged
    assert flow.iterations == 0
    assert l1(surface, flow.densities, paint) < 1e-12


def test_progress_previews_and_cancels():
    surface, vertices = square(8)
    paint, seen = 5 * shapes.bump(vertices, (0.5, 0.5), 0.4), []

    def watch(progress):
        seen.append((progress.fraction, progress.preview(0.5)))

    flow = gradient_flow(surface, paint, 0.01, 2, entropy=1, steps=4, progress=watch)
    fractions = [fraction for fraction, _ in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert seen[0][1] == pytest.approx(paint)
    assert seen[-2][1] == pytest.approx(flow.densities[1] * (surface.areas @ paint))
    with pytest.raises(Cancelled):
        gradient_flow(surface, paint, 0.01, 2, entropy=1, progress=lambda p: p.iteration < 3)


def test_too_few_iterations_warn():
    surface, vertices = square(8)
    with pytest.warns(ConvergenceWarning):
        flow = gradient_flow(surface, vertices[:, 0], 0.1, 2, entropy=1, max_iterations=2)
    assert not flow.converged
    assert flow.densities @ surface.areas == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mu0": np.zeros(36)}, "mu0 has no mass"),
        ({"duration": -1}, "duration"),
        ({"frames": 0}, "frames"),
        ({"frames": 10**14}, "fewer frames"),
        ({"steps": 1.5}, "steps"),
        ({"steps": 10**10}, "over the limit of 1,000,000"),
        ({"potential": np.full(36, np.inf)}, "potential must be finite"),
        ({"potential": np.zeros(5)}, "potential must have one value"),
        ({"cap": 0.5}, "holds only 50.0%"),
        ({"cap": -1}, "cap"),
        ({"entropy": -1}, "entropy"),
        ({"porous_exponent": 1}, "porous_exponent"),
        ({"duration": 1e200, "entropy": 1e200}, "Shorten"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(TransportError, match=message):
        gradient_flow(square(6)[0], **{"mu0": np.arange(36), "duration": 1, "frames": 2, **change})


def test_long_steps_do_not_jump_a_wall_in_the_cap():
    surface, vertices = square(25)
    x, paint = vertices[:, 0], shapes.bump(vertices, (0.72, 0.5), 0.2)
    flow = gradient_flow(surface, paint, 10, 4, x, np.where(abs(x - 0.4) < 0.09, 0, np.inf))
    assert flow.converged
    assert (flow.densities @ (surface.areas * (x < 0.35))).max() < 1e-3
    assert flow.densities[-1] @ (surface.areas * x) == pytest.approx(0.5, abs=0.01)
