"""On any mesh, however damaged, a geodesic keeps its mass and stays finite, or is refused."""

import numpy as np
import pytest
import seeded
import shapes
from hypothesis import event, example, given
from hypothesis import strategies as st

from surface_transport.core import Surface, TransportError, geodesic

MESHES = {
    "grid": lambda: shapes.grid(6),
    "cube": shapes.cube,
    "sphere": lambda: shapes.icosphere(1),
    "poles": lambda: shapes.uv_sphere(5, 7),
    "moebius": lambda: shapes.moebius(12, 3),
    "squashed": lambda: shapes.delaunay(40, squash=30),
    "junctions": shapes.t_junctions,
    "fin": lambda: shapes.fin(5),
    "triangle": lambda: (np.eye(3), np.array([[0, 1, 2]])),
}


def _some(rng, count):
    return rng.choice(count, rng.integers(1, count // 4 + 2), replace=False)


def holes(rng, vertices, faces):
    return vertices, np.delete(faces, _some(rng, len(faces))[: len(faces) - 1], axis=0)


def flips(rng, vertices, faces):
    return vertices, np.where(rng.random((len(faces), 1)) < 0.3, faces[:, ::-1], faces)


def duplicates(rng, vertices, faces):
    return vertices, np.vstack([faces, faces[_some(rng, len(faces))]])


def stray_faces(rng, vertices, faces):
    return vertices, np.vstack([faces, rng.integers(len(vertices), size=(3, 3))])


def stray_vertices(rng, vertices, faces):
    return np.vstack([vertices, rng.normal(size=(3, 3))]), faces


def collapses(rng, vertices, faces):
    """Move vertices onto a neighbour, or very nearly."""
    vertices = vertices.copy()
    for first, second, _ in faces[_some(rng, len(faces))[:4]]:
        share = rng.choice([0, 1e-12, 1e-7, 1e-4])
        vertices[first] = vertices[second] + share * (vertices[first] - vertices[second])
    return vertices, faces


def flattened_faces(rng, vertices, faces):
    """Move vertices onto the opposite edge of a face, or very nearly."""
    vertices = vertices.copy()
    for first, *others in faces[_some(rng, len(faces))[:4]]:
        middle = vertices[others].mean(axis=0)
        vertices[first] = middle + rng.choice([0, 1e-9, 1e-5]) * (vertices[first] - middle)
    return vertices, faces


def loose_faces(rng, vertices, faces):
    return vertices[faces.ravel()], np.arange(faces.size).reshape(-1, 3)


def second_part(rng, vertices, faces):
    return shapes.join((vertices, faces), (vertices + rng.choice([0, 1e-6, 5]), faces))


def noise(rng, vertices, faces):
    return vertices + rng.normal(size=vertices.shape) * rng.choice([1e-7, 0.1]), faces


def far_and_scaled(rng, vertices, faces):
    scale = 10.0 ** rng.integers(-6, 7)
    return shapes.moved(vertices, scale=scale, distance=scale * rng.choice([1, 1e5])), faces


DAMAGE = [
    *(holes, flips, duplicates, stray_faces, stray_vertices, collapses, flattened_faces),
    *(loose_faces, second_part, noise, far_and_scaled),
]
PAINTS = {
    "spot": lambda rng, distance: np.maximum(1 - distance / (0.6 * distance.max() + 1e-300), 0),
    "hard": lambda rng, distance: (distance <= np.median(distance)) * 1.0,
    "vertex": lambda rng, distance: (distance == 0) * 1.0,
    "even": lambda rng, distance: np.ones(len(distance)),
    "speckles": lambda rng, distance: rng.random(len(distance)) * (rng.random(len(distance)) < 0.3),
    "extremes": lambda rng, distance: 10.0 ** rng.uniform(-30, 10, len(distance)),
}
OPTIONS = st.fixed_dictionaries(
    {"balance": st.booleans(), "steps": st.sampled_from([None, 1, 2, 7])},
    optional={"spread": st.sampled_from([0.3, 30.0])},
)


@pytest.mark.filterwarnings("error", "ignore::surface_transport.core.TransportWarning")
@seeded.examples(30)
# This one is stopped while two of its slices are empty.
@example(
    mesh="squashed",
    damage=[stray_faces, collapses],
    paints=("spot", "spot"),
    options={"balance": False, "steps": None},
    seed=1,
)
@given(
    mesh=st.sampled_from(list(MESHES)),
    damage=st.lists(st.sampled_from(DAMAGE), max_size=4),
    paints=st.tuples(*[st.sampled_from(list(PAINTS))] * 2),
    options=OPTIONS,
    seed=st.integers(0, 999),
)
def test_random_meshes_keep_mass_or_are_refused(mesh, damage, paints, options, seed):
    rng = np.random.default_rng(seed)
    vertices, faces = MESHES[mesh]()
    for harm in damage:
        vertices, faces = harm(rng, vertices, faces)
    distances = [np.linalg.norm(vertices - rng.choice(vertices), axis=1) for _ in paints]
    ends = [PAINTS[kind](rng, distance) for kind, distance in zip(paints, distances, strict=True)]
    try:
        surface = Surface(vertices, faces)
        path = geodesic(surface, *ends, max_iterations=60, **options)
    except TransportError as error:
        event(f"refused: {str(error)[:24]}")
        return
    assert 0 <= path.distance < np.inf
    assert path.converged or path.warnings
    totals = [surface.areas @ end for end in ends]
    for t in (0, 0.3, 0.5, 1):
        density = path.at(t)
        assert np.isfinite(density).all() and density.min() >= 0
        assert surface.areas @ density == pytest.approx(1, rel=1e-4)
        total = (1 - t) * totals[0] + t * totals[1]
        assert surface.areas @ path.paint(t) == pytest.approx(total, rel=1e-4, abs=0)
        assert np.isfinite(path.velocity(t)).all()
