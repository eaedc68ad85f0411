import pickle

import numpy as np
import pytest
import shapes
from numpy.testing import assert_allclose, assert_array_equal

from surface_transport.core.errors import TransportError
from surface_transport.core.geometry import topology
from surface_transport.core.geometry.surface import Surface, prepared


def checked(vertices, triangles, **options):
    """A surface, after checking all that holds of every one."""
    surface = Surface(vertices, triangles, **options)
    view = prepared(surface)
    mesh, live = view.mesh, surface.parts >= 0
    values = np.random.default_rng(0).random(mesh.size)
    assert mesh.face_areas.min() > 0
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(1)
    assert_allclose(mesh.points.mean(axis=0), 0, atol=1e-12)
    assert_allclose(view.gather @ (view.scatter @ values), values)
    mass = surface.areas @ (view.scatter @ values)
    assert mass == pytest.approx(view.scale**2 * (mesh.areas @ values), rel=1e-8)
    assert np.isfinite(view.gather @ np.where(live, 1, np.nan)).all()
    assert_array_equal(surface.areas > 0, live)
    assert_array_equal(view.scatter @ (view.parts + 1) - 1, surface.parts)
    assert_array_equal(view.parts[:, None] == view.parts[0], same_part_as_first(mesh))
    assert len(np.unique(np.sort(mesh.triangles), axis=0)) == len(mesh.triangles)
    return surface


def same_part_as_first(mesh):
    parts = topology.parts(mesh.size, mesh.triangles)
    return parts[:, None] == parts[0]


def rim(surface):
    """The length of the edges that are still open."""
    view = prepared(surface)
    edges = topology.open_edges(topology.edge_counts(view.mesh.size, view.mesh.triangles))
    return np.linalg.norm(np.diff(view.mesh.points[edges], axis=1), axis=2).sum() * view.scale


def part_count(surface):
    return surface.parts.max() + 1


def assert_same_mesh(surface, source, vertices, triangles):
    """The repaired mesh is (vertices, triangles); `source` is each given vertex's index there."""
    view = prepared(surface)
    names = (view.gather @ source).round().astype(int)
    assert_array_equal(view.scatter @ names, source)
    assert view.mesh.size == len(vertices)
    assert sorted(np.sort(names[view.mesh.triangles]).tolist()) == sorted(
        np.sort(triangles).tolist()
    )


@pytest.mark.parametrize("name", shapes.CLEAN)
def test_a_clean_mesh_is_left_as_it_is(name):
    vertices, triangles = shapes.CLEAN[name]()
    surface = checked(vertices, triangles)
    view = prepared(surface)
    assert surface.repairs == {}
    assert part_count(surface) == 1
    assert_array_equal(view.mesh.triangles, triangles)
    assert_allclose(view.mesh.points * view.scale + view.centre, vertices, atol=1e-14)
    assert_allclose(surface.areas, shapes.areas(vertices, triangles), rtol=1e-11)


def test_the_callers_arrays_are_neither_changed_nor_held():
    vertices, triangles = shapes.grid(4)
    triangles = triangles.astype(np.int32)
    mesh = prepared(Surface(vertices, triangles)).mesh
    assert_array_equal(vertices, shapes.grid(4)[0])
    assert not np.shares_memory(mesh.points, vertices)
    assert not np.shares_memory(mesh.triangles, triangles)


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
    assert rim(surface) == pytest.approx(6 * scale, rel=1e-3)
    assert surface.areas.sum() == pytest.approx(2 * scale**2, rel=1e-3)
    shared = np.gcd(sizes[0] - 1, sizes[1] - 1) + 1
    assert surface.repairs == {"welded vertices": shared, "T-junctions": sum(sizes) - 2 * shared}


@pytest.mark.parametrize("seed", range(4))
def test_t_junctions_in_float32_far_from_the_origin(seed):
    vertices, triangles = shapes.t_junctions()
    surface = checked(shapes.moved(vertices, seed, 1, 1e5).astype(np.float32), triangles)
    assert rim(surface) == pytest.approx(6, rel=0.01)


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
    assert rim(surface) == pytest.approx(16 + 6 * 0.37)
    assert surface.areas.sum() == pytest.approx(16)


def test_a_face_with_junctions_on_all_its_sides():
    vertices, triangles = shapes.icosphere(0)
    others = shapes.subdivide(*shapes.subdivide(vertices, triangles[1:]))
    surface = checked(*shapes.join(shapes.compact(vertices, triangles[:1]), others))
    assert rim(surface) == 0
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


def test_tiny_well_shaped_faces_stay():
    surface = checked(*shapes.join(shapes.grid(3), shapes.grid(5, 5, (1e-7, 1e-7), (0, 0, 0.5))))
    assert surface.repairs == {}


def test_a_row_of_needles_does_not_cut():
    vertices, triangles, source = shapes.needle_row(7)
    surface = checked(vertices, triangles)
    assert_same_mesh(surface, source, *shapes.grid(7))
    assert surface.repairs == {"zero-area faces": 12, "welded vertices": 7}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_row_of_caps_does_not_cut(dtype):
    vertices, triangles = shapes.cap_row(6)
    surface = checked(shapes.moved(vertices, distance=30).astype(dtype), triangles)
    assert rim(surface) == pytest.approx(6, rel=1e-5)
    assert surface.repairs == {"zero-area faces": 5, "T-junctions": 5}


@pytest.mark.parametrize("seed", range(5))
def test_a_band_of_flat_faces_several_deep_does_not_cut(seed):
    vertices, triangles = shapes.grid(12)
    lattice = vertices.reshape(12, 12, 3)
    lattice[4:8, :, 0] = 0.5
    lattice[4:8, 1:-1, 1] += np.random.default_rng(seed).uniform(-0.04, 0.04, (4, 10))
    surface = checked(vertices, triangles)
    assert rim(surface) == pytest.approx(4)
    assert surface.areas.sum() == pytest.approx(1)


def test_a_neck_drawn_to_a_point_still_joins():
    assert part_count(checked(*shapes.revolve([0, 1, 0, 0, 1, 0], [1, 1, 0, 0, -1, -1], 8))) == 1


def test_a_sphere_made_from_a_sheet_is_closed():
    sheet, triangles = shapes.grid(9, 17, (np.pi, 2 * np.pi))
    down, around, _ = sheet.T
    vertices = np.stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around)], 1)
    surface = checked(np.column_stack([vertices, np.cos(down)]), triangles)
    assert rim(surface) == 0
    assert prepared(surface).mesh.size == 7 * 16 + 2
    assert surface.parts.min() == 0


def test_added_flat_and_repeated_faces_change_nothing():
    vertices, triangles = shapes.grid(5)
    extra = [[0, 0, 7], [3, 3, 3], [6, 7, 8], [0, 12, 24], *triangles[:4], *triangles[2:9, ::-1]]
    surface = checked(vertices, np.vstack([triangles, extra]))
    assert_array_equal(prepared(surface).mesh.triangles, triangles)
    assert surface.repairs == {"zero-area faces": 4, "duplicate faces": 11}


@pytest.mark.parametrize("faces", [slice(20, 21), slice(5, 40), slice(None)])
@pytest.mark.parametrize("copy_first", [False, True])
def test_repeated_faces_with_their_own_vertices_change_nothing(faces, copy_first):
    vertices, triangles = shapes.terrain(6)
    pieces = [(vertices, triangles), shapes.compact(vertices, triangles[faces, ::-1])]
    source = [np.arange(36), np.unique(triangles[faces])]
    order = slice(None, None, -1 if copy_first else 1)
    surface = checked(*shapes.join(*pieces[order]))
    assert_same_mesh(surface, np.concatenate(source[order]), vertices, triangles)


def test_unused_vertices_are_ignored_wherever_they_are():
    vertices, triangles = shapes.grid(4)
    surface = checked(np.vstack([[1e30, 0, 0], vertices, [np.nan] * 3, [0, 0, 0]]), triangles + 1)
    assert surface.parts.tolist() == [-1] + 16 * [0] + [-1, -1]
    assert surface.repairs == {"unused vertices": 3}
    assert surface.areas.sum() == pytest.approx(1)


def test_a_thousand_parts():
    surface = checked(*shapes.join(*(shapes.cube((2 * i, 0, 0)) for i in range(1000))))
    assert_array_equal(surface.parts, np.repeat(np.arange(1000), 8))


def test_a_mask_leaves_out_the_faces_that_touch_it():
    vertices, triangles = shapes.grid(11)
    mask = vertices[:, 0] < 0.55
    surface = checked(np.where(vertices[:, :1] < 0.75, vertices, np.nan), triangles, mask=mask)
    assert_array_equal(surface.parts, np.where(mask, 0, -1))
    assert_allclose(surface.areas[mask], shapes.areas(*shapes.grid(6, 11, (0.5, 1))))
    assert surface.repairs == {}


@pytest.mark.parametrize("normal", [(1, 0, 0), (0.5, 0.5, 0), (1, -1, 0)])
@pytest.mark.parametrize("loose", [False, True])
def test_a_wall_one_vertex_thick_holds(normal, loose):
    vertices, triangles = shapes.grid(11)
    if loose:
        vertices, triangles, _ = shapes.loose_faces(vertices, triangles)
    side = ((vertices - 0.5) @ normal).round(9)
    mask = np.ones(len(vertices), bool)
    wall = np.flatnonzero(side == 0)
    mask[wall[np.unique(vertices[wall], axis=0, return_index=True)[1]]] = False  # one copy of each
    parts = checked(vertices, triangles, mask=mask, bridge=0.5).parts
    assert set(parts[side < 0]) & set(parts[side > 0]) <= {-1}
    assert (parts[wall] == -1).all()


@pytest.mark.parametrize("sizes", [(4, 7), (7, 4), (4, 6), (3, 17)])
def test_a_wall_on_one_side_of_a_seam_holds(sizes):
    vertices, triangles = shapes.t_junctions(*sizes)
    left = np.arange(len(vertices)) < sizes[0] ** 2
    parts = checked(vertices, triangles, mask=~(left & (vertices[:, 0] == 1))).parts
    assert (parts[0], parts[-1]) == (0, 1)


def test_a_used_surface_pickles_without_its_operators():
    surface = Surface(*shapes.t_junctions())
    size = len(pickle.dumps(surface))
    laplacian = prepared(surface).mesh.laplacian()
    assert len(pickle.dumps(surface)) == size
    copy = pickle.loads(pickle.dumps(surface))
    assert copy.repairs == surface.repairs
    assert_array_equal(copy.areas, surface.areas)
    assert (prepared(copy).mesh.laplacian() != laplacian).nnz == 0


POINTS, FACES = shapes.grid(3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("vertices", POINTS.ravel()),
        ("vertices", POINTS.T),
        ("vertices", None),
        ("vertices", [[0, 0, 0], [1, 0]]),
        ("vertices", POINTS * 1j),
        ("vertices", POINTS * 1e200),
        ("vertices", np.where(POINTS == 1, np.inf, POINTS)),
        ("vertices", np.where(POINTS == 1, np.nan, POINTS)),
        ("triangles", []),
        ("triangles", [[0, 1, 4, 3]]),
        ("triangles", FACES + 1),
        ("triangles", FACES - 1),
        ("triangles", FACES / 2),
        ("triangles", FACES * np.nan),
        ("triangles", [[0, 1, 2], [4, 4, 5]]),
        ("triangles", [[0, 0, 0]]),
        ("mask", [True] * 8),
        ("mask", np.arange(9)),
        ("mask", [False] * 9),
        ("bridge", -1),
        ("bridge", np.nan),
        ("bridge", "near"),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(TransportError, match=name):
        Surface(**{"vertices": POINTS, "triangles": FACES, name: value})


def test_lists_and_plane_points_are_taken():
    assert Surface([[0, 0], [2, 0], [0, 3]], [[0.0, 1.0, 2.0]]).areas == pytest.approx([1, 1, 1])
