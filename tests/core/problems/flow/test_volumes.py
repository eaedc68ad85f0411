"""The finite-volume scheme against closed forms, on regular, irregular and obtuse meshes."""

import numpy as np
import pytest
import shapes
from scipy.spatial import Delaunay

from surface_transport.core import Surface, TransportError, gradient_flow


def square(kind, side=41):
    vertices, triangles = shapes.grid(side)
    inner = ((vertices[:, :2] > 0) & (vertices[:, :2] < 1)).all(axis=1)
    if kind != "grid":
        shifts = np.random.default_rng(0).uniform(-0.3, 0.3, (inner.sum(), 2))
        vertices[inner, :2] += shifts / (side - 1)
    if kind == "obtuse":
        triangles = Delaunay(vertices[:, :2] @ [[1, 0], [0.6, 0.15]]).simplices
    return Surface(vertices, triangles), vertices


def unit(surface, density):
    return density / (surface.areas @ density)


MESHES = pytest.mark.parametrize("kind", ["grid", "irregular", "obtuse"])


@MESHES
def test_a_falling_sheet_stays_even_above_its_pile(kind):
    surface, vertices = square(kind)
    y = vertices[:, 1]
    flow = gradient_flow(surface, np.ones(len(y)), 0.25, 5, np.maximum(y, 0.1), cap=4)
    end = flow.densities[-1]
    assert end[(y > 0.2) & (y < 0.62)] == pytest.approx(1, abs=0.01)
    assert flow.densities.max() <= 4 + 1e-9
    assert flow.densities @ surface.areas == pytest.approx(1, abs=1e-9)
    # The paper's scheme, in 48 steps, is 0.018 and 0.02 from the exact front on the first two.
    front_error = abs(end - np.clip((0.75 - y) * 40 + 0.5, 0, 1)) @ (surface.areas * (y > 0.5))
    assert front_error < {"grid": 0.018, "irregular": 0.02, "obtuse": 0.035}[kind]


@MESHES
@pytest.mark.parametrize("way", [(0.45, 0.0), (0.3, -0.3)])
def test_a_spot_keeps_its_speed_and_shape_in_any_direction(kind, way):
    surface, vertices = square(kind)
    start, end = (
        unit(surface, shapes.bump(vertices, 0.5 + sign * np.array(way) / 2, 0.25))
        for sign in (-1, 1)
    )
    flow = gradient_flow(surface, start, 2, 2, -vertices[:, :2] @ way / 2)
    moved = (surface.areas * (flow.densities[-1] - start)) @ vertices[:, :2]
    assert moved == pytest.approx(way, abs=0.003)
    bound = {"grid": 0.06, "irregular": 0.14, "obtuse": 0.3}[kind]
    assert surface.areas @ abs(flow.densities[-1] - end) < bound
    inside = flow.densities[1] > 0.01
    assert flow.velocity(1)[inside, :2] == pytest.approx(np.tile(way, (inside.sum(), 1)) / 2)


def test_the_error_on_obtuse_faces_falls_with_their_size():
    errors = []
    for side in (31, 81):
        surface, vertices = square("obtuse", side)
        start, end = (unit(surface, shapes.bump(vertices, (c, c), 0.25)) for c in (0.4, 0.6))
        flow = gradient_flow(surface, start, 0.2, 1, -vertices[:, :2].sum(axis=1))
        errors.append(surface.areas @ abs(flow.densities[-1] - end))
    assert errors[1] < 0.6 * errors[0]


@MESHES
def test_seeping_follows_barenblatt(kind):
    surface, vertices = square(kind)
    radii2 = ((vertices[:, :2] - 0.5) ** 2).sum(axis=1)

    def barenblatt(t):
        return np.maximum((8 * np.pi) ** -0.5 - radii2 / (16 * t**0.5), 0) / t**0.5

    flow = gradient_flow(surface, barenblatt(4e-4), 2e-3, 1, porous_exponent=2)
    assert surface.areas @ abs(flow.densities[-1] - barenblatt(2.4e-3)) < 0.012
    inside = (radii2 < 0.25**2) & (radii2 > 0.1**2)
    speeds = np.linalg.norm(flow.velocity(2e-3)[inside], axis=1)
    assert np.median(speeds / radii2[inside] ** 0.5) == pytest.approx(1 / 4 / 2.4e-3, rel=0.05)


@MESHES
def test_a_pile_comes_to_rest_level_in_a_tilted_box(kind):
    surface, vertices = square(kind, 25)
    height = vertices[:, :2] @ [0.6, 0.8]
    flow = gradient_flow(surface, shapes.bump(vertices, (0.6, 0.6), 0.4), 100, 2, height, cap=7)
    level = (2 * 0.6 * 0.8 / 7) ** 0.5
    assert flow.steps < 1000  # it ends early, at about a tenth of the duration
    assert flow.densities[-1, height < level - 0.04] == pytest.approx(7, rel=1e-3)
    assert flow.densities[-1, height > level + 0.05].max() < 0.01
    inside = (height < level - 0.1) & (vertices[:, :2] > 0).all(axis=1)
    assert abs(flow.velocity(100)[inside]).max() < 0.1


def test_drift_and_diffusion_settle_at_the_gibbs_density():
    surface, vertices = square("irregular", 21)
    potential = 4 * vertices[:, 0]
    flow = gradient_flow(surface, shapes.bump(vertices, (0.7, 0.5), 0.2), 5, 1, potential, None, 1)
    assert surface.areas @ abs(flow.densities[-1] - unit(surface, np.exp(-potential))) < 0.01


def test_tiny_cells_do_not_shorten_the_steps():
    vertices, triangles = shapes.uv_sphere(24, 48)
    vertices[1:49] = vertices[1:49] * [1e-3, 1e-3, 0] + [0, 0, vertices[0, 2]]
    surface = Surface(vertices, triangles)
    x = vertices[:, 0]
    # On a unit sphere x = tanh(c - t) along each path, so an even density stays a closed form.
    flow = gradient_flow(surface, np.ones(len(x)), 0.8, 1, x)
    exact = (np.cosh(0.8) + x * np.sinh(0.8)) ** -2
    assert flow.steps < 60
    assert surface.areas @ abs(flow.densities[-1] - unit(surface, exact)) < 0.02


@pytest.mark.parametrize("terms", [{"cap": 9.0}, {"porous_exponent": 2.0}])
def test_the_usual_tolerance_is_near_a_converged_flow(terms):
    vertices, triangles = shapes.terrain(24)
    surface, paint = (
        Surface(vertices, triangles),
        shapes.disc(vertices * [1, 1, 0], (0.7, 0.5), 0.2),
    )
    duration = 1 if "cap" in terms else 0.004
    arguments = surface, paint, duration, 10, (vertices[:, 0] + vertices[:, 2]) / duration
    usual, tight = (gradient_flow(*arguments, tolerance=each, **terms) for each in (0.01, 1e-3))
    assert (abs(usual.densities - tight.densities) @ surface.areas).max() < 0.02


def test_a_source_that_overfills_a_walled_chamber_is_refused():
    surface, vertices = square("grid", 11)
    x = vertices[:, 0]
    cap = np.where(abs(x - 0.3) < 0.01, 0, 2)
    with pytest.raises(TransportError, match=r"holds only 50\.0%"):
        gradient_flow(surface, 0 * x, 1, 1, cap=cap, source=x < 0.15)


@MESHES
def test_a_spot_follows_a_potential_that_changes(kind):
    surface, vertices = square(kind)
    x, y, _ = vertices.T
    spot = shapes.bump(vertices, (0.3, 0.3), 0.2)
    flow = gradient_flow(surface, spot, 1.2, 4, np.array([0 * x, -x, -y, x]))
    for density, centre in zip(
        flow.densities[1:], [(0.3, 0.3), (0.6, 0.3), (0.6, 0.6), (0.3, 0.6)], strict=True
    ):
        assert (surface.areas * density) @ vertices[:, :2] == pytest.approx(centre, abs=0.005)
    in_turn = spot
    for potential in (-x, -y, x):
        in_turn = gradient_flow(surface, in_turn, 0.3, 1, potential).densities[-1]
    assert surface.areas @ abs(flow.densities[-1] - in_turn) < 0.02
    for time, way in ((0.75, (0, 1, 0)), (1.2, (-1, 0, 0))):
        assert flow.velocity(time)[flow.densities[round(time / 0.3)].argmax()] == pytest.approx(way)


@MESHES
@pytest.mark.parametrize("terms", [{}, {"film": 0.2, "porous_exponent": 2.0}, {"entropy": 0.01}])
def test_mass_that_sticks_covers_a_track_and_stops(kind, terms):
    surface, vertices = square(kind, 21)
    x = vertices[:, 0]
    flow = gradient_flow(surface, x < 0.2, 3, 3, -10 * x, stick=1.6, **terms)
    end = flow.densities[-1]
    assert flow.converged
    assert flow.densities @ surface.areas == pytest.approx(1)
    # A unit of mass at a density of 1.6 covers the square up to x = 0.625.
    assert end[x < 0.5] == pytest.approx(1.6, abs=0.03)
    assert end[x > 0.8].max() < 0.01
    assert abs(flow.velocity(3)).max() < 0.01 * abs(flow.velocity(0)).max()
