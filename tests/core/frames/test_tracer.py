import numpy as np
import pytest
import shapes
from motions import TIMES, sliding
from numpy.testing import assert_allclose

from surface_transport.core import Surface, TransportError
from surface_transport.core.frames import Tracer


def test_the_ends_of_any_moment_are_exact_wherever_the_paint_is_until_the_next():
    vertices, triangles = shapes.delaunay(900)
    leg = sliding(vertices, triangles, times=np.linspace(0, 1, 25))
    at = [0, 0.13, 0.5, 0.6, 1]
    for index, ends in enumerate(leg.ends(at)):
        for neighbour in at[max(index - 1, 0) : index + 2]:
            painted = shapes.bump(vertices, (0.25 + neighbour / 2, 0.5), 0.2) > 0
            assert np.isin(np.flatnonzero(painted), ends.vertices).all()
        origins = vertices[ends.vertices] - [at[index] / 2, 0, 0]
        errors = np.maximum(
            abs(ends.origin @ vertices - origins),
            abs(ends.destination @ vertices - origins - [0.5, 0, 0]),
        )
        # The sheet's boundary bends the answers near it, and interpolation passes a little on.
        x, y, _ = abs(origins - [0.25, 0.5, 0]).T
        assert errors[(x < 0.05) & (y < 0.2)].max() < 1e-3
        assert errors[(x < 0.13) & (y < 0.3)].max() < 1e-2


@pytest.mark.parametrize("shape", ["blade", "bumps", "hole"])
def test_wide_paint_on_a_fine_mesh_is_traced_as_well_and_is_exact_at_its_own_end(shape):
    flat, triangles = shapes.grid(101)
    x, y, _ = flat.T
    vertices = flat.copy()
    velocity = np.tile([0.5, 0, 0], (len(flat), 1))
    if shape == "blade":  # The sheet is folded back, a fifth of an edge under itself.
        vertices = np.column_stack([abs(x - 0.5), y, 0.002 * (x - 0.5)])
        velocity[:, 0] *= np.sign(x - 0.5)
    if shape == "bumps":
        vertices[:, 2] = 0.002 * np.sin(150 * y)
    mask = shapes.disc(flat, (0.5, 0.72), 0.03) == 0 if shape == "hole" else None
    times = np.linspace(0, 1, 9)
    paint = [shapes.bump(flat, (0.25 + t / 2, 0.5), 0.22) for t in times]
    leg = Tracer(Surface(vertices, triangles, mask=mask), times, paint, lambda t: velocity)
    for index, ends in enumerate(leg.ends(times)):
        assert np.isin(np.flatnonzero(paint[index] * (leg.surface.parts == 0)), ends.vertices).all()
        here = flat[ends.vertices]
        is_painted = paint[index][ends.vertices] > 0.01
        for weights, time in ((ends.origin, 0), (ends.destination, 1)):
            errors = abs(weights @ flat - here - [(time - times[index]) / 2, 0, 0]).max(axis=1)
            assert errors[is_painted].mean() < 0.5 / 100
            assert errors[is_painted].max() < 2 / 100
            assert time != times[index] or errors.max() < 1e-9


def test_bad_arguments_are_named():
    leg = sliding(*shapes.grid(9))
    with pytest.raises(TransportError, match="velocity"):
        Tracer(leg.surface, TIMES, leg.densities, lambda t: np.zeros(3))
    with pytest.raises(TransportError, match="at must"):
        list(leg.ends([0.5, 2]))


def test_paint_that_vanishes_near_the_end_of_its_way_arrives_and_paint_that_only_fades_stays():
    flat, triangles = shapes.grid(41)
    y = flat[:, 1]
    times = np.linspace(0, 1, 17)
    speeds = np.select([y < 0.48, y < 0.77], [0.8, 0.58], 0)
    spots = [((0.12, 0.35), 0.8), ((0.1, 0.62), 0.58), ((0.5, 0.9), 0)]

    def spot(index, t):
        (x, y), speed = spots[index]
        return shapes.disc(flat, (x + speed * t, y), 0.08)

    paint = [spot(0, t) + (t < 1) * (spot(1, t) + spot(2, t)) for t in times]
    leg = Tracer(Surface(flat, triangles), times, paint, lambda t: np.outer(speeds, (1, 0, 0)))
    ends = leg.surface_map().matrix(is_forwards=True) @ flat
    assert np.linalg.norm(ends[spot(1, 0) > 0] - (0.92, 0.35, 0), axis=1).min() < 0.18
    assert_allclose(ends[spot(2, 0) > 0], flat[spot(2, 0) > 0], atol=0.03)


def test_the_density_steers_paint_whose_velocity_is_too_slow():
    flat, triangles = shapes.grid(41)
    times = np.linspace(0, 1, 9)
    paint = [shapes.bump(flat, (0.25 + t / 2, 0.5), 0.22) for t in times]
    slow = np.tile([0.35, 0, 0], (len(flat), 1))
    leg = Tracer(Surface(flat, triangles), times, paint, lambda t: slow)
    moves = leg.surface_map().matrix(is_forwards=True) @ flat - flat
    assert np.average(moves[:, 0], weights=paint[0]) == pytest.approx(0.5, abs=1 / 40)
