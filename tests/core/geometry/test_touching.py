"""Parts that touch are one surface, and paint goes over the one that lies on top."""

import numpy as np
import pytest
import shapes

from surface_transport.core import geodesic
from surface_transport.core.surfaces import RepairedMesh, refine

pytestmark = pytest.mark.filterwarnings("ignore:.*(edges across|steps)")


def joined(mesh):
    return RepairedMesh(*mesh).surface(touching=True, skips_hidden=True)


def facing_out(vertices, triangles):
    a, b, c = vertices[triangles.T] - vertices.mean(axis=0)
    is_inward = np.einsum("fi,fi->f", a, np.cross(b, c)) < 0
    return vertices, np.where(is_inward[:, None], triangles[:, ::-1], triangles)


def box(low, high, edge=np.inf):
    vertices, triangles = facing_out(*shapes.cube())
    fine = refine(low + vertices * np.subtract(high, low), triangles, edge)
    return fine.vertices, fine.triangles


def belt(width=1):
    vertices, triangles = shapes.grid(49, 16 * width + 1, size=(3, width))
    a, b, c = vertices[triangles[0]]
    return vertices, triangles if np.cross(b - a, c - a)[2] > 0 else triangles[:, ::-1]


@pytest.mark.parametrize(
    ("low", "count"),
    [((1, 0.2, 0.3), 1), ((0.7, 0.6, 0.5), 1), ((1.01, 0, 0), 1), ((1.4, 0, 0), 2)],
    ids=["resting", "sunk", "a hair apart", "apart by less than half an edge"],
)
def test_plain_cubes_are_joined_only_if_they_look_it(low, count):
    assert joined(shapes.join(shapes.cube(), shapes.cube(low))).parts.max() + 1 == count


def test_a_near_miss_is_no_short_cut_between_parts_that_are_joined_anyway():
    posts = box((0, 0, 0), (0.2, 0.2, 3), 0.1), box((0.22, 0, 0), (0.42, 0.2, 3), 0.1)
    mesh = shapes.join(*posts, box((-0.1, -0.1, -0.2), (0.5, 0.3, 0), 0.1))
    tops = [shapes.bump(mesh[0], (x, 0.1, 2.8), 0.15) for x in (0, 0.42)]
    assert geodesic(joined(mesh), *tops, tolerance=0.05).distance > 5
    alone = shapes.join(*posts)
    assert joined(alone).parts.max() == 0


def test_beams_that_cross_far_from_their_vertices_are_joined():
    beams = box((-5, -0.1, 0), (5, 0.1, 0.2)), box((-0.1, -5, 0.1), (0.1, 5, 0.3))
    assert joined(shapes.join(*beams)).parts.max() == 0


@pytest.mark.parametrize("turned", [False, True], ids=["", "inside out"])
@pytest.mark.parametrize("bottom", [0, 0.01, -0.08], ids=["resting", "hovering", "sunk"])
def test_paint_goes_over_a_buckle(bottom, turned):
    points, faces = box((1.15, 0.2, bottom), (1.85, 1.8, 0.12), 0.06)
    vertices, triangles = shapes.join(belt(2), (points, faces[:, ::-1] if turned else faces))
    ends = [shapes.bump(vertices, (x, 1, 0), 0.3) for x in (0.5, 2.5)]
    surface = joined((vertices, triangles))
    path = geodesic(surface, *ends, spread=0.1)
    mass = path.at(0.5) * surface.areas
    assert mass[vertices[:, 2] > 0.1].sum() > 0.9
    assert path.distance > 2.1
    is_under = (abs(vertices - (1.5, 1, 0)) < (0.15, 0.3, 1e-9)).all(axis=1)
    assert is_under.any() and not surface.areas[is_under].any()
    assert (surface.parts == 0).all()


def test_what_stands_under_a_sheet_or_through_it_hides_none_of_its_top():
    wall, faces = shapes.grid(17, origin=(-0.5, 0, 0))
    leg = box((0.2, 0.2, -1), (0.8, 0.8, 0), 0.1)
    surface = joined(shapes.join(belt(), leg, (wall[:, ::-1] + (2.01, 0, 0), faces)))
    assert surface.areas[: 49 * 17].all() and (surface.parts == 0).all()


def test_a_beam_with_buried_ends_keeps_its_faces():
    posts = [box((x, 0, 0), (x + 1, 1, 1), 0.2) for x in (0, 4)]
    surface = joined(shapes.join(box((0.5, 0.4, 0.4), (4.5, 0.6, 0.6)), *posts))
    assert surface.areas[:8].all() and (surface.parts == 0).all()


def test_hidden_faces_stay_where_they_alone_join_two_shown_ones():
    tube = facing_out(*shapes.revolve(np.full(41, 0.2), np.linspace(0, 3, 41), 16))
    radii = np.minimum(np.linspace(0.19, 1.2, 13), 0.3)
    skirt = facing_out(*shapes.revolve(radii, np.linspace(2.2, 0.8, 13), 16))
    assert (joined(shapes.join(tube, skirt)).parts == 0).all()


def test_leaving_out_hidden_faces_never_cuts_a_heap_apart():
    rng = np.random.default_rng(0)
    hidden = 0
    for _ in range(6):
        lows = rng.uniform(0, 1, (14, 3))
        highs = lows + rng.uniform(0.05, 0.9, (14, 3))
        mesh = shapes.join(*(box(*ends, 0.25) for ends in zip(lows, highs, strict=True)))
        surface = joined(mesh)
        assert surface.parts.max() == RepairedMesh(*mesh).surface(touching=True).parts.max()
        assert surface.parts.min() == 0
        hidden += np.count_nonzero(surface.areas == 0)
    assert hidden


def test_a_part_that_is_wholly_inside_another_is_kept():
    vertices, triangles = facing_out(*shapes.icosphere(2))
    assert joined(shapes.join((vertices, triangles), (0.99 * vertices, triangles))).areas.all()


def test_pieces_that_are_sewn_are_bridged_only_where_they_meet_again():
    vertices, triangles = shapes.hairpin()
    is_upper = vertices[triangles, 2].mean(axis=1) > vertices[:, 2].mean()
    pieces = shapes.split(vertices, triangles, is_upper.astype(int))[:2]
    assert "bridges" not in joined(pieces).repairs

    turns = np.linspace(0, 1.05 * np.pi, 40)
    points, faces = shapes.grid(40, 17)
    turn = np.interp(points[:, 0], np.linspace(0, 1, 40), turns)
    arch = np.column_stack([1.7 + 1.3 * np.cos(turn), points[:, 1], 1.3 * np.sin(turn)])
    mesh = shapes.join(belt(), (arch, faces))
    assert RepairedMesh(*mesh).surface().parts.max() == 0
    ends = [shapes.bump(mesh[0], centre, 0.25) for centre in ((0.9, 0.5, 0), (0.5, 0.5, 0.5))]
    assert geodesic(joined(mesh), *ends).distance < 1.2
