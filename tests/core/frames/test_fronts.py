"""The front's times, against exact distances."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from surface_transport.core import Surface
from surface_transport.core.frames import front_times, smooth_noise


def plane(kind, n=61):
    points = np.stack(np.meshgrid(*[np.linspace(-1, 1, n)] * 2), axis=-1).reshape(-1, 2)
    if kind == "irregular":
        jitter = np.random.default_rng(0).uniform(-0.8, 0.8, points.shape) / n
        points += jitter * (np.abs(points).max(axis=1, keepdims=True) < 1)
        triangles = Delaunay(points).simplices
    else:
        corner = (n * np.arange(n - 1)[:, None] + np.arange(n - 1)).ravel()[:, None]
        triangles = np.vstack([corner + np.array([0, 1, n + 1]), corner + np.array([0, n + 1, n])])
    return np.insert(points, 2, 0, axis=1), triangles


def unevenness(times, distance):
    """Return by how much the front is out of round, as the spread of its lead over `distance`."""
    return np.ptp(times - distance)


@pytest.mark.parametrize("kind", ["regular", "irregular"])
@pytest.mark.parametrize("radius", [0.0, 0.2])
def test_the_front_is_round_on_a_plane_to_half_an_edge(kind, radius):
    vertices, triangles = plane(kind)
    distance = np.linalg.norm(vertices - vertices[len(vertices) // 2], axis=1)
    origin = np.maximum(1 - distance / (2 * radius), 0) if radius else 1.0 * (distance == 0)
    times = front_times(Surface(vertices, triangles), origin)
    assert times.min() == 0
    assert unevenness(times[distance > 0.2], distance[distance > 0.2]) < 2 / 60 / 2


def test_the_front_follows_great_circles_on_a_sphere():
    height = np.linspace(-1, 1, 4000)
    turn = np.arange(4000) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    vertices = np.stack([ring * np.cos(turn), ring * np.sin(turn), height], axis=1)
    distance = np.arccos(np.clip(vertices @ vertices[1234], -1, 1))
    times = front_times(Surface(vertices, ConvexHull(vertices).simplices), 1.0 * (distance < 1e-6))
    edge = 0.06
    assert np.abs(times - distance)[distance < 2].max() < edge / 2
    assert np.abs(times - distance).max() < edge  # where the front closes on itself


def test_slow_ground_takes_longer_in_proportion():
    vertices, triangles = plane("regular")
    x = vertices[:, 0]
    times = front_times(Surface(vertices, triangles), 1.0 * (x == -1), np.where(x > 0, 1.0, 4.0))
    assert times[x == 1] == pytest.approx(1 + 4, rel=0.02)


def test_a_part_with_no_origin_is_never_reached():
    vertices, triangles = plane("regular", 5)
    both = np.vstack([vertices, vertices + np.array([0, 0, 1])])
    times = front_times(Surface(both, np.vstack([triangles, triangles + 25])), np.eye(50)[0])
    assert np.isfinite(times[:25]).all()
    assert np.isinf(times[25:]).all()


def test_noise_has_unit_variance_and_depends_on_its_seed_alone():
    points = np.random.default_rng(0).uniform(0, 20, (5000, 3))
    noise = smooth_noise(points, 0.5, 2, seed=1)
    assert noise.std() == pytest.approx(1, abs=0.05)
    assert np.array_equal(noise[:9], smooth_noise(points[:9], 0.5, 2, seed=1))
    assert abs(np.corrcoef(noise, smooth_noise(points, 0.5, 2, seed=2))[0, 1]) < 0.1
