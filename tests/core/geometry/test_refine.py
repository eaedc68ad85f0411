"""A refinement is the same surface, cut evenly."""

import numpy as np
import pytest
import shapes

from surface_transport.core import TransportError
from surface_transport.core.geometry import topology
from surface_transport.core.geometry.flips import corner_angles
from surface_transport.core.geometry.refine import refine, refined_count
from surface_transport.core.geometry.seams import first_equal_points


def normals(vertices, triangles):
    a, b, c = vertices[triangles.T]
    return np.cross(b - a, c - a) / 2


def area(vertices, triangles):
    return np.linalg.norm(normals(vertices, triangles), axis=1).sum()


def sides(fine):
    corners = fine.vertices[fine.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def faces_on_edges(vertices, triangles):
    welded = first_equal_points(vertices)[triangles]
    return set(topology.edge_counts(len(vertices), welded).data)


def polygon(count=32):
    """A disc that is cut into a fan from a vertex on its rim."""
    angle = np.arange(count) * 2 * np.pi / count
    rest = np.arange(1, count - 1)
    points = np.stack([np.cos(angle), np.sin(angle), 0 * angle], 1)
    return points, np.stack([0 * rest, rest, rest + 1], 1)


@pytest.mark.parametrize(("scale", "count"), [(1, 5000), (3, 1000), (10, 100)])
def test_the_pieces_tile_their_parent_whatever_its_shape_and_its_neighbours(scale, count):
    random = np.random.default_rng(0)
    corners = random.normal(0, scale, (count, 3, 3))
    corners[..., 1:] *= random.choice([1, 0.3, 0.05], (count, 1, 1))
    vertices, own = corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3)
    neighbours = [own[:, [k, (k + 1) % 3, k]] for k in range(3)]
    length = np.append(np.ones(count), random.choice([np.inf, np.inf, 0.6, 0.2], 3 * count))
    fine = refine(vertices, np.concatenate([own, *neighbours]), length)

    kept = fine.parents < count
    triangles, parents = fine.triangles[kept], fine.parents[kept]
    whole = normals(vertices, own)[parents]
    shares = (normals(fine.vertices, triangles) * whole).sum(1) / (whole**2).sum(1)
    assert shares.min() > 0
    assert np.allclose(np.bincount(parents, shares), 1)
    assert sides(fine)[kept].max() < 2
    weights = fine.interpolation[triangles.ravel()].tocoo()
    assert (weights.col // 3 == parents[weights.row // 3]).all()
    assert weights.data.min() > 0
    assert np.allclose(fine.interpolation.sum(axis=1), 1)
    assert (fine.vertices[: len(vertices)] == vertices).all()


@pytest.mark.parametrize("mesh", [shapes.cube(), shapes.cylinder(2, 32, 1.0), polygon()])
def test_coarse_meshes_get_the_vertices_asked_for_in_even_triangles(mesh):
    length = np.sqrt(area(*mesh) / 20_000 / (3**0.5 / 2))
    fine = refine(*mesh, length)
    assert len(fine.vertices) == pytest.approx(20_000, rel=0.06)
    assert refined_count(*mesh, length) == pytest.approx(len(fine.vertices), rel=0.03)
    well_shaped = corner_angles(fine.vertices, fine.triangles).min(axis=1) > np.radians(30)
    assert area(fine.vertices, fine.triangles[well_shaped]) > 0.97 * area(*mesh)
    assert np.percentile(sides(fine) / length, [10, 90]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "mesh", [shapes.icosphere(1), shapes.loose_faces(*shapes.icosphere(1))[:2]]
)
def test_a_closed_mesh_stays_closed_where_the_length_changes(mesh):
    length = np.random.default_rng(1).choice([0.05, 0.13, np.inf], len(mesh[1]))
    fine = refine(*mesh, length)
    assert faces_on_edges(fine.vertices, fine.triangles) == {2}
    assert len(set(topology.parts(len(fine.vertices), fine.triangles))) in (1, len(mesh[1]))


def test_faces_away_from_a_fine_one_are_left_whole():
    vertices, triangles = shapes.grid(6)
    fine = refine(vertices, triangles, np.where(np.arange(len(triangles)) == 12, 0.02, np.inf))
    assert (np.bincount(fine.parents) > 1).sum() == 4
    assert (refine(vertices, triangles, np.inf).triangles == triangles).all()


def test_flat_repeated_and_branching_faces_are_cut_too():
    vertices, triangles = shapes.join(shapes.fin(3), shapes.cap_row(), shapes.needle_row()[:2])
    triangles = np.concatenate([triangles, triangles[:1], [[0, 0, 4], [2, 2, 2]]])
    fine = refine(vertices, triangles, 0.04)
    assert area(fine.vertices, fine.triangles) == pytest.approx(area(vertices, triangles))
    assert set(fine.parents) == set(range(len(triangles)))
    assert sides(fine).max() < 0.08


def test_a_count_too_large_to_make_is_still_estimated():
    assert refined_count(*shapes.cube(), 1e-12) == pytest.approx(6e24 / (3**0.5 / 2), rel=0.01)


@pytest.mark.parametrize("length", [0, -1, np.nan, [1, 2]])
def test_a_wrong_length_is_refused(length):
    with pytest.raises(TransportError, match="length must be"):
        refine(*shapes.cube(), length)
