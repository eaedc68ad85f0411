import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose
from surface_checks import assert_same_mesh, boundary_length, checked, part_count

from surface_transport.core.geometry.surface import prepared


@pytest.mark.parametrize("name", sorted(set(shapes.CLEAN) - {"bow_tie"}))
@pytest.mark.parametrize("islands", [3, 10_000])
def test_seams_are_sewn(name, islands):
    vertices, triangles = shapes.CLEAN[name]()
    labels = np.random.default_rng(1).integers(islands, size=len(triangles))
    if name == "fin":  # all three faces of an edge must be open for it to count as a seam
        labels = np.arange(len(triangles))
    *pieces, source = shapes.split(vertices, triangles, labels)
    surface = checked(*pieces)
    assert_same_mesh(surface, source, vertices, triangles)
    assert surface.repairs == {"welded vertices": len(source) - len(vertices)}
    assert_allclose(surface.areas, shapes.areas(*pieces), rtol=1e-8, atol=1e-10)


def test_seams_are_sewn_when_their_sides_were_rounded_apart():
    whole = shapes.icosphere(2)
    vertices, triangles, source = shapes.loose_faces(*whole)
    vertices += np.random.default_rng(0).uniform(-5e-7, 5e-7, vertices.shape)
    assert_same_mesh(checked(vertices, triangles), source, *whole)


@pytest.mark.parametrize("sizes", [(4, 7), (4, 6), (2, 40), (9, 10)])
@pytest.mark.parametrize(("scale", "distance"), [(1, 0), (1e-4, 0), (1e4, 1e5), (1, 1e3)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_t_junctions_close_the_whole_seam(sizes, scale, distance, dtype):
    vertices, triangles, _ = shapes.renumbered(*shapes.t_junctions(*sizes))
    surface = checked(shapes.moved(vertices, 2, scale, distance).astype(dtype), triangles)
    assert boundary_length(surface) == pytest.approx(6 * scale, rel=1e-3)
    assert surface.areas.sum() == pytest.approx(2 * scale**2, rel=1e-3)
    shared = np.gcd(sizes[0] - 1, sizes[1] - 1) + 1
    assert surface.repairs == {"welded vertices": shared, "T-junctions": sum(sizes) - 2 * shared}


@pytest.mark.parametrize("seed", range(4))
def test_t_junctions_in_float32_far_from_the_origin(seed):
    vertices, triangles = shapes.t_junctions()
    surface = checked(shapes.moved(vertices, seed, 1, 1e5).astype(np.float32), triangles)
    assert boundary_length(surface) == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize("loose", [False, True])
def test_a_patchwork_of_offset_tiles_becomes_one_sheet(loose):
    rng = np.random.default_rng(3)
    tiles = [
        shapes.grid(*rng.integers(2, 7, 2), origin=(i, j + 0.37 * (i % 2), 0))
        for i in range(4)
        for j in range(4)
    ]
    mesh = shapes.join(*tiles)
    surface = checked(*(shapes.loose_faces(*mesh)[:2] if loose else mesh))
    assert boundary_length(surface) == pytest.approx(16 + 6 * 0.37)
    assert surface.areas.sum() == pytest.approx(16)


def test_a_face_with_junctions_on_all_its_sides():
    vertices, triangles = shapes.icosphere(0)
    others = shapes.subdivide(*shapes.subdivide(vertices, triangles[1:]))
    surface = checked(*shapes.join(shapes.compact(vertices, triangles[:1]), others))
    assert boundary_length(surface) == 0
    assert surface.areas.sum() == pytest.approx(shapes.areas(vertices, triangles).sum())


APART = {
    "closed cubes at a corner": (shapes.cube(), shapes.cube((1, 1, 1))),
    "closed cubes at an edge": (shapes.cube(), shapes.cube((1, 1, 0))),
    "closed cubes at a face": (shapes.cube(), shapes.cube((1, 0, 0))),
    "sheets at a corner": (shapes.grid(4), shapes.grid(4, origin=(1, 1, 0))),
    "sheets side by side": (shapes.grid(4), shapes.grid(7, origin=(1 + 1e-5, 0, 0))),
    "stacked sheets": (shapes.grid(5), shapes.grid(5, origin=(0, 0, 1e-5))),
    "crossing rims": (shapes.grid(3), shapes.grid(3, size=(2, 2), origin=(0.5, 0.25, 0))),
    "a sheet on a closed cube": (shapes.cube(), shapes.grid(2, origin=(1, 0, 0))),
}


@pytest.mark.parametrize("name", APART)
@pytest.mark.parametrize(("scale", "distance"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e5)])
def test_what_only_touches_or_comes_close_is_not_welded(name, scale, distance):
    vertices, triangles = shapes.join(*APART[name])
    surface = checked(shapes.moved(vertices, 0, scale, distance), triangles)
    assert surface.repairs == {}
    assert part_count(surface) == 2


def test_rounding_along_one_axis_does_not_weld_across_another():
    vertices, triangles = shapes.join(shapes.grid(5), shapes.grid(5, origin=(0, 0, 1e-3)))
    assert part_count(checked((vertices + np.array([1e5, 0, 0])).astype("f4"), triangles)) == 2


def test_a_sphere_made_from_a_sheet_is_closed():
    sheet, triangles = shapes.grid(9, 17, (np.pi, 2 * np.pi))
    down, around, _ = sheet.T
    vertices = np.stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around)], 1)
    surface = checked(np.column_stack([vertices, np.cos(down)]), triangles)
    assert boundary_length(surface) == 0
    rings, round_each, poles = 7, 16, 2
    assert prepared(surface).mesh.size == rings * round_each + poles
    assert surface.parts.min() == 0
